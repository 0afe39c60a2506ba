"""RocksDB writes folders with random settings, and judges what we say of them and make of them.

ROCKSDB_SEEDS is the number of seeds, and WRITE_ROCKSDB another build of tools/write_rocksdb.cc.
"""

import itertools
import os
import random
import subprocess
import time

import pytest
from damage import sized, varint
from support import BINARY, WRITER, copy, rows, run, snapshot

SEEDS = range(int(os.environ.get("ROCKSDB_SEEDS", 30)))
CODECS = ["kNoCompression", "kSnappyCompression", "kZlibCompression", "kLZ4Compression", "kZSTD"]
FEATURES = ["families", "ranges", "single", "merge", "ingest", "long", "crash", "columns"]


class Sample:
    def __init__(self, scratch, seed, more_options=(), without=()):
        self.scratch = scratch
        self.folder = scratch / "db"
        self.rng = rng = random.Random(seed)
        self.features = ["binary", *(name for name in FEATURES if rng.random() < 0.5 and name not in without)]
        table = [
            f"format_version={rng.choice([2, 3, 4, 5])}",
            f"checksum={rng.choice(['kCRC32c', 'kxxHash', 'kxxHash64', 'kXXH3'])}",
            f"index_type={rng.choice(['kBinarySearch', 'kTwoLevelIndexSearch', 'kBinarySearchWithFirstKey'])}",
            f"block_size={rng.choice([256, 1024, 4096])}",
        ]
        options = [f"compression={rng.choice(CODECS)}", f"block_based_table_factory={{{';'.join(table)}}}"]
        options += ["merge_operator=StringAppendOperator"] * ("merge" in self.features)
        for extra in (
            f"enable_blob_files=true;min_blob_size={rng.choice([0, 50])};blob_compression_type={rng.choice(CODECS)}",
            "target_file_size_base=3000",
            "wal_compression=kZSTD",
            "atomic_flush=true",
            "track_and_verify_wals_in_manifest=true",
            "level0_file_num_compaction_trigger=1",
        ):
            options += [extra] * (rng.random() < 0.25)
        # RocksDB 7.8 crashes if it recycles logs together with any of these.
        is_plain = "families" not in self.features and not {"wal_compression=kZSTD", "atomic_flush=true"} & set(options)
        options += ["recycle_log_file_num=2;wal_recovery_mode=kSkipAnyCorruptedRecords"] * (is_plain and seed % 2)
        self.options = ";".join([*options, *more_options])
        run(WRITER, "sample", self.folder, self.options, seed, ",".join(self.features))

    def check_rebuild(self):
        """What damage has cost, a rebuild takes from leftovers. Keys that are newest in one are left aside."""
        run(BINARY, "recover", self.folder, "-o", self.scratch / "new", code=1)
        keys = itertools.groupby(rows("history", self.folder, code=1), lambda row: f"{row['family']} {row['key']} ")
        aside = tuple(key for key, versions in keys if next(versions).get("leftover"))
        found, expected = self.scan(self.scratch / "new"), live(self.folder, code=1)
        assert [it for it in found if not it.startswith(aside)] == [it for it in expected if not it.startswith(aside)]

    def repaired(self):
        """RocksDB's scan of what `repair` makes of the damaged folder, without a donor."""
        before, out = snapshot(self.folder), self.scratch / "alone"
        run(BINARY, "repair", self.folder, "-o", out, code=1)
        assert snapshot(self.folder) == before
        run(BINARY, "verify", "--deep", out)
        return self.scan(out)

    def check_repair(self):
        """A single deletion cancels only one put. So where an earlier one is lost, RocksDB may show an older put."""
        found, expected = set(self.repaired()), set(live(self.folder, code=1))
        deletions = [row for row in rows("history", self.folder, code=1) if row["kind"] == "single-delete"]
        may_be_back = tuple(f"{row['family']} {row['key']} " for row in deletions)
        assert {line for line in found if line in expected or not line.startswith(may_be_back)} == expected

    def scan(self, folder):
        # Told to skip what is corrupt, RocksDB 7.8 can loop for ever on its own recycled log.
        options = self.options.replace("kSkipAnyCorruptedRecords", "kPointInTimeRecovery")
        return run(WRITER, "scan", copy(folder, self.scratch / "opened"), options).decode().splitlines()


def shown(record):
    """A value as the engine's scan prints it."""
    if record["kind"] != "entity":
        return record["value"]
    stored = bytes.fromhex(record["value"])
    count, at = varint(stored, 1)
    sizes, columns = {}, {}
    for _ in range(count):
        name, at = sized(stored, at)
        sizes[name], at = varint(stored, at)
    for name, size in sizes.items():
        columns[name.hex()], at = stored[at : at + size].hex(), at + size
    if list(columns) == [""]:
        return columns[""]
    return ",".join(f"{name}={value}" for name, value in columns.items()) + ","


def live(folder, code=0):
    """As the engine's scan, with the operands joined."""
    found = rows("history", folder, "--state", "live,merged", code=code)
    found = [row for row in found if row["kind"] != "blob-reference"]
    keys = itertools.groupby(found, lambda row: f"{row['family']} {row['key']}")
    return sorted(f"{key} " + "2c".join(map(shown, reversed(list(group)))) for key, group in keys)


@pytest.mark.parametrize("seed", SEEDS)
def test_live_keys_and_both_results_equal_the_scan(tmp_path, seed):
    sample = Sample(tmp_path, seed)
    before = snapshot(sample.folder)
    expected = sample.scan(sample.folder)
    run(BINARY, "verify", "--deep", sample.folder)
    assert not rows("history", sample.folder, "--state", "foreign")
    assert live(sample.folder) == expected
    for command in ("recover", "repair"):
        run(BINARY, command, sample.folder, "-o", tmp_path / command)
        assert sample.scan(tmp_path / command) == expected
    assert snapshot(sample.folder) == before


@pytest.mark.parametrize("seed", SEEDS)
def test_a_holed_table_is_written_again_or_restored_from_a_backup(tmp_path, seed):
    sample = Sample(tmp_path, seed + 1000)

    backup = copy(sample.folder, tmp_path / "backup")
    table = max(sample.folder.glob("*.sst"), key=lambda path: path.stat().st_size)
    data = bytearray(table.read_bytes())
    start = sample.rng.randrange(len(data) // 3)
    data[start : start + 100] = sample.rng.randbytes(100)
    table.write_bytes(data)
    sample.check_rebuild()
    sample.check_repair()
    run(BINARY, "repair", sample.folder, "-o", tmp_path / "repaired", "--from", backup, code=1)
    assert snapshot(tmp_path / "repaired") == snapshot(backup)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_lost_manifest_is_made_anew_over_the_same_tables(tmp_path, seed):
    # Only the MANIFEST knows an ingested table's sequence number, and that a family was dropped.
    sample = Sample(tmp_path, seed + 3000, ["disable_auto_compactions=true"], without=["ingest"])
    expected = sample.scan(sample.folder)
    next(sample.folder.glob("MANIFEST-*")).unlink()
    assert [line for line in sample.repaired() if not line.startswith("dropped ")] == expected
    tables = {name: data for name, data in snapshot(sample.folder).items() if name.endswith(".sst")}
    assert tables.items() & snapshot(tmp_path / "alone").items()


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_a_holed_blob_file_costs_only_the_values_in_the_hole(tmp_path, seed):
    options = ["enable_blob_files=true", "min_blob_size=0", "disable_auto_compactions=true"]
    sample = Sample(tmp_path, seed + 4000, options, without=["merge", "columns"])
    whole = sample.scan(sample.folder)
    blob = max(sample.folder.glob("*.blob"), key=lambda path: path.stat().st_size)
    data = bytearray(blob.read_bytes())
    start = sample.rng.randrange(40, len(data) // 2)
    data[start : start + 30] = sample.rng.randbytes(30)
    blob.write_bytes(data)
    assert len(set(whole) - set(sample.repaired())) <= 2


@pytest.mark.parametrize("seed", range(4))
def test_a_hole_in_a_tracked_log_leaves_a_folder_that_opens(tmp_path, seed):
    sample = Sample(tmp_path, seed + 5000, ["track_and_verify_wals_in_manifest=true", "recycle_log_file_num=0"])
    for log in sample.folder.glob("*.log"):
        data = bytearray(log.read_bytes())
        data[300:340] = sample.rng.randbytes(len(data[300:340]))
        log.write_bytes(data)
    sample.check_repair()


@pytest.mark.parametrize("seed", range(8))
def test_rocksdb_opens_a_folder_whose_torn_log_was_cut(tmp_path, seed):
    sample = Sample(tmp_path, seed + 2000)
    log = max(sample.folder.glob("*.log"))
    os.truncate(log, 1001)
    run(BINARY, "repair", sample.folder, "-o", tmp_path / "new", code=1)
    sample.options += ";wal_recovery_mode=kAbsoluteConsistency;recycle_log_file_num=0"
    assert sample.scan(tmp_path / "new") == live(sample.folder, code=1)


def test_an_unfinished_blob_file_is_a_leftover(tmp_path):
    run(WRITER, "sample", tmp_path / "db", "enable_blob_files=true", 1, "binary")
    (tmp_path / "db/000999.blob").touch()
    assert "leftover-file" in {row["cause"] for row in rows("verify", tmp_path / "db", event="note")}


def test_families_are_named_without_the_manifest(tmp_path):
    run(WRITER, "sample", tmp_path / "db", "", 1, "families,ranges,columns,binary")
    expected = run(WRITER, "scan", copy(tmp_path / "db", tmp_path / "opened"), "")
    next((tmp_path / "db").glob("MANIFEST-*")).unlink()
    run(BINARY, "recover", tmp_path / "db", "-o", tmp_path / "new", code=1)
    assert run(WRITER, "scan", tmp_path / "new", "") == expected


@pytest.mark.parametrize("blobs", ["", ";enable_blob_files=true;min_blob_size=100"])
def test_a_merge_in_many_parts_is_the_same_on_any_number_of_cores(tmp_path, blobs):
    folder, options = tmp_path / "db", "write_buffer_size=1000000;target_file_size_base=500000" + blobs
    run(WRITER, "large", folder, options, 40_000, "db", "binary")
    assert run(BINARY, "history", folder, "--jobs", 1) == run(BINARY, "history", folder, "--jobs", 3)
    assert live(folder) == run(WRITER, "scan", copy(folder, tmp_path / "opened"), options).decode().splitlines()


def test_a_running_database_is_never_called_damaged(tmp_path):
    folder, options = tmp_path / "db", "write_buffer_size=1000000;target_file_size_base=500000"
    with subprocess.Popen([WRITER, "large", folder, options, "100000000", "db"]) as writer:
        try:
            while len(list(folder.glob("*.sst"))) < 5:
                assert writer.poll() is None
                time.sleep(0.1)
            runs = [subprocess.run([BINARY, "verify", folder], capture_output=True, text=True) for _ in range(25)]
        finally:
            writer.kill()
    assert any(done.returncode == 0 for done in runs)
    for done in runs:
        assert done.returncode == 0 or "kept changing" in done.stderr, (done.stdout[-2000:], done.stderr)
