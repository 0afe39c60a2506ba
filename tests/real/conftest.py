import os
import subprocess

import pytest
from pebble import KUBO, WITHOUT_NETWORK, Pebble


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "pebble" in item.fixturenames:
            item.add_marker("pebble")


@pytest.fixture
def pebble(tmp_path):
    if not os.path.exists(KUBO):
        pytest.skip("a real Pebble needs kubo: `.ci/run pebble` installs it, or set KUBO")
    if subprocess.run([*WITHOUT_NETWORK, "true"], capture_output=True).returncode:
        pytest.skip("kubo is only run without a network, and `unshare --net` is not allowed here")
    return Pebble(tmp_path / "pebble")
