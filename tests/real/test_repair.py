"""The real engines open what `repair` gives back."""

import random
import signal
import subprocess
import time

import pytest
from support import BINARY, REFERENCE, copy, live, rows, run, snapshot
from test_leveldb import churn, read


@pytest.mark.parametrize("is_reversed", [False, True], ids=["bytewise", "reversed"])
@pytest.mark.parametrize("seed", range(8))
def test_holed_tables_are_rewritten_in_their_own_order(tmp_path, seed, is_reversed):
    old, new = tmp_path / "old", tmp_path / "new"
    keys = churn(old, seed, is_reversed)
    rng = random.Random(seed)
    table = rng.choice(sorted(old.glob("*.ldb")))
    data = bytearray(table.read_bytes())
    start = rng.randrange(len(data))
    data[start : start + 600] = rng.randbytes(len(data[start : start + 600]))
    table.write_bytes(data)
    actions = rows("repair", old, "-o", new, code=1, event="repaired")
    changed = {row["path"].rpartition("/")[2] for row in actions if row["action"] != "kept"}
    assert {name for name in changed if not name.startswith("MANIFEST")} == {table.name}
    assert read(new, tmp_path, keys, is_reversed) == live(old, code=1)


def test_a_kill_leaves_the_whole_result_or_none(tmp_path):
    old = tmp_path / "old"
    run(REFERENCE, "fill", old, "db", 300000, 1, "binary")
    table = min(old.glob("*.ldb"))
    table.write_bytes(table.read_bytes()[:-100000])
    run(BINARY, "repair", old, "-o", tmp_path / "whole", code=1)
    run(REFERENCE, "count", copy(tmp_path / "whole", tmp_path / "opened"))
    for milliseconds in range(5, 300, 25):
        new = tmp_path / f"new-{milliseconds}"
        with subprocess.Popen([BINARY, "repair", old, "-o", new], stdout=subprocess.DEVNULL) as process:
            time.sleep(milliseconds / 1000)
            process.send_signal(signal.SIGKILL)
        assert not new.exists() or snapshot(new) == snapshot(tmp_path / "whole")
