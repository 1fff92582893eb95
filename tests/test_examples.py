"""Every example runs as a user would run it, and prints its published figures."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.py"))
EXTRAS = ("matplotlib", "pandas", "dask", "distributed", "CoolProp", "openpyxl")
NEEDS = {
    "acceptance_simulation": ("pandas",),
    "acceptance_test": ("pandas", "matplotlib", "openpyxl"),
    "budget_chart": ("matplotlib",),
    "dask_partitions": ("dask", "distributed"),
    "ptc_venturi_report": ("matplotlib",),
    "pump_carpet_plot": ("matplotlib",),
}
# Runs a file as `python FILE` does, on a machine without the packages named after it.
RUNNER = """
import os, runpy, sys
_, path, *absent = sys.argv
sys.modules.update(dict.fromkeys(absent))
sys.argv, sys.path[0] = [path], os.path.dirname(path)
runpy.run_path(path, run_name="__main__")
"""

# What each must print, with runs of spaces closed up. The figures are those of docs/validation.md,
# or else come from the working beside them.
PRINTS = {
    "acceptance_simulation": ["wrote 1440 scans"],
    # The truth is 82.0 % and a gain of 0.8. Each discharge probe gives η × 0.55 K / 175 K.
    "acceptance_test": ["(81.68 ± 0.40) %", "(0.79 ± 0.16) %", "Pass at 95 %", "(TE-2A) 0.257"],
    "budget_chart": ["52.39 ± 0.29 kg/s"],
    "calibration_by_comparison": ["B = 0.242%, S = 0.182%, U = 0.606%"],
    "compressor_efficiency": [
        "efficiency = 0.8514, S = 0.0028",
        "bias limits: -0.0025 to +0.0015",
        "interval: 0.8433 to 0.8586",  # 0.851410 + (-0.002468, 0.001517) ∓ 2 × 0.002844
        "back to back: B = 0.0000, U = 0.0064",
    ],
    # 180 kPa on 0.5 m², with 0.2 % from the gain and 0.2 % from the area.
    "dask_partitions": ["on the workers: 90.00 ± 0.25 kN", "in one process: 90.00 ± 0.25 kN"],
    "float_reduction": [],  # a module, which the next one imports
    "float_reduction_run": ["flow: floats", "coefficient: floats"],
    "force_calibration": [
        "10000 ± 59 lbf, B = 0.94, S = 28.26, dof = 27.9",
        "10000 ± 94 lbf, B = 18.06, S = 37.73, dof = 71.2",
        "acquisition 15.0 25.0",  # the handbook's equations III-42 and III-43
    ],
    "four_engines": [
        "one stand: B = 144, S = 150, dof = 111.2, U = 444 lbf",
        "four stands: B = 72, S = 150, dof = 111.2, U = 372 lbf",  # 36 × √4
    ],
    "gum_end_gauge": ["50000838 nm", "u = 31.66 nm, effective dof = 16.75", "99 % = 91.9 nm"],
    # The example makes that meter read high. Its true flow is 2 kg/s.
    "heat_balance": ["The most suspect is steam B.", "ok = True", "steam B is 2.0"],
    "load_cell_calibration": ["flagged: point [17]", "B = 3.65"],  # 0.05 % of 7,300 lbf
    "net_thrust": [
        "V0 = 908.4 ± 7.4 ft/s: B = 3.049, S = 2.119, dof = 26",
        "V1 = 463.4 ± 9.0 ft/s: B = 2.684, S = 3.057, dof = 26",
        "ram drag = 3261 ± 36 lbf: B = 18.56, S = 8.559, dof = 38",
        "net thrust = 4946 ± 27 lbf: B = 12.5, S = 7.471, dof = 59",
        "TSFC = 0.9427 ± 0.0062",
        "B = 0.002679, S = 0.001762, dof = 93",
    ],
    "obstruction_meter": ["± 1.17%", " 72.8\n"],
    "orifice_transducers": [
        "differential: B = 0.322%, S = 0.143%, U = 0.609%",
        # W varies as √(p1 (p1 - p2)): by 12.5 % per psi of p1, and -10 % per psi of p2.
        "two absolute: B = 0.449%, S = 0.641%",
        "one scanned: B = 0.318%, S = 0.641%",
    ],
    "pitot_traverse": ["radius 1: 5.624 ft/s, S = 0.0440", "5.567 ft/s, S = 0.0287, dof = 1924"],
    "ptc_venturi_report": ["138.32 0.539 0.277 0.606", "138.3 ± 1.2 lbm/s"],
    "pump_carpet_plot": ["-4.55 % per degree"],
    "pump_design_errors": [
        "psi_ideal = 0.391 ±",
        "changes psi_ideal by -4.55%",
        # By B26, B28 and B33 the three errors give +0.01010, -0.01780 and -0.01100.
        "random errors: -0.0232 to +0.0232",
        "known errors: -0.0187 to -0.0187",
    ],
    "pump_measurement_errors": [
        "psi_ideal = 0.391 ±",
        "V2 = 73.52 ft/s ± 1.79%",
        "deviation = 16.75 ±",
        "alone gives ± 0.90°",
    ],
    # -psi_ideal × (dh/dr / 2h + cot β × dβ/dr) × 0.009, with -60 ft/in and -12.67 deg/in.
    "pump_probe_position": ["r = 3.69 in: psi_ideal = 0.4229 ±", "too far out gives +0.0018"],
    # 6/84, and √(2 + (6 × 3/84)²)/84.
    "pump_stator": ["loss = 0.0714 ± 0.0170"],
    "venturi_airflow": [
        "W = 52.387 kg/s",
        "B = 0.2416, S = 0.0807",
        "U = 0.2906 (rss), 0.4030 (additive)",  # from that B and S, with t = 2
        "Budget of 52.39 ± 0.29 kg/s",
        "B = 0.0000, S = 0.1009, U = 0.2019 kg/s",
        "1,000,000 readings",
        "mean: 52.39 ± 0.25 kg/s",  # B, with the scatter of C, d and the calibrations
    ],
}
WRITES = {
    "acceptance_test": "acceptance_report.xlsx",
    "budget_chart": "budget.png",
    "ptc_venturi_report": "venturi_report.html",
    "pump_carpet_plot": "pump_carpet_plot.png",
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_runs_with_only_the_extras_it_declares(name, tmp_path):
    needs = NEEDS.get(name, ())
    for package in needs:
        if find_spec(package) is None:
            pytest.skip(f"{name}.py needs {package}")
    path = str(ROOT / "examples" / f"{name}.py")
    absent = [package for package in EXTRAS if package not in needs]
    # Older matplotlib draws deprecation warnings from its own dependencies.
    strict = ["-Werror", "-Wignore::DeprecationWarning"] if needs else ["-Werror"]
    # Dask's workers import the main module again, so it must really be the main module.
    command = [path] if "dask" in needs else [*strict, "-c", RUNNER, path, *absent]
    run = subprocess.run(
        [sys.executable, *command],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "Agg", "PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
        timeout=300,
        check=False,
    )
    assert run.returncode == 0, run.stderr
    printed = re.sub(" +", " ", run.stdout)
    assert [line for line in PRINTS[name] if line not in printed] == [], printed
    if name == "float_reduction_run":
        pairs = re.findall(r"floats (\S+), nominal (\S+),", printed)
        assert [plain == measured for plain, measured in pairs] == [True] * 3
    if name in WRITES:
        assert (tmp_path / WRITES[name]).stat().st_size > 1000


def test_docs_list_every_example():
    page = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    assert sorted(set(re.findall(r"\(\.\./examples/(\w+)\.py\)", page))) == EXAMPLES
