"""Files that other projects published. They are not ours to ship, so SHARED names their folder."""

import hashlib
import os
from pathlib import Path

import leveldb as mojang
import pytest
from support import BINARY, copy, live, rows, run, versions

HAS_SHARED = "SHARED" in os.environ
SHARED = Path(os.environ.get("SHARED", ""))
PUBLIC = SHARED / "public"
EXPECTED = [line.split("\t") for line in (SHARED / "expected.tsv").read_text().splitlines()[1:]] if HAS_SHARED else []

pytestmark = pytest.mark.skipif(not HAS_SHARED, reason="SHARED is not set")


@pytest.mark.parametrize(("name", "count", "digest"), EXPECTED, ids=[row[0] for row in EXPECTED])
def test_each_file_has_its_expected_records(name, count, digest):
    lines = [f"{seq} {key} {'-' if value is None else value}\n" for seq, key, value in versions("dump", SHARED / name)]
    assert (len(lines), hashlib.sha256("".join(lines).encode()).hexdigest()) == (int(count), digest)


def test_all_pass_the_deep_check():
    run(BINARY, "verify", "--deep", PUBLIC)


def test_bitcoin_has_two_edits_that_add_50_files():
    edits = rows("dump", next((PUBLIC / "bitcoin").glob("MANIFEST-*")))
    assert (len(edits), sum(len(edit.get("new_files", [])) for edit in edits)) == (2, 50)


def test_tensorflow_has_plain_keys():
    entries = rows("dump", PUBLIC / "tensorflow")
    assert ([entry["kind"] for entry in entries], entries[0]["key"]) == (["entry"] * 8, "")


def test_firestore_has_payloads():
    assert [row["kind"] for row in rows("dump", PUBLIC / "firestore")] == ["payload"] * 9


def scan_world(folder, scratch):
    world = mojang.LevelDB(str(copy(folder, scratch / "opened")))
    scanned = dict(world.items())
    assert all(world.get(key) == value for key, value in scanned.items())
    world.close()
    return scanned


@pytest.mark.parametrize("lost", [None, "CURRENT", "MANIFEST-*"])
def test_mojangs_leveldb_opens_a_rebuilt_world(tmp_path, lost):
    old, new = copy(PUBLIC / "bedrock", tmp_path / "old"), tmp_path / "new"
    expected = scan_world(old, tmp_path)
    assert (len(expected), live(old)) == (1141, expected)
    if lost:
        next(old.glob(lost)).unlink()
    (written,) = rows("recover", old, "-o", new, event="written", code=int(lost is not None))
    assert (written["compression"], scan_world(new, tmp_path)) == ("raw-deflate", expected)


def test_mojangs_leveldb_opens_a_repaired_world(tmp_path):
    old, new = copy(PUBLIC / "bedrock", tmp_path / "old"), tmp_path / "new"
    table = max(old.glob("*.ldb"), key=lambda path: path.stat().st_size)
    data = bytearray(table.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 4096] = bytes(4096)
    table.write_bytes(data)
    run(BINARY, "repair", old, "-o", new, code=1)
    assert rows("info", new / table.name, event="file")[0]["compression"] == "raw-deflate"
    assert scan_world(new, tmp_path) == live(old, code=1)


@pytest.mark.parametrize(("name", "count", "text"), [("firestore", 9, "items"), ("tensorflow", 8, '"1":[1]')])
def test_protobuf_is_decoded(name, count, text):
    found = rows("dump", PUBLIC / name, "--decode", "protobuf")
    assert [row["guess"] for row in found] == [True] * count
    assert text.encode() in run(BINARY, "dump", PUBLIC / name, "--decode", "protobuf")
