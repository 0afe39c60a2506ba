"""Logs that the real RocksDB wrote, and its verdict on their clean copies."""

import random

import pytest
from support import BINARY, TRANSACTIONS, WRITER, copy, rows, run

OPTIONS = ["", "wal_compression=kZSTD", "recycle_log_file_num=2;wal_recovery_mode=kPointInTimeRecovery"]


def writes(log, code=0):
    names = ["offset", "seq", "family", "kind", "key", "value", "end_key"]
    # Outside its folder, a log of plain puts has nothing to name a family by.
    found = [row | {"family": "default"} if "family" not in row else row for row in rows("recover", log, code=code)]
    return [tuple(row.get(name) for name in names) for row in found]


@pytest.mark.parametrize("options", OPTIONS)
def test_rocksdb_reads_the_same_keys_from_clean_copies(tmp_path, options):
    original = tmp_path / "original"
    run(WRITER, "sample", original, options, 5, "families,ranges,single,long,crash,columns,binary")
    copied = copy(original, tmp_path / "copied")
    for log in original.glob("*.log"):
        (copied / log.name).unlink()
        run(BINARY, "recover", log, "-o", copied / log.name)
    assert run(WRITER, "scan", copied, options) == run(WRITER, "scan", original, options)


@pytest.mark.parametrize("options", OPTIONS)
def test_a_hole_costs_only_its_records_and_rocksdb_takes_the_rest(tmp_path, options):
    folder = tmp_path / "db"
    run(WRITER, "large", folder, options, 1500, "db", "binary")
    log = max(folder.glob("*.log"))
    whole = writes(log)
    content = bytearray(log.read_bytes())
    start = random.Random(1).randrange(30_000, 32_000)
    content[start : start + 4096] = bytes(4096)
    damaged = tmp_path / "damaged"
    damaged.write_bytes(content)

    ends = [write[0] for write in whole[1:]] + [len(content)]
    intact = [write for write, end in zip(whole, ends, strict=True) if end <= start or write[0] >= start + 4096]
    assert writes(damaged, code=1) == intact

    log.unlink()
    run(BINARY, "repair", damaged, "-o", log, code=1)
    newest = {key: value for _, _, _, _, key, value, _ in intact}
    live = sorted(f"default {key} {value}" for key, value in newest.items() if value is not None)
    assert run(WRITER, "scan", folder, options).decode().splitlines() == live


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("mode", ["random", "flushing"])
def test_only_committed_transactions_are_live(tmp_path, mode, seed):
    old = tmp_path / "old"
    run(TRANSACTIONS, mode, old, seed)
    run(BINARY, "verify", "--deep", old)
    expected = run(TRANSACTIONS, "scan", copy(old, tmp_path / "opened"))
    found = rows("history", old, "--state", "live")
    assert [f"default {row['key']} {row['value']}" for row in found] == expected.decode().splitlines()
    for command in ("recover", "repair"):
        run(BINARY, command, old, "-o", tmp_path / command)
        assert run(TRANSACTIONS, "scan", tmp_path / command) == expected


@pytest.mark.parametrize("seed", range(3))
def test_write_prepared_transactions_are_checked_and_refused(tmp_path, seed):
    old = tmp_path / "old"
    run(TRANSACTIONS, "prepared", old, seed)
    assert "not-decoded" in {note["cause"] for note in rows("verify", old, event="note")}
    run(BINARY, "history", old, code=2)
    run(BINARY, "recover", old, "-o", tmp_path / "new", code=2)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("seed", range(3))
def test_the_log_of_a_prepare_must_be_there(tmp_path, seed):
    old = tmp_path / "old"
    run(TRANSACTIONS, "flushing", old, seed)
    *_, earlier, _ = sorted(old.glob("*.log"))
    earlier.unlink()
    assert "missing-log" in {damage["cause"] for damage in rows("verify", old, event="damage", code=1)}
