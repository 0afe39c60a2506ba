"""A folder that the real LevelDB wrote meets one random mishap, and we tell the truth about it.

1. No key comes back with a value that was never written to this database.
2. `verify` exits 0 only if LevelDB opens the folder with every key, or else if `--strict` fails on a
   note and a healthy writer could have left the same loss.
3. `repair` gives a folder that LevelDB opens, with every key that `history` calls live, and calls
   `restored` only what once was a file of the database.

FOLDER_SEEDS is the number of seeds.
"""

import json
import os
import random
import shutil
import struct
import subprocess

import any_bytes
import plyvel
import pytest
from encode import FRAGMENT_HEADER, FULL, LAST, LOG_BLOCK
from support import BINARY, REFERENCE, copy

SEEDS = int(os.environ.get("FOLDER_SEEDS", 150))
KEYS = any_bytes.keys(random.Random(0), 120)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class Database:
    """Random writes, restarts and compactions. Each value but the empty one names its database and its write."""

    def __init__(self, path, rng):
        self.path = path
        self.rng = rng
        self.states = [{}]
        self.written = set()
        self.backups = []
        self.sequence = 0
        options = {"bloom_filter_bits": rng.choice([0, 10]), "compression": rng.choice([None, "snappy"])}
        for run in range(rng.randint(2, 6)):
            if run:
                self.backups.append(copy(path, path.with_name(f"{path.name}-backup-{run}")))
            database = plyvel.DB(str(path), create_if_missing=True, **options)
            self.write(database)
            if rng.random() < 0.3:
                database.compact_range()
                self.write(database)
            database.close()

    def write(self, database):
        self.sequence_before_log = self.sequence
        for _ in range(self.rng.randint(1, 80)):
            state = dict(self.states[-1])
            with database.write_batch() as batch:
                for key in self.rng.choices(KEYS, k=self.rng.randint(1, 4)):
                    self.sequence += 1
                    if self.rng.random() < 0.2:
                        batch.delete(key)
                        state.pop(key, None)
                        continue
                    value = any_bytes.value(self.rng)
                    state[key] = value and value + f" {self.path.name} {self.sequence}".encode()
                    batch.put(key, state[key])
                    self.written.add((key, state[key]))
            self.states.append(state)


class Scene:
    """A copy of a database, for a mishap to change."""

    def __init__(self, database, folder):
        self.database = database
        self.rng = database.rng
        self.folder = copy(database.path, folder)
        self.is_healthy = False

    def some(self, folder, *patterns):
        """At least one of the files that match, if any does."""
        files = sorted(file for pattern in patterns or ["*"] for file in folder.glob(pattern))
        return self.rng.sample(files, self.rng.randint(min(1, len(files)), len(files)))

    def file(self):
        """Any file, but seldom LOCK or LOG."""
        files = sorted(self.folder.iterdir())
        return self.rng.choices(files, [1 if file.name.startswith("LO") else 6 for file in files])[0]

    def other_name(self, file):
        names = [f"{file.name}.bak", f"{file.stem} (1){file.suffix}", f"Copy of {file.name}", "f1234567.bin"]
        names += [f"{file.stem}.sync-conflict-20260101{file.suffix}", f"{file.stem}.txt", f"_{file.name[1:]}"]
        if file.stem.isdigit():
            names += [f"{self.rng.randrange(1, 40):06}{file.suffix}", f"{file.stem}.sst", f"{file.stem}.log"]
        elif file.name.startswith("MANIFEST"):
            names += [f"MANIFEST-{self.rng.randrange(1, 40):06}"]
        return file.with_name(self.rng.choice([name for name in names if name != file.name]))

    def overwrite(self, make):
        file = self.file()
        data = bytearray(file.read_bytes())
        start = self.rng.randrange(len(data) + 1)
        if self.rng.random() < 0.5:
            start -= start % 512
        length = min(self.rng.choice([1, 16, 512, 4096, LOG_BLOCK]), len(data) - start)
        data[start : start + length] = make(length)
        file.write_bytes(data)


MISHAPS = []


def mishap(function):
    MISHAPS.append(function)
    return function


@mishap
def rename(scene):
    file = scene.file()
    file.rename(scene.other_name(file))


@mishap
def duplicate(scene):
    file = scene.file()
    shutil.copyfile(file, scene.other_name(file))


@mishap
def move_to_a_subfolder(scene):
    file = scene.file()
    (subfolder := scene.folder / scene.rng.choice(["lost", "old"])).mkdir()
    file.rename(subfolder / file.name)


@mishap
def delete(scene):
    scene.file().unlink()


@mishap
def delete_several(scene):
    for file in scene.some(scene.folder):
        file.unlink()
    # Logs and tables on their own are loose files, of which nothing can be missing. So is a MANIFEST.
    left = [file.name for file in scene.folder.iterdir()]
    scene.is_healthy = all(name.endswith((".log", ".ldb", ".old")) for name in left)
    scene.is_healthy |= all(name.startswith(("MANIFEST", "LO")) for name in left)


@mishap
def empty(scene):
    scene.file().write_bytes(b"")


@mishap
def zero(scene):
    file = scene.file()
    file.write_bytes(bytes(file.stat().st_size))


@mishap
def cut(scene):
    file = scene.file()
    os.truncate(file, scene.rng.randrange(file.stat().st_size + 1))


@mishap
def cut_between_records(scene):
    file = scene.some(scene.folder, "MANIFEST-*")[0]
    os.truncate(file, scene.rng.choice(record_ends(file.read_bytes())[:-1]))


@mishap
def cut_the_start(scene):
    file = scene.file()
    data = file.read_bytes()
    file.write_bytes(data[scene.rng.randrange(len(data) + 1) :])


@mishap
def pad(scene):
    file = scene.file()
    data = file.read_bytes()
    length = scene.rng.choice([1, 100, 4096 - len(data) % 4096])
    file.write_bytes(data + scene.rng.choice([bytes(length), b"\xff" * length, scene.rng.randbytes(length), data]))


@mishap
def swap(scene):
    one, other = scene.file(), scene.file()
    data = one.read_bytes()
    one.write_bytes(other.read_bytes())
    other.write_bytes(data)


@mishap
def copy_over_another(scene):
    scene.file().write_bytes(scene.file().read_bytes())


@mishap
def change_case(scene):
    for file in scene.some(scene.folder):
        file.rename(file.with_name(file.name.swapcase()))


@mishap
def edit_current(scene):
    current = scene.folder / "CURRENT"
    name = current.read_text().strip()
    texts = [name, f"{name}\r\n", f"{name}\n\n", f"{name} \n", f" {name}\n", f"\ufeff{name}\n", f"./{name}\n"]
    texts += [f"{name.lower()}\n", f"MANIFEST-{scene.rng.randrange(40):06}\n", f"{scene.file().name}\n"]
    current.write_bytes(scene.rng.choice([text.encode() for text in texts] + [f"{name}\n".encode("utf-16")]))


@mishap
def convert_line_ends(scene):
    for file in scene.some(scene.folder):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))


@mishap
def hole(scene):
    scene.overwrite(bytes)


@mishap
def garbage(scene):
    scene.overwrite(scene.rng.randbytes)


@mishap
def flip_a_bit(scene):
    file = scene.file()
    if data := bytearray(file.read_bytes()):
        data[scene.rng.randrange(len(data))] ^= 1 << scene.rng.randrange(8)
        file.write_bytes(data)


@mishap
def paste_a_backup(scene):
    shutil.copytree(scene.rng.choice(scene.database.backups), scene.folder, dirs_exist_ok=True)


@mishap
def paste_part_of_a_backup(scene):
    for file in scene.some(scene.rng.choice(scene.database.backups)):
        shutil.copy(file, scene.folder)


@mishap
def drop_in_another_databases_files(scene):
    other = Database(scene.folder.with_name(f"other-{scene.rng.randrange(10**9)}"), scene.rng)
    for file in scene.some(other.path, *scene.rng.choice([["*.ldb"], ["*.log"], ["*.ldb", "*.log"], ["MANIFEST-*"]])):
        target = scene.folder / file.name
        if scene.rng.random() < 0.3:
            target = scene.other_name(target)
        if file.suffix == ".log" and target.suffix == ".log" and target.stem.isdigit():
            # A log that goes on after ours, with a gap, is what a writer leaves whose writes failed.
            ours = max(scene.folder.glob("??????.log"))
            last = scene.database.sequence_before_log if target == ours else scene.database.sequence
            scene.is_healthy |= target >= ours and other.sequence_before_log >= last
        shutil.copyfile(file, target)


@mishap
def repair_db(scene):
    if scene.rng.random() < 0.5:
        # A table that RepairDB overlooks for its name equals a leftover whose keys were deleted.
        scene.rng.choice([duplicate, edit_current, pad])(scene)
    subprocess.run([REFERENCE, "repair", scene.folder], capture_output=True)
    # RepairDB writes a sound MANIFEST, so only what it set aside can show a loss.
    scene.is_healthy = not any(scene.folder.glob("lost/*"))


def record_ends(log):
    ends = [0]
    at = 0
    while at + FRAGMENT_HEADER <= len(log):
        length, kind = struct.unpack_from("<HB", log, at + 4)
        at += FRAGMENT_HEADER + length
        if kind in (FULL, LAST):
            ends.append(at)
        if -at % LOG_BLOCK < FRAGMENT_HEADER:
            at += -at % LOG_BLOCK
    return ends


def is_an_earlier_moment(folder, database):
    """Whether the folder is, byte for byte, what the database was after one of its writes."""
    found = contents(folder)
    for earlier in [database.path, *database.backups]:
        files = contents(earlier)
        log = max(earlier.glob("*.log")).name
        length = len(found.get(log, b""))
        if length in record_ends(files[log]) and found == files | {log: files[log][:length]}:
            return True
    return False


def opened(folder, scratch, paranoid=True, ignores_case=False):
    """The keys that LevelDB gives; None if it refuses the folder, or if lookups and a scan disagree."""
    folder = copy(folder, scratch / "opened")
    if ignores_case:
        for file in list(folder.iterdir()):
            is_upper = file.name.upper().startswith(("CURRENT", "MANIFEST"))
            file.rename(file.with_name(file.name.upper() if is_upper else file.name.lower()))
        if (current := folder / "CURRENT").exists():
            current.write_bytes(current.read_bytes().upper())
    try:
        with plyvel.DB(str(folder), paranoid_checks=paranoid, bloom_filter_bits=10) as database:
            scanned = dict(database.iterator(verify_checksums=True))
            agrees = all(database.get(key, verify_checksums=True) == scanned.get(key) for key in KEYS)
    except plyvel.Error:
        return None
    return scanned if agrees else None


def blocksleuth(*words):
    done = subprocess.run([BINARY, *words, "--json", "--bytes", "hex"], capture_output=True, timeout=60)
    assert done.returncode in (0, 1, 2), done.stderr
    return done.returncode, [json.loads(line) for line in done.stdout.splitlines()]


def live_pairs(folder):
    _, events = blocksleuth("history", folder, "--state", "live")
    records = [event for event in events if event["event"] == "record" and "/old/" not in event["path"]]
    return {(bytes.fromhex(record["key"]), bytes.fromhex(record["value"])) for record in records}


def check_values(folder, database, scratch):
    wrong = len(live_pairs(folder) - database.written)
    assert wrong == 0, "history gives values that were never written"
    status, _ = blocksleuth("recover", folder, "-o", scratch / "rebuilt")
    if status != 2:
        rebuilt = opened(scratch / "rebuilt", scratch)
        assert rebuilt is not None, "LevelDB refuses the rebuilt folder"
        wrong = len(set(rebuilt.items()) - database.written)
        assert wrong == 0, "recover -o gives values that were never written"


def check_repair(folder, database, scratch):
    repaired = scratch / "repaired"
    status, events = blocksleuth("repair", folder, "--deep", "-o", repaired)
    if status == 0:
        assert contents(repaired) == contents(folder)
        return
    if status == 2:
        assert not repaired.exists()
        assert blocksleuth("recover", folder, "-o", scratch / "again")[0] == 2, events[-1]
        return
    originals = [data for each in [database.path, *database.backups] for data in contents(each).values()]
    for event in events:
        if event.get("action") == "restored" and not event["path"].endswith("CURRENT"):
            restored = contents(repaired)[os.path.relpath(event["path"], folder)]
            # A log that ends between two records equals an earlier moment of it.
            is_original = any(data.startswith(restored) for data in originals)
            assert is_original or restored in contents(folder).values(), event
    assert blocksleuth("verify", "--deep", repaired)[0] == 0
    found = opened(repaired, scratch)
    assert found is not None, "LevelDB refuses the repaired folder"
    assert not set(found.items()) - database.written, "repair gives values that were never written"
    # A table that comes back from a subfolder can have newer versions than `history` saw.
    assert found == database.states[-1] or live_pairs(folder) <= set(found.items()), "repair loses live keys"


def check_verdict(folder, database, scratch):
    if blocksleuth("verify", "--deep", folder)[0] != 0 or opened(folder, scratch) == database.states[-1]:
        return
    status, events = blocksleuth("verify", "--deep", "--strict", folder)
    has_note = status == 1 and any(event["event"] == "note" for event in events)
    assert has_note, "verify --strict passes a folder that LevelDB refuses or misreads"
    # A healthy writer can lose its last writes in a crash, and can run where case is ignored.
    could_be_healthy = opened(folder, scratch, paranoid=False, ignores_case=True) in database.states
    assert could_be_healthy, "verify gives only a note for a loss that no healthy writer leaves"


@pytest.mark.parametrize("seed", range(SEEDS), ids=lambda seed: f"{seed}-{MISHAPS[seed % len(MISHAPS)].__name__}")
def test_the_truth_is_told_after_a_mishap(tmp_path, seed):
    database = Database(tmp_path / "original", random.Random(seed))
    for _ in range(100):
        scene = Scene(database, tmp_path / "db")
        MISHAPS[seed % len(MISHAPS)](scene)
        if not scene.is_healthy and not is_an_earlier_moment(scene.folder, database):
            break
    else:
        pytest.fail("the mishap never changes the folder")
    before = contents(scene.folder)
    check_values(scene.folder, database, tmp_path)
    check_verdict(scene.folder, database, tmp_path)
    check_repair(scene.folder, database, tmp_path)
    assert contents(scene.folder) == before
