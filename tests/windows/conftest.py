"""One Wine server for all tests, and an empty current folder for each."""

import subprocess
from pathlib import Path

import pytest
from wine import ENVIRONMENT


@pytest.fixture(scope="session", autouse=True)
def server():
    # Wine's background programs would keep a pipe open.
    quiet = {"env": ENVIRONMENT, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    Path(ENVIRONMENT["WINEPREFIX"]).mkdir(exist_ok=True)
    subprocess.run(["wineserver", "--persistent=60"], **quiet)
    subprocess.run(["wine", "wineboot"], check=True, **quiet)
    yield
    subprocess.run(["wineserver", "--kill"], **quiet)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
