#!/usr/bin/env python3
"""What happens to LevelDB folders in people's hands, each with its right answer.

    mishaps.py --reference ./reference --blocksleuth BIN [--seed N] [--keep DIR] [CASE...]

Every table and MANIFEST is written by the real LevelDB, which also judges each rebuilt folder.
A case is a function below: its docstring is the story, and its assertions are the answer.
"""

import argparse
import json
import random
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import any_bytes
from damage import run
from encode import Write, append_record, batch

Keys = dict[bytes, bytes]

KEYS = any_bytes.keys(random.Random(0), 300)


class Database:
    """A folder that grows as a running program's would, and the keys that it should hold."""

    def __init__(self, path: Path, reference: str, blocksleuth: str, rng: random.Random) -> None:
        self.path, self.reference, self.blocksleuth, self.rng = path, reference, blocksleuth, rng
        self.keys: Keys = {}
        self.sequence = 0
        path.parent.mkdir(parents=True, exist_ok=True)
        run(reference, "fill", path, "log", 0, 1).check_returncode()

    def another(self, name: str) -> "Database":
        return Database(self.path.with_name(name), self.reference, self.blocksleuth, self.rng)

    @property
    def log(self) -> Path:
        return max(self.path.glob("*.log"))

    @property
    def tables(self) -> list[Path]:
        return sorted(self.path.glob("*.ldb"))

    def write(self, *writes: Write) -> None:
        log = bytearray(self.log.read_bytes())
        for key, value in writes:
            self.sequence += 1
            append_record(log, batch(self.sequence, [(key, value)]))
            if value is None:
                self.keys.pop(key, None)
            else:
                self.keys[key] = value
        self.log.write_bytes(log)

    def work(self, count: int = 150) -> None:
        keys = self.rng.choices(KEYS, k=count)
        self.write(*[(key, None if self.rng.random() < 0.15 else any_bytes.value(self.rng)) for key in keys])

    def restart(self) -> None:
        """LevelDB turns the log into a table and starts a new MANIFEST."""
        run(self.reference, "count", self.path).check_returncode()

    def usual(self) -> None:
        """Two tables and a log."""
        for _ in range(2):
            self.work()
            self.restart()
        self.work()

    def events(self, *words: object) -> list[dict[str, Any]]:
        lines = run(self.blocksleuth, *words, "--json", "--bytes", "hex").stdout.splitlines()
        return [json.loads(line) for line in lines]

    def verifies_as(self, status: int, *flags: str) -> None:
        got = run(self.blocksleuth, "verify", "--deep", self.path, *flags).returncode
        assert got == status, f"{' '.join(['verify', *flags])} exits {got}, not {status}"

    def notes(self, cause: str, *words: object) -> None:
        assert any(e.get("cause") == cause for e in self.events(*words)), f"{words[0]} gives no {cause}"

    def rebuilt(self, *flags: str) -> Path:
        out = Path(tempfile.mkdtemp(dir=self.path.parent), "out")
        run(self.blocksleuth, "recover", self.path, "-o", out, *flags)
        assert out.exists(), f"{' '.join(['recover -o', *flags])} writes nothing"
        return out

    def comes_back(self, *flags: str) -> None:
        """The rebuilt folder holds the right keys, and `history` calls the same ones live."""
        wanted = {f"{key.hex()} {value.hex()}" for key, value in self.keys.items()}
        found = {"recover -o": set(run(self.reference, "scan", self.rebuilt(*flags)).stdout.decode().splitlines())}
        if not flags:
            found["history"] = {
                f"{e['key']} {e['value']}" for e in self.events("history", self.path) if e.get("state") == "live"
            }
        for name, got in found.items():
            assert got == wanted, f"{name}: {len(got & wanted)} of {len(wanted)} keys, {len(got - wanted)} wrong"

    def bytes_lost(self) -> int:
        return max(int(e["bytes_lost"]) for e in self.events("verify", self.path) if e["event"] == "summary")


CASES: dict[str, Callable[[Database], None]] = {}


def case(function: Callable[[Database], None]) -> Callable[[Database], None]:
    CASES[function.__name__] = function
    return function


# Records that survive must come back.


@case
def appended_after_torn_write(db: Database) -> None:
    """The disk filled in mid-write. With reuse_logs, the next run appended under the same number."""
    db.work(40)
    keys, sequence = dict(db.keys), db.sequence
    db.write((b"torn", db.rng.randbytes(25000)))
    db.log.write_bytes(db.log.read_bytes()[: -db.rng.randrange(22000, 24900)])
    db.keys, db.sequence = keys, sequence
    db.work(100)
    db.verifies_as(1)
    db.comes_back()


@case
def table_renamed(db: Database) -> None:
    """A file manager renamed a table. The MANIFEST's size and keys show which one it is."""
    db.usual()
    table = db.tables[-1]
    table.rename(table.with_name(db.rng.choice([f"{table.stem} (1).ldb", f"{table.name}.bak", "f1234567.bin"])))
    db.verifies_as(1)
    db.comes_back()


@case
def log_renamed(db: Database) -> None:
    """The log was moved aside to make the program start. It goes on where the MANIFEST ends."""
    db.usual()
    db.log.rename(f"{db.log}.bak")
    db.verifies_as(1, "--strict")
    db.comes_back()


@case
def longer_copy_of_the_log(db: Database) -> None:
    """A sync program kept the old log under the real name, and the newer one as a conflict."""
    db.usual()
    log, old = db.log, db.log.read_bytes()
    db.work(40)
    log.rename(log.with_name(f"{log.stem}.sync-conflict-20260101-120000.log"))
    log.write_bytes(old)
    db.verifies_as(1, "--strict")
    db.comes_back()


@case
def old_log_replaces_its_table(db: Database) -> None:
    """A table is gone, but the log that it was made from is still there."""
    db.work()
    db.restart()
    db.work()
    log, content = db.log, db.log.read_bytes()
    db.restart()
    db.work()
    db.tables[-1].unlink()
    log.write_bytes(content)
    db.verifies_as(1)
    db.comes_back()


@case
def table_moved_to_lost(db: Database) -> None:
    """RepairDB gave up on a table with no footer and moved it to lost/. Its blocks are sound."""
    db.usual()
    table = db.tables[-1]
    table.write_bytes(table.read_bytes()[:-48] + bytes(48))
    run(db.reference, "repair", db.path).check_returncode()
    db.comes_back("--leftovers")


@case
def undeleted_beside_a_new_database(db: Database) -> None:
    """The program wiped its folder and began again. The old tables were undeleted into it."""
    old = db.another("old")
    old.usual()
    old.restart()
    db.write(*[(key, b"new") for key in db.rng.sample(sorted(old.keys), 5)], (b"fresh", b"new"))
    for number, table in enumerate(old.tables, 700):
        shutil.copy(table, db.path / f"{number:06}.ldb")
    db.comes_back()
    db.keys = old.keys | db.keys
    db.comes_back("--leftovers")


@case
def large_value_cut(db: Database) -> None:
    """An extension's whole state is one compressed value, and its table is cut in half."""
    value = b"".join(b'{"tab":%d,"url":"https://example.org/%d"},' % (n, db.rng.randrange(10**9)) for n in range(9000))
    db.write((b"state", value))
    db.restart()
    table = db.tables[0]
    table.write_bytes(table.read_bytes()[: table.stat().st_size // 2])
    guesses = [
        bytes.fromhex(e["value"])
        for e in db.events("recover", table, "--unverified")
        if e.get("integrity") == "unverified"
    ]
    assert any(len(guess) > 0.4 * len(value) and value.startswith(guess) for guess in guesses), "no start of the value"


# What LevelDB refuses or misreads is not OK.


@case
def current_saved_by_an_editor(db: Database) -> None:
    """CURRENT was typed by hand. LevelDB opens none of these."""
    db.usual()
    name = (db.path / "CURRENT").read_text().strip()
    for text in (
        f"{name}\r\n".encode(),
        name.encode(),
        f"{name}\n".encode("utf-8-sig"),
        f"{name}\r\n".encode("utf-16"),
    ):
        (db.path / "CURRENT").write_bytes(text)
        db.verifies_as(1)
        db.comes_back()


@case
def names_in_capitals(db: Database) -> None:
    """The folder passed through a FAT stick. It now opens only where case is ignored."""
    db.usual()
    for file in list(db.path.iterdir()):
        file.rename(file.with_name(file.name.upper()))
    db.verifies_as(1, "--strict")
    db.comes_back()


@case
def backup_copied_over(db: Database) -> None:
    """An old backup was pasted over the folder. LevelDB would mix the two, and delete the newer tables."""
    db.work()
    db.restart()
    db.work()
    backup = shutil.copytree(db.path, db.path.with_name("backup"))
    db.usual()
    shutil.copytree(backup, db.path, dirs_exist_ok=True)
    db.verifies_as(1)
    db.comes_back()


@case
def log_starts_late(db: Database) -> None:
    """The log's first writes are gone without a trace, but for the MANIFEST's last sequence number."""
    db.usual()
    db.log.write_bytes(b"")
    db.work(20)
    db.notes("sequence-gap", "verify", "--deep", db.path)


@case
def only_tables_left(db: Database) -> None:
    """Only the tables were saved, so the newest writes may be missing."""
    db.usual()
    for file in set(db.path.iterdir()) - set(db.tables):
        file.unlink()
    db.notes("older-values", "recover", db.path, "-o", db.path.with_name("out"))


# What is sound is not damaged, and every figure is true.


@case
def sound_after_repairdb(db: Database) -> None:
    """RepairDB left its old log and MANIFEST in lost/, which is no database."""
    db.usual()
    run(db.reference, "repair", db.path).check_returncode()
    db.verifies_as(0)


@case
def bytes_lost_with_a_table(db: Database) -> None:
    """The MANIFEST says how long an emptied table was. Padding after a table loses nothing."""
    db.usual()
    table, content = db.tables[0], db.tables[0].read_bytes()
    for damaged, lost in ((b"", len(content)), (content + bytes(-len(content) % 4096 + 4096), 0)):
        table.write_bytes(damaged)
        assert db.bytes_lost() == lost, f"{db.bytes_lost()} bytes lost, not {lost}"


@case
def two_writes_with_one_number(db: Database) -> None:
    """Two programs had the folder open. Neither value is known to be the newer one."""
    db.work(10)
    db.write((b"owner", b"first"))
    db.sequence -= 1
    db.write((b"owner", b"second"))
    db.notes("conflict", "history", db.path)


@case
def empty_file_of_another_kind(db: Database) -> None:
    """An empty file is a log only if its name says so."""
    for name, status in (("photo.jpg", 2), ("000003.log", 0)):
        (file := db.path.with_name(name)).touch()
        assert run(db.blocksleuth, "verify", file).returncode == status, f"empty {name} does not exit {status}"


@case
def no_false_correction(db: Database) -> None:
    """In a 12 MiB block, one checksum in 43 looks like a flipped bit, whatever the damage."""
    value = db.rng.randbytes(12 << 20)
    db.write((b"video", value))
    db.restart()
    table, content = db.tables[0], db.tables[0].read_bytes()
    for at in db.rng.sample(range(512, len(value) - 512, 512), 200):
        table.write_bytes(content[:at] + bytes(512) + content[at + 512 :])
        assert not any(e["event"] == "record" for e in db.events("recover", table)), (
            f"zeros at {at} give a wrong record"
        )


# The result can be used.


@case
def rebuilt_folder_drops_in(db: Database) -> None:
    """An old LevelDB reads only .sst names, and a wallet's folder is private."""
    db.usual()
    for table in db.tables:
        table.rename(table.with_suffix(".sst"))
    db.path.chmod(0o700)
    out = db.rebuilt()
    assert any(out.glob("*.sst")) and not any(out.glob("*.ldb")), "the tables are no longer .sst"
    assert out.stat().st_mode & 0o777 == 0o700, "the folder is no longer private"


@case
def grep_finds_utf16(db: Database) -> None:
    """Browsers store text as UTF-16, at any offset of a value."""
    db.write((b"a", "my café note".encode("utf-16-le")), (b"b", b"\1" + "café".encode("utf-16-le")), (b"c", b"tea"))
    found = [e["key"] for e in db.events("dump", db.log, "--grep", "café") if e["event"] == "record"]
    assert found == ["61", "62"], f"found {len(found)} of 2"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--reference", required=True)
    parser.add_argument("--blocksleuth", required=True)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="save the folders here")
    parser.add_argument("cases", nargs="*", default=list(CASES))
    args = parser.parse_args()
    misses = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.cases:
            rng = random.Random(f"{args.seed} {name}")
            try:
                CASES[name](Database(Path(args.keep or scratch, name, "db"), args.reference, args.blocksleuth, rng))
                print(f"{name:40}right", flush=True)
            except AssertionError as wrong:
                misses.append(name)
                print(f"{name:40}{wrong}", flush=True)
    print(f"{len(args.cases) - len(misses)}/{len(args.cases)} cases right", *misses, sep="; ")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
