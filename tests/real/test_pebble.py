"""The real Pebble writes a folder, and opens what we make of it. PEBBLE_SEEDS is the number of seeds."""

import os
import random
import shutil

import any_bytes
import pytest
from pebble import FORMATS, OWN_KEYS
from support import BINARY, copy, live, rows, run, snapshot

# The first seeds take the newest format, the oldest, and those on both sides of columnar blocks.
FORMAT_ORDER = [24, 13, 18, 19, *(number for number in FORMATS if number not in (24, 13, 18, 19))]
SEEDS = range(int(os.environ.get("PEBBLE_SEEDS", 4)))
WRITERS = ["repair", "recover"]


class Sample:
    """A folder with several tables, deletions and a log, and a backup from before that log."""

    def __init__(self, pebble, scratch, seed):
        self.pebble = pebble
        self.scratch = scratch
        self.folder = scratch / "db"
        self.rng = random.Random(seed)
        self.format = FORMAT_ORDER[seed % len(FORMATS)]
        pebble.configure(formatMajorVersion=self.format)
        written = pebble.put(self.folder, self.values()) | pebble.put(self.folder, self.values())
        deleted = self.rng.sample(sorted(written), 30)
        pebble.delete(self.folder, deleted)
        self.backup = copy(self.folder, scratch / "backup")
        logged, self.log = pebble.put_in_log(self.folder, self.values())
        written = {key: value for key, value in written.items() if key not in deleted} | logged
        self.keys = pebble.scan(self.folder)
        assert {key: value for key, value in self.keys.items() if key not in OWN_KEYS} == written
        self.table = max(self.folder.glob("*.sst"), key=lambda table: table.stat().st_size)

    def values(self):
        values = [any_bytes.value(self.rng) for _ in range(120)]
        values.insert(self.rng.randrange(120), any_bytes.filled(self.rng, 40_000))
        return values

    def result(self, command, *flags, code=1):
        """Pebble's scan of what the command writes."""
        before, out = snapshot(self.folder), self.scratch / command
        run(BINARY, command, self.folder, "-o", out, *flags, code=code)
        assert snapshot(self.folder) == before
        run(BINARY, "verify", "--deep", out)
        return self.pebble.scan(out)


@pytest.fixture(params=SEEDS)
def sample(request, pebble, tmp_path):
    return Sample(pebble, tmp_path, request.param)


def overwrite(file, start, new):
    data = bytearray(file.read_bytes())
    data[start : start + len(new)] = new
    file.write_bytes(data)


def test_a_sound_folder_keeps_every_key(sample):
    run(BINARY, "verify", "--deep", sample.folder)
    assert live(sample.folder) == sample.keys
    for command in WRITERS:
        assert sample.result(command, code=0) == sample.keys


@pytest.mark.parametrize("lost", [["marker.*"], ["marker.format*"], ["marker.manifest*"], ["marker.*", "OPTIONS-*"]])
def test_lost_markers_are_written_again(sample, lost):
    for pattern in lost:
        for file in sample.folder.glob(pattern):
            file.unlink()
    run(BINARY, "verify", sample.folder, code=1)
    # Told to use the oldest format, Pebble goes by our marker alone.
    sample.pebble.configure(formatMajorVersion=FORMATS[0])
    for command in WRITERS:
        assert sample.result(command) == sample.keys


def test_flipped_bits_cost_nothing(sample):
    for file in (sample.table, sample.log, max(sample.folder.glob("MANIFEST-*"))):
        offset = sample.rng.choice(rows("dump", file))["offset"] + 20
        overwrite(file, offset, [file.read_bytes()[offset] ^ 1 << sample.rng.randrange(8)])
    for command in WRITERS:
        assert sample.result(command) == sample.keys


def test_a_torn_log_costs_only_its_last_writes(sample):
    records = rows("dump", sample.log)
    torn = sample.rng.choice(records[10:])["offset"]
    os.truncate(sample.log, torn + 15)
    expected = sample.pebble.scan(sample.folder)
    assert len(sample.pebble.scan(sample.backup)) < len(expected) < len(sample.keys)
    for command in WRITERS:
        assert sample.result(command) == expected


def test_a_hole_in_the_log_costs_only_its_writes(sample):
    records = [row for row in rows("dump", sample.log) if bytes.fromhex(row["key"]) not in OWN_KEYS]
    hit = sample.rng.choice(records[:-1])
    overwrite(sample.log, hit["offset"] + 30, sample.rng.randbytes(20))
    expected = {key: value for key, value in sample.keys.items() if key.hex() != hit["key"]}
    for command in WRITERS:
        assert sample.result(command) == expected


@pytest.mark.parametrize("is_gone", [False, True], ids=["holed", "gone"])
def test_a_bad_table_is_rebuilt_around_or_restored_from_a_backup(sample, is_gone):
    overwrite(sample.table, sample.rng.randrange(2000), sample.rng.randbytes(300))
    if is_gone:
        sample.table.unlink()
    surviving = live(sample.folder, code=1)
    assert surviving.items() < sample.keys.items()
    for command in WRITERS:
        assert sample.result(command) == surviving
    shutil.rmtree(sample.scratch / "repair")
    assert sample.result("repair", "--from", sample.backup) == sample.keys


def test_a_lost_manifest_is_made_anew(sample):
    for manifest in sample.folder.glob("MANIFEST-*"):
        manifest.unlink()
    for command in WRITERS:
        assert sample.result(command) == sample.keys


def test_keys_of_any_bytes_come_back_from_pebbles_tables(sample):
    """kubo cannot show such keys, and counts only those under `/`. So we read the table that Pebble makes of them."""
    keys = [start + key for key in any_bytes.keys(sample.rng, 200) for start in (b"", b"/any/")]
    expected = dict(sample.keys)
    for _ in range(3):
        chosen = sample.rng.choices(keys, k=400)
        writes = [(key, None if sample.rng.random() < 0.2 else any_bytes.value(sample.rng)) for key in chosen]
        sample.pebble.replay(sample.folder, writes)
        expected |= dict(writes)
    expected = {key: value for key, value in expected.items() if value is not None}
    assert live(sample.folder) == expected
    for command in WRITERS:
        out = sample.scratch / command
        run(BINARY, command, sample.folder, "-o", out)
        assert sample.pebble.open(out) == sum(key.startswith(b"/") for key in expected)
        assert {row["path"][-4:] for row in rows("history", out)} == {".sst"}
        assert live(out) == expected
