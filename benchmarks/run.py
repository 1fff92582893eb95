"""Runs every speed benchmark, each in a process of its own, and prints Markdown tables."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

BENCHMARKS = (
    "scalars",
    "elementwise",
    "reductions",
    "groupby",
    "rolling",
    "logs",
    "least_squares",
    "fits",
    "reconciliation",
    "monte_carlo",
    "planning",
)
PACKAGES = ("numpy", "scipy", "pint", "pandas", "uncertainties", "GTC", "gvar")

if __name__ == "__main__":
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {versions}", flush=True)
    for name in sys.argv[1:] or BENCHMARKS:
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
