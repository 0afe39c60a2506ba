#!/usr/bin/env python3
"""Damage a database that the real LevelDB or RocksDB wrote, and score the folder that each tool gives back.

    restore.py --reference ./reference --blocksleuth BIN [--peers] [--seed N] [--binary] [--keep DIR]
    restore.py --writer ./write_rocksdb --blocksleuth BIN ...

A cell is `files right/wrong`: how many of the original's files came back byte for byte, then the
keys that the engine (with paranoid checks) finds with and without their right value. Each case has
a target:

    exact   every file is the original's, byte for byte
    intact  the engine finds the newest surviving version of every key and nothing else, and
            every table that the damage left alone is the original's, byte for byte

--peers adds `blocksleuth recover -o` and the engine's own repair. Exits 1 if `repair` misses a target,
does not exit 1, or changes its input. The cases in ROCKSDB_LIMITS count as missed, but fail nothing.
"""

import argparse
import random
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import damage
import damage_rocks
from damage import Span, Unit, run

Files = dict[str, bytes]
TABLE = (".ldb", ".sst")


class LevelDb:
    repair_name = "RepairDB"

    def __init__(self, program: str) -> None:
        self.program = program

    def fill(self, folder: Path, seed: int, binary: bool) -> None:
        run(self.program, "fill", folder, "db", 110000, seed, *["binary"] * binary).check_returncode()

    def table_units(self, path: Path, _: str) -> list[Unit]:
        return damage.table_units(path.read_bytes())

    def scan(self, folder: Path) -> set[str] | None:
        """The lines `KEYHEX VALUEHEX`, or None if the engine refuses the folder."""
        done = run(self.program, "scan", folder)
        return None if done.returncode else set(done.stdout.decode().splitlines())

    def repair(self, folder: Path) -> int:
        return run(self.program, "repair", folder).returncode


class RocksDb(LevelDb):
    repair_name = "ldb repair"

    def fill(self, folder: Path, seed: int, binary: bool) -> None:
        # Small write buffers give several tables. The number of writes decides the keys.
        options = "write_buffer_size=3500000;disable_auto_compactions=true"
        run(self.program, "large", folder, options, 105000 + seed, "db", *["binary"] * binary).check_returncode()

    def table_units(self, path: Path, blocksleuth: str) -> list[Unit]:
        return damage_rocks.table_units(blocksleuth, path)

    def scan(self, folder: Path) -> set[str] | None:
        done = run(self.program, "scan", folder, "")
        return None if done.returncode else {line.partition(" ")[2] for line in done.stdout.decode().splitlines()}

    def repair(self, folder: Path) -> int:
        return run("ldb", "repair", f"--db={folder}").returncode


@dataclass
class Scene:
    """A database's files as the damage left them, and what else the user has."""

    files: Files
    units: dict[str, list[Unit]]
    stranger: Files  # another database, with the same file names
    rng: random.Random
    donor: Files | bytes | None = None  # what is passed to --from: a folder or an image
    lost: dict[str, list[Span]] = field(default_factory=dict)

    def names(self, suffix: str | tuple[str, ...]) -> list[str]:
        return sorted(name for name in self.files if name.endswith(suffix))

    def any_table(self) -> str:
        return self.rng.choice(self.names(TABLE))

    def spoil(self, name: str, how: damage.Damage) -> None:
        data = bytearray(self.files[name])
        self.lost.setdefault(name, []).extend(how(data, self.units[name], self.rng))
        self.files[name] = bytes(data)

    def remove(self, name: str) -> None:
        self.lost[name] = [(0, len(self.files.pop(name)))]


def convert(change: Callable[[bytes], bytes]) -> Callable[[Scene], None]:
    return lambda scene: scene.files.update({name: change(data) for name, data in scene.files.items()})


def flipped_bits(scene: Scene) -> None:
    for name in scene.units:
        scene.spoil(name, damage.flip_bits)


def slack(scene: Scene) -> None:
    for name in scene.names(TABLE):
        scene.files[name] += scene.rng.randbytes(-len(scene.files[name]) % 4096)


def footer_zeroed(scene: Scene) -> None:
    name = scene.any_table()
    scene.files[name] = scene.files[name][:-48] + bytes(48)


def names_lost(scene: Scene) -> None:
    for name in scene.names(TABLE):
        scene.files[f"FILE{scene.rng.randrange(10**6):06}.CHK"] = scene.files.pop(name)


def two_copies(scene: Scene) -> None:
    """Each copy has holes in every file, but no page is bad in both."""
    scene.donor = {}
    for name in scene.units:
        ours, theirs = bytearray(scene.files[name]), bytearray(scene.files[name])
        pages = scene.rng.sample(range(0, len(ours) // 4096, 24), 6)
        for copy, page in zip([ours, theirs] * 3, pages, strict=True):
            damage.overwrite(copy, page * 4096, bytes(4096))
        scene.files[name], scene.donor[name] = bytes(ours), bytes(theirs)


def older_backup(scene: Scene) -> None:
    name = scene.any_table()
    scene.donor = {name: scene.files[name]}
    scene.remove(name)


def disk_image(scene: Scene) -> None:
    name = scene.any_table()
    pieces = [scene.stranger[name], scene.files[name], scene.rng.randbytes(99999)]
    scene.donor = b"".join(scene.rng.randbytes(scene.rng.randrange(1, 300000)) + piece for piece in pieces)
    scene.spoil(name, damage.zero(4096))


def wrong_backup(scene: Scene) -> None:
    scene.donor = scene.stranger
    holed, missing = scene.rng.sample(scene.names(TABLE), 2)
    scene.spoil(holed, damage.zero(4096))
    scene.remove(missing)


def manifest_cut(scene: Scene) -> None:
    name = scene.files["CURRENT"].decode().strip()
    scene.files[name] = scene.files[name][: len(scene.files[name]) // 2]


EXACT: dict[str, Callable[[Scene], None]] = {
    "20 flipped bits in each file": flipped_bits,
    "every LF became CRLF": convert(lambda data: data.replace(b"\n", b"\r\n")),
    "lone LFs became CRLF": convert(lambda data: re.sub(rb"(?<!\r)\n", b"\r\n", data)),
    "every CRLF became LF": convert(lambda data: data.replace(b"\r\n", b"\n")),
    "tables padded to a cluster": slack,
    "footer zeroed": footer_zeroed,
    "CURRENT zeroed": lambda scene: scene.files.update(CURRENT=bytes(16)),
    "tables' names lost": names_lost,
    "two copies, both holed": two_copies,
    "table missing, in a backup": older_backup,
    "table holed, in a disk image": disk_image,
}
INTACT: dict[str, Callable[[Scene], None]] = {
    "table holed": lambda scene: scene.spoil(scene.any_table(), damage.zero(4096)),
    "table's last page zeroed": lambda scene: scene.spoil(scene.any_table(), damage.zero_tail),
    "table cut at 60%": lambda scene: scene.spoil(scene.any_table(), damage.truncate),
    "table missing": lambda scene: scene.remove(scene.any_table()),
    "garbage in the log": lambda scene: scene.spoil(scene.names(".log")[-1], damage.garbage),
    "MANIFEST cut": manifest_cut,
    "backup of another database": wrong_backup,
}


# Text mode is not undone in RocksDB's tables, and without its footer nothing proves a table's version.
ROCKSDB_LIMITS = ["every LF became CRLF", "lone LFs became CRLF", "every CRLF became LF", "footer zeroed"]


def load(folder: Path) -> Files:
    return {
        path.name: path.read_bytes()
        for path in sorted(folder.iterdir())
        if path.is_file() and path.name not in ("LOCK", "LOG", "LOG.old")
    }


def save(path: Path, content: Files | bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, bytes):
        path.write_bytes(content)
        return path
    path.mkdir()
    for name, data in content.items():
        (path / name).write_bytes(data)
    return path


def live(units: dict[str, list[Unit]], lost: dict[str, list[Span]]) -> set[str]:
    """The lines of `reference scan` for the records that `lost` leaves alone."""
    records = sorted(
        record
        for name, parts in units.items()
        for spans, rows in parts
        for record in rows
        if not any(a < d and c < b for a, b in spans for c, d in lost.get(name, []))
    )
    newest = {key: value for _, key, value in records}
    return {f"{key.hex()} {value.hex()}" for key, value in newest.items() if value is not None}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    program = parser.add_mutually_exclusive_group(required=True)
    program.add_argument("--reference", dest="engine", type=LevelDb, help="tools/reference.cc, for LevelDB")
    program.add_argument("--writer", dest="engine", type=RocksDb, help="tools/write_rocksdb.cc, for RocksDB")
    parser.add_argument("--blocksleuth", required=True)
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--binary", action="store_true", help="keys and values of any bytes, not text")
    parser.add_argument("--keep", type=Path, help="save the damaged folders here")
    args = parser.parse_args()
    engine: LevelDb = args.engine

    def repair_db(db: Path, out: Path, _: list[object]) -> int:
        return engine.repair(shutil.copytree(db, out))

    tools: dict[str, Callable[[Path, Path, list[object]], int]] = {
        "repair": lambda db, out, donor: run(args.blocksleuth, "repair", db, "-o", out, *donor).returncode
    }
    if args.peers:
        tools["recover -o"] = lambda db, out, _: run(args.blocksleuth, "recover", db, "-o", out).returncode
        tools[engine.repair_name] = repair_db

    on_target = dict.fromkeys(tools, 0)
    misses = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, seed in (("original", args.seed), ("stranger", args.seed + 1000)):
            engine.fill(Path(scratch, name), seed, args.binary)
        original, stranger = load(Path(scratch, "original")), load(Path(scratch, "stranger"))
        units = {name: damage.log_units(data) for name, data in original.items() if name.endswith(".log")}
        for name in original:
            if name.endswith(TABLE):
                units[name] = engine.table_units(Path(scratch, "original", name), args.blocksleuth)
        units = dict(sorted(units.items()))
        print(f"{'':31}{'target':>15}" + "".join(f"{name:>20}" for name in tools))
        for label, spoil in (EXACT | INTACT).items():
            scene = Scene(dict(original), units, stranger, random.Random(f"{args.seed} {label}"))
            spoil(scene)
            folder = Path(args.keep or scratch, re.sub(r"\W+", "-", label))
            db = save(folder / "db", scene.files)
            donor: list[object] = [] if scene.donor is None else ["--from", save(folder / "donor", scene.donor)]
            keys = live(units, {} if label in EXACT else scene.lost)
            must_match = {
                name
                for name in original
                if label in EXACT or name.endswith(TABLE) and scene.files.get(name) == original[name]
            }
            line = f"{label:31}{'exact' if label in EXACT else 'intact':>8}{len(keys):7}"
            for name, tool in tools.items():
                out = Path(tempfile.mkdtemp(dir=scratch), "out")
                status = tool(db, out, donor)
                same = (
                    {file for file, data in load(out).items() if original.get(file) == data} if out.exists() else set()
                )
                got = engine.scan(out)
                cell = "does not open" if got is None else f"{len(same)} {len(got & keys)}/{len(got - keys)}"
                line += f"{cell:>20}"
                hits = got == keys and must_match <= same
                on_target[name] += hits
                if name == "repair" and not (hits and status == 1 and load(db) == scene.files):
                    misses.append(label)
                shutil.rmtree(out.parent)
            print(line, flush=True)
    print(f"{'on target':46}" + "".join(f"{count:>20}" for count in on_target.values()))
    print(f"{len(EXACT | INTACT) - len(misses)}/{len(EXACT | INTACT)} cases on target", *misses, sep="; ")
    return bool(set(misses) - set(ROCKSDB_LIMITS if isinstance(engine, RocksDb) else []))


if __name__ == "__main__":
    sys.exit(main())
