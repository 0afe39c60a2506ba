"""The real LevelDB writes what we read, and reads what we write."""

import random
import resource
import sys

import any_bytes
import plyvel
import pytest
from encode import batch
from support import BINARY, REFERENCE, ROOT, copy, live, rows, run, snapshot, versions


def backwards(one, other):
    return (one < other) - (one > other)


def open_database(folder, is_reversed, **options):
    if not is_reversed:
        return plyvel.DB(str(folder), bloom_filter_bits=10, write_buffer_size=64 << 10, **options)
    database = plyvel.DB(str(folder), comparator=backwards, comparator_name=b"test.backwards", **options)
    # plyvel deadlocks if it closes while a background compaction calls a Python comparator.
    database.compact_range()
    return database


def churn(folder, seed, is_reversed=False):
    """Random writes, deletions, compactions and reopenings. Returns every key used."""
    rng = random.Random(seed)
    keys = any_bytes.keys(rng, 600)
    for _ in range(rng.randint(3, 7)):
        database = open_database(folder, is_reversed, create_if_missing=True)
        if rng.random() < 0.4:
            database.compact_range()
        for _ in range(rng.randint(200, 1200)):
            with database.write_batch() as batch:
                for key in rng.choices(keys, k=rng.randint(0, 4)):
                    if rng.random() < 0.25:
                        batch.delete(key)
                    else:
                        batch.put(key, any_bytes.value(rng))
        database.close()
    return keys


def read(folder, scratch, keys, is_reversed=False):
    """What LevelDB gives with paranoid checks, by scan and by lookup alike."""
    database = open_database(copy(folder, scratch / "opened"), is_reversed, paranoid_checks=True)
    scanned = dict(database.iterator(verify_checksums=True))
    assert all(database.get(key, verify_checksums=True) == scanned.get(key) for key in keys)
    if is_reversed:
        # Lookups can start a compaction too.
        database.compact_range()
    database.close()
    return scanned


@pytest.mark.parametrize("seed", range(12))
def test_live_records_and_a_rebuilt_database_equal_leveldbs_scan(tmp_path, seed):
    old, new, is_reversed = tmp_path / "old", tmp_path / "new", seed % 4 == 3
    keys = churn(old, seed, is_reversed)
    before, expected = snapshot(old), read(old, tmp_path, keys, is_reversed)
    run(BINARY, "verify", "--deep", old)
    assert live(old) == expected
    run(BINARY, "recover", old, "-o", new)
    run(BINARY, "verify", "--deep", "--strict", new)
    assert read(new, tmp_path, keys, is_reversed) == expected
    run(BINARY, "repair", old, "-o", tmp_path / "repaired")
    assert read(tmp_path / "repaired", tmp_path, keys, is_reversed) == expected
    assert snapshot(old) == before


@pytest.mark.parametrize("lost", ["CURRENT", "MANIFEST-*"])
@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize("command", ["recover", "repair"])
def test_a_database_comes_back_without_its_bookkeeping(tmp_path, command, lost, is_reversed):
    old, new = tmp_path / "old", tmp_path / "new"
    keys = churn(old, 100, is_reversed)
    expected = read(old, tmp_path, keys, is_reversed)
    next(old.glob(lost)).unlink()
    run(BINARY, command, old, "-o", new, *["--comparator", "test.backwards"] * is_reversed, code=1)
    assert read(new, tmp_path, keys, is_reversed) == expected


@pytest.mark.parametrize("seed", range(200, 206))
def test_a_damaged_database_is_rebuilt_with_the_newest_surviving_versions(tmp_path, seed):
    old, new, rng = tmp_path / "old", tmp_path / "new", random.Random(seed)
    keys = churn(old, seed)
    for note in rows("verify", old, event="note"):
        if note["path"] == str(old) and note["cause"] == "leftover-file":
            (old / note["message"].split()[0]).unlink()
    for path in sorted([*old.glob("*.ldb"), *old.glob("*.log")]):
        data = bytearray(path.read_bytes())
        at = rng.randrange(len(data) + 1)
        data[at : at + 300] = rng.randbytes(len(data[at : at + 300]))
        path.write_bytes(data[: len(data) - rng.choice([0, 30])])
    newest = {bytes.fromhex(key): value for _, key, value in sorted(versions("recover", old, code=1))}
    run(BINARY, "recover", old, "-o", new, code=1)
    expected = {key: bytes.fromhex(value) for key, value in newest.items() if value is not None}
    assert read(new, tmp_path, keys) == expected


def as_dumped(text):
    """LevelDB's dump escapes every byte that is not printable ASCII."""
    return "".join(chr(byte) if 32 <= byte < 127 else f"\\x{byte:02x}" for byte in bytes.fromhex(text))


def dumped_line(seq, key, value, is_log):
    if is_log:
        return f"  del '{as_dumped(key)}'" if value is None else f"  put '{as_dumped(key)}' '{as_dumped(value)}'"
    return f"'{as_dumped(key)}' @ {seq} : {'del' if value is None else 'val'} => '{as_dumped(value or '')}'"


@pytest.mark.parametrize("flags", [["--binary"], ["--binary", "--raw"]])
def test_leveldb_reads_the_clean_copy_of_each_damaged_file(tmp_path, flags):
    run(sys.executable, ROOT / "tools/damage.py", "--reference", REFERENCE, "--keep", tmp_path / "damaged", *flags)
    paths = sorted((tmp_path / "damaged").iterdir())
    assert len(paths) == 19
    for number, path in enumerate(paths):
        clean = tmp_path / f"{number:06}{path.suffix}"
        run(BINARY, "recover", path, "-o", clean, code=1)
        run(BINARY, "verify", "--deep", clean)
        kept = versions("recover", path, code=1)
        assert versions("dump", clean) == kept
        lines = run(REFERENCE, "dump", clean).decode().splitlines()
        records = [line for line in lines if not line.startswith("--- offset")]
        assert records == [dumped_line(*version, is_log=path.suffix == ".log") for version in kept]


def test_leveldb_opens_a_database_with_copies_of_its_files(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    keys = churn(old, 300)
    copy(old, new)
    for path in [*old.glob("*.log"), *old.glob("MANIFEST-*")]:
        (new / path.name).unlink()
        run(BINARY, "recover", path, "-o", tmp_path / "copy")
        (tmp_path / "copy").rename(new / path.name)
    assert read(new, tmp_path, keys) == read(old, tmp_path, keys)


def test_5000_tables_need_few_open_files(tmp_path):
    run(REFERENCE, "fill", tmp_path / "one", "table", 200, 1, "binary")
    table, many = next((tmp_path / "one").glob("*.ldb")), tmp_path / "many"
    many.mkdir()
    for number in range(5000):
        (many / f"{number + 10:06}.ldb").write_bytes(table.read_bytes())

    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))

    assert live(many, preexec_fn=limit) == live(tmp_path / "one")
    assert len(rows("verify", many, event="summary", preexec_fn=limit)) == 5000


def test_deleted_files_are_carved_from_an_ext4_image(tmp_path):
    files, image = tmp_path / "files", tmp_path / "image"
    files.mkdir()
    for seed, (shape, pattern) in enumerate([("log", "*.log"), ("table", "*.ldb")]):
        run(REFERENCE, "fill", tmp_path / shape, shape, 5000, seed, "binary")
        next((tmp_path / shape).glob(pattern)).rename(files / shape)
    run("mke2fs", "-q", "-t", "ext4", "-b", 4096, "-d", files, image, "32M")
    for name in ("log", "table"):
        run("debugfs", "-w", "-R", f"rm {name}", image)
    assert b"table" not in run("debugfs", "-R", "ls", image)
    assert set(versions("carve", image)) == set(versions("dump", files))


@pytest.mark.parametrize("flags", [[], ["raw"]])
@pytest.mark.parametrize(("shape", "pattern"), [("log", "*.log"), ("table", "*.ldb")])
def test_scattered_pieces_give_every_whole_record_and_no_wrong_one(tmp_path, shape, pattern, flags):
    run(REFERENCE, "fill", tmp_path / shape, shape, 20000, 1, "binary", *flags)
    path, rng, size = next((tmp_path / shape).glob(pattern)), random.Random(1), 64 << 10
    data = path.read_bytes()
    pieces = [data[at : at + size] for at in range(0, len(data), size)]
    rng.shuffle(pieces)
    image = b"".join(rng.randbytes(2 * rng.randrange(9999) + 1) + piece for piece in pieces)
    (tmp_path / "image").write_bytes(image)
    # A record lasts until the next one begins, padding aside.
    records, regions = rows("dump", path), rows("map", path, event="region")
    starts, ends, start = {record["offset"] for record in records}, {}, 0
    for region in regions:
        if region["kind"] in ("record", "block"):
            start = region["offset"] if region["offset"] in starts else start
            ends[start] = region["offset"] + region["length"]

    def is_whole(record):
        return record["offset"] // size == (ends[record["offset"]] - 1) // size

    expected = {(row["seq"], row["key"], row.get("value")) for row in records if is_whole(row)}
    carved = set(versions("carve", tmp_path / "image"))
    assert carved >= expected
    # Where a record is cut, a log that was stored in it is a find of its own.
    cut = [row["key"] + row.get("value", "") for row in records if not is_whole(row)]
    for seq, key, value in carved - expected:
        stored = batch(seq, [(bytes.fromhex(key), bytes.fromhex(value))]).hex()
        assert any(stored in content for content in cut)


@pytest.mark.parametrize("bits", [1, 2, 9, 10, 12, 13, 16, 50])
def test_a_rebuilt_database_has_the_originals_filters(tmp_path, bits):
    old, new = tmp_path / "old", tmp_path / "new"
    keys = [b"key:%05d" % number for number in range(3000)]
    with plyvel.DB(str(old), create_if_missing=True, bloom_filter_bits=bits, compression=None) as database:
        for key in keys:
            database.put(key, key * 41)
        database.compact_range()
    run(BINARY, "recover", old, "-o", new)
    # With values of this size the same keys fall into the same blocks, so all is equal up to the metaindex.
    (original,), (rebuilt,) = ([table.read_bytes() for table in folder.glob("*.ldb")] for folder in (old, new))
    name = b"filter.leveldb.BuiltinBloomFilter2"
    assert rebuilt[: rebuilt.index(name)] == original[: original.index(name)]
    with plyvel.DB(str(new), bloom_filter_bits=bits, paranoid_checks=True) as database:
        assert all(database.get(key) == key * 41 for key in keys)
