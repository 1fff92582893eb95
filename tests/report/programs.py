"""Running Chromium, pdflatex and poppler on files of the tests' own."""

import os
import shutil
import subprocess
import tempfile

import pytest


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        pytest.skip(f"{names[0]} is not installed, or not on PATH")
    return found


def run(*command, folder):
    done = subprocess.run(
        command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace", timeout=300
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def chromium(page, *options):
    browser = program("chromium", "chromium-browser", "google-chrome")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        f"--user-data-dir={tempfile.mkdtemp(dir=page.parent)}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # it does not start as root otherwise
    return run(browser, *flags, *options, page.as_uri(), folder=page.parent)


def pdf_pages(path, *options):
    """The text of each page."""
    return run(program("pdftotext"), *options, path.name, "-", folder=path.parent).split("\f")[:-1]
