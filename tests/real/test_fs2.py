"""Segments that tools/write_fs2.py wrote from the format's description, with objects of any bytes."""

import random
import sys

import pytest
from support import BINARY, ROOT, rows, run

READINGS = ["--big-endian", "--lengths-in-words", "--pointers-in-words", "--crc32c"]


def committed(segment, code=0):
    objects = [row for row in rows("recover", segment, code=code) if row["kind"] == "object"]
    return [f"{row['tid']} {row['oid']} {row['value']}" for row in objects if row["state"] != "uncommitted"]


@pytest.mark.parametrize("seed", range(16))
def test_objects_are_read_and_copied_as_they_were_written(tmp_path, seed):
    segment, rng = tmp_path / "data.fs2", random.Random(seed)
    flags = [flag for bit, flag in enumerate(READINGS) if seed >> bit & 1]
    run(sys.executable, ROOT / "tools/write_fs2.py", segment, "--binary", "--seed", seed, "--transactions", 300, *flags)
    written = (tmp_path / "data.fs2.objects.txt").read_text().splitlines()
    run(BINARY, "verify", "--deep", segment)
    run(BINARY, "recover", segment, "-o", tmp_path / "copy")
    assert committed(segment) == committed(tmp_path / "copy") == written

    data = bytearray(segment.read_bytes())
    start = rng.randrange(8192, len(data) // 2)
    data[start : start + 512] = b"\xa5" * 512
    segment.write_bytes(data)
    run(BINARY, "recover", segment, "-o", tmp_path / "clean", code=1)
    run(BINARY, "verify", "--deep", tmp_path / "clean")
    kept = committed(tmp_path / "clean")
    assert kept == committed(segment, code=1)
    # A hole of this size touches at most nine transactions.
    assert len(kept) >= len(written) - 9 * 4
    assert set(kept) <= set(written)
