#!/usr/bin/env python3
"""Time blocksleuth beside its peers, on files that the real engines wrote, with a warm cache.

Needs Linux, g++, libleveldb-dev and GNU time; `rocksdb` needs librocksdb-dev and rocksdb-tools, `indexeddb`
needs chromium, and `scale` plyvel. Prints Markdown tables, and exits 1 if a target is missed. The data is kept
in --data for the next run: about 3 GB, and 8 GB with `scale`.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from harness import ROOT, Bench, Command, cells, heading, row_heading

DFINDEXEDDB = """
import sys
from dfindexeddb.leveldb import ldb, log
path = sys.argv[1]
rows = log.FileReader(path).GetParsedInternalKeys() if path.endswith(".log") \\
    else ldb.FileReader(path).GetKeyValueRecords()
print(sum(1 for _ in rows))
"""
RLEVELDB = """
import os, sys, rleveldb
print(sum(1 for _ in rleveldb.RawLevelDb(os.path.dirname(sys.argv[1])).iterate_records_raw()))
"""
DFINDEXEDDB_VALUES = """
import pathlib, sys
from dfindexeddb.indexeddb.chromium import record
print(sum(1 for _ in record.FolderReader(pathlib.Path(sys.argv[1])).GetRecords()))
"""
MESSAGES = """<script type=module>
const done = request => new Promise(ok => { request.onsuccess = request.oncomplete = ok; });
const opening = indexedDB.open("chat");
opening.onupgradeneeded = () => opening.result.createObjectStore("messages");
await done(opening);
for (let first = 0; first < 100000; first += 1000) {
  const transaction = opening.result.transaction("messages", "readwrite", {durability: "strict"});
  for (let id = first; id < first + 1000; id++) transaction.objectStore("messages").put({
    id, from: `user${id % 97}`, text: `message ${Math.random()} about the meeting tomorrow`,
    sent: new Date(1.6e12 + id * 1e6), tags: ["a", "bc"], meta: {read: id % 2 == 0, score: Math.random()}}, id);
  await done(transaction);
}
await fetch("/state", {method: "POST", body: "{}"});
</script>"""
# The last release, which did not decode IndexedDB.
RELEASE = "7a379ed"


def example(name: str) -> Path:
    subprocess.run(["cargo", "build", "-q", "--release", "--example", name], check=True)
    return ROOT / "target/release/examples" / name


def settled(bench: Bench) -> Path:
    """A database that LevelDB has opened again, and so cleared of the leftovers of its last compaction."""

    def write(path: Path) -> None:
        shutil.copytree(bench.fill("db", 4_000_000), path)
        subprocess.run([bench.reference, "count", path], check=True, stdout=subprocess.DEVNULL)

    return bench.written("db-settled", write)


def leveldb(bench: Bench) -> None:
    files = {"log": bench.fill("log", 2_000_000), "table": bench.fill("table", 4_000_000)}
    database = settled(bench)
    # LevelDB changes a folder that it opens.
    count: Command = [bench.reference, "count", bench.written("db-copy", lambda path: shutil.copytree(database, path))]
    row_heading()
    for name, path in files.items():
        bench.row(f"`verify`, {name}", ["verify", path], "`cat`", ["cat", path], 1.2)
        bench.row(f"`verify`, {name}", ["verify", path], "bare CRC", [example("crc"), path], None)
    for job, target in (("dump", 0.1), ("dump --json", 0.15)):
        for name, path in files.items():
            theirs: Command = [bench.reference, "dump", path]
            bench.row(f"`{job}`, {name}", [*job.split(), path], "`reference dump`", theirs, target)
    bench.row("`verify --deep`, database", ["verify", "--deep", database], "`reference count`", count, 0.5)
    bench.row("`history`, database", ["history", database], "`reference count`", count, 1.3)
    bench.row("`recover -o`, database", ["recover", database, "-o", bench.out], "`reference count`", count, 1.8)


def carve(bench: Bench) -> None:
    images = {
        "random data": (bench.made("random", "sh", "-c", 'head -c 500000000 /dev/urandom > "$0"'), 0.3),
        "executables": (bench.made("programs", "sh", "-c", 'cat "$(rustc --print sysroot)"/lib/*.so* > "$0"'), 0.6),
        "log": (bench.fill("log", 2_000_000), None),
        "table": (bench.fill("table", 4_000_000), None),
    }
    row_heading()
    for name, (path, target) in images.items():
        bench.row(f"`carve`, {name}", ["carve", path], "`sha256sum`", ["sha256sum", path], target)


def others(bench: Bench) -> None:
    segment = bench.made("segment.fs2", sys.executable, ROOT / "tools/write_fs2.py", "--transactions", "500000")
    row_heading()
    for job, target in (("verify", 3), ("dump", 12)):
        bench.row(f"`{job}`, fs2", [job, segment], "`cat`", ["cat", segment], target)
    md4 = example("md4")
    journal = bench.made("journal", md4, "write")
    bench.row("`verify`, journald", ["verify", journal], "bare MD4", [md4, "hash", journal], None)


def holed(bench: Bench, database: Path) -> Path:
    """The database with a page zeroed in one table."""

    def write(path: Path) -> None:
        shutil.copytree(database, path, copy_function=os.link)
        table = min([*path.glob("*.ldb"), *path.glob("*.sst")])
        data = bytearray(table.read_bytes())
        start = len(data) // 4
        data[start : start + min(4096, start)] = bytes(min(4096, start))
        table.unlink()
        table.write_bytes(data)

    return bench.written(f"{database.name}-holed", write)


def repair(bench: Bench) -> None:
    database = holed(bench, settled(bench))
    ours: Command = ["repair", database, "-o", bench.out]
    row_heading()
    copy: Command = ["sh", "-c", 'cp -r "$0" "$1" && sync', database, bench.out]
    bench.row("`repair`, one bad table", ours, "`cp -r` and `sync`", copy, 1.5)
    bench.row("`repair --changed-only`", [*ours, "--changed-only"], "`verify`", [bench.binary, "verify", database], 3)


def rocksdb_writer(bench: Bench) -> Path:
    source = ROOT / "tools/write_rocksdb.cc"
    return bench.made("write_rocksdb", "g++", "-std=c++20", "-O1", source, "-Wl,--no-as-needed", "-lrocksdb", "-o")


def compacted_rocksdb(bench: Bench, writes: int) -> Path:
    """Keys in their order, in tables of RocksDB's usual 64 MB."""

    def write(path: Path) -> None:
        subprocess.run([rocksdb_writer(bench), "large", path, "write_buffer_size=100000000", str(writes), "table"])
        subprocess.run(["ldb", f"--db={path}", "compact"], check=True)

    return bench.written(f"rocks-compacted-{writes}", write)


def repair_rocksdb(bench: Bench, writes: int) -> None:
    database = holed(bench, compacted_rocksdb(bench, writes))
    copy: Command = ["sh", "-c", 'cp -r "$0" "$1" && sync', database, bench.out]
    job = f"`repair`, RocksDB of {megabytes(database)}"
    bench.row(job, ["repair", database, "-o", bench.out], "`cp -r` and `sync`", copy, 3)


def rocksdb_scale(bench: Bench) -> None:
    """A large repair, and what RocksDB needs to open a rebuilt folder and to get a key from it."""
    row_heading()
    repair_rocksdb(bench, 22_000_000)
    original = compacted_rocksdb(bench, 22_000_000)
    rebuilt = bench.written(
        "rocks-rebuilt", lambda path: subprocess.run([bench.binary, "recover", original, "-o", path])
    )
    commands: list[Command] = [["ldb", f"--db={path}", "get", "item:00000000007"] for path in (original, rebuilt)]
    heading("`ldb get`", "Time", "Memory")
    for name, command, seconds in zip(("original", "rebuilt"), commands, bench.side_by_side(*commands), strict=True):
        cells(name, f"{seconds:.3f} s", f"{bench.peak_mib(command):.0f} MiB")


def rocksdb(bench: Bench) -> None:
    writer = rocksdb_writer(bench)
    folder = bench.written("rocks", lambda path: subprocess.run([writer, "large", path, "", "1660000", "table"]))
    table = next(folder.glob("*.sst"))
    peer: Command = ["sst_dump", f"--file={table}"]
    row_heading()
    checked: Command = [*peer, "--command=verify", "--verify_checksum"]
    bench.row("`verify`, RocksDB table", ["verify", table], "`sst_dump` verify", checked, 1)
    bench.row("`dump`, RocksDB table", ["dump", table], "`sst_dump` scan", [*peer, "--command=scan"], 0.25)
    database = bench.written("rocks-db", lambda path: subprocess.run([writer, "large", path, "", "2000000", "db"]))
    scan: Command = ["ldb", f"--db={database}", "scan"]
    bench.row("`history`, RocksDB", ["history", database], "`ldb scan`", scan, None)
    repair_rocksdb(bench, 2_200_000)


def build_release(path: Path) -> None:
    checkout = path.with_name("release-checkout")
    checkout.mkdir(exist_ok=True)
    subprocess.run(f"git archive {RELEASE} | tar -x -C '{checkout}'", shell=True, check=True)
    subprocess.run(["cargo", "build", "-q", "--release"], cwd=checkout, check=True)
    shutil.copy(checkout / "target/release/blocksleuth", path)


def indexeddb(bench: Bench) -> None:
    sys.path.append(str(ROOT / "tools"))
    from write_indexeddb import browse

    profile = bench.written("profile", lambda path: browse("chromium", path, 20001, {}, MESSAGES))
    folder = next(profile.glob("Default/IndexedDB/*.leveldb"))
    ours: Command = ["history", "--json", folder]
    row_heading()
    bench.row(
        "`history --json`, IndexedDB", ours, f"{RELEASE}, undecoded", [bench.written(RELEASE, build_release), *ours], 2
    )
    if find_spec("dfindexeddb"):
        # It refuses a database that has no folder of blobs beside it.
        folder.with_suffix(".blob").mkdir(exist_ok=True)
        start = time.perf_counter()
        peer = subprocess.run([sys.executable, "-c", DFINDEXEDDB_VALUES, folder], capture_output=True, text=True)
        print(f"\ndfindexeddb gives {peer.stdout.split()[-1:]} records in {time.perf_counter() - start:.1f} s")
        print(f"Its last words: {peer.stderr[-200:]}")


def peers(bench: Bench) -> None:
    """The peers only count the records, while blocksleuth also prints them."""
    heading("200,000 writes", "`dump`", "dfindexeddb", "rleveldb")
    for shape in ("log", "table"):
        path = bench.fill(shape, 200_000)
        times = [f"{bench.side_by_side([bench.binary, 'dump', path])[0]:.3f} s"]
        for module, script in (("dfindexeddb", DFINDEXEDDB), ("rleveldb", RLEVELDB)):
            command: Command = [sys.executable, "-c", script, path]
            times.append(f"{bench.side_by_side(command, runs=1)[0]:.2f} s" if find_spec(module) else "not installed")
        cells(shape, *times)


def growth(bench: Bench, job: str, small: Path, large: Path, sizes: Callable[[Path], str]) -> None:
    figures = []
    for path in small, large:
        words = job.partition(",")[0].replace("`", "").split()
        command: Command = [bench.binary, *words, path]
        if words[0] == "repair":
            command += ["-o", bench.out]
        seconds = bench.side_by_side(command, runs=3)[0]
        figures += [sizes(path), f"{seconds:.3f} s", f"{bench.peak_mib(command):.0f} MiB"]
    cells(job, *figures)


def ordered(bench: Bench, writes: int) -> Path:
    """Keys in their order spare LevelDB the compactions that would take it very long."""
    import plyvel

    def write(path: Path) -> None:
        with plyvel.DB(str(path), create_if_missing=True) as database:
            for first in range(0, writes, 1000):
                with database.write_batch() as batch:
                    for number in range(first, first + 1000):
                        batch.put(b"key%012d" % number, os.urandom(110))

    return bench.written(f"ordered-{writes}", write)


def megabytes(path: Path) -> str:
    size = sum(part.stat().st_size for part in (path.iterdir() if path.is_dir() else [path]))
    return f"{size / 1e6:.0f} MB"


def scale(bench: Bench) -> None:
    heading("Job", "Size", "Time", "Memory", "Ten times the size", "Time", "Memory")
    for shape in "log", "table":
        for job in "verify", "dump":
            growth(bench, f"`{job}`, {shape}", bench.fill(shape, 500_000), bench.fill(shape, 5_000_000), megabytes)
    small, large = (holed(bench, ordered(bench, writes)) for writes in (1_500_000, 15_000_000))
    for job in "history", "repair":
        growth(bench, f"`{job}`, database", small, large, megabytes)


def tables(bench: Bench) -> None:
    """Small tables, side by side under a MANIFEST or overlapping without one. One of them is holed."""

    def folder(count: int, layout: str) -> Path:
        def write(path: Path) -> None:
            subprocess.run([bench.reference, "tables", path, str(count), layout], check=True)
            if layout == "apart":
                subprocess.run([bench.reference, "repair", path], check=True)
            else:
                (path / "CURRENT").write_text("MANIFEST-900000\n")

        return holed(bench, bench.written(f"tables-{count}-{layout}", write))

    heading("Job", "Tables", "Time", "Memory", "Tables", "Time", "Memory")
    for layout in "apart", "overlapping":
        for job in "verify", "history", "repair":
            small, large = folder(2000, layout), folder(20000, layout)
            growth(bench, f"`{job}`, {layout}", small, large, lambda path: f"{len(list(path.glob('*.ldb'))):,}")


def salvage(bench: Bench) -> None:
    """A hole in the middle of a small file. The table then has no usable index."""
    heading("`dump` across a hole", "100 MB", "1,000 MB")
    for shape in ("log", "table"):
        whole = bench.fill(shape, 12_000).read_bytes()
        for filling in ("garbage", "zeros"):
            times = []
            for megabytes in (100, 1000):
                path = bench.data / "holed"
                with path.open("wb") as out:
                    out.write(whole[: len(whole) // 2])
                    for _ in range(megabytes):
                        out.write(os.urandom(10**6) if filling == "garbage" else bytes(10**6))
                    out.write(whole[len(whole) // 2 :])
                start = time.perf_counter()
                code = subprocess.run([bench.binary, "dump", path], stdout=subprocess.DEVNULL).returncode
                times.append(f"{time.perf_counter() - start:.2f} s" if code == 1 else f"exit {code}")
                path.unlink()
            cells(f"{shape}, {filling}", *times)


USUAL = [leveldb, carve, others, repair, rocksdb, indexeddb, tables, peers]
SUITES = {suite.__name__: suite for suite in [*USUAL, scale, salvage, rocksdb_scale]}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; by default all but the last three")
    parser.add_argument("--data", type=Path, default=ROOT / "target/bench")
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--blocksleuth", type=Path, help="time this binary, and build none")
    args = parser.parse_args()
    binary = args.blocksleuth.resolve() if args.blocksleuth else ROOT / "target/release/blocksleuth"
    bench = Bench(binary, args.data.resolve(), args.runs)
    os.chdir(ROOT)
    if not args.blocksleuth:
        subprocess.run(["cargo", "build", "-q", "--release"], check=True)
    bench.data.mkdir(parents=True, exist_ok=True)
    for suite in [SUITES[name] for name in args.suites] or USUAL:
        suite(bench)
    if bench.missed:
        print("\nMissed:", "; ".join(bench.missed))
    return bool(bench.missed)


if __name__ == "__main__":
    sys.exit(main())
