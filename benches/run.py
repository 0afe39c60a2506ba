#!/usr/bin/env python3
"""Time blocksleuth beside its peers, on files that the real LevelDB wrote, with a warm cache.

Needs Linux, g++, libleveldb-dev and GNU time. Prints Markdown tables. The data is kept in
--data for the next run: about 2.5 GB, and twice that with --scale.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
Command = list[str | Path]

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


@dataclass
class Bench:
    binary: Path
    data: Path
    runs: int

    @property
    def reference(self) -> Path:
        return self.data / "reference"

    def fill(self, shape: str, writes: int) -> Path:
        """A log, a table or a database folder."""
        folder = self.data / f"{shape}-{writes}"
        if not folder.exists():
            draft = self.data / "draft"
            shutil.rmtree(draft, ignore_errors=True)
            subprocess.run([self.reference, "fill", draft, shape, str(writes), "1"], check=True)
            draft.rename(folder)
        if shape == "db":
            return folder
        return max(folder.glob("*.log" if shape == "log" else "*.ldb"), key=lambda path: path.stat().st_size)

    def made(self, name: str, *command: str | Path) -> Path:
        """The file that `command` writes when given its path as the last argument."""
        path = self.data / name
        if not path.exists():
            subprocess.run([*command, path], check=True)
        return path

    def seconds(self, command: Command) -> float:
        shutil.rmtree(self.data / "rebuilt", ignore_errors=True)
        start = time.perf_counter()
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - start

    def side_by_side(self, *commands: Command, runs: int | None = None) -> list[float]:
        """The median of each. They take turns, so that a busy moment hits them alike."""
        rounds = [[self.seconds(command) for command in commands] for _ in range(1 + (runs or self.runs))]
        return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]

    def peak_mib(self, command: Command) -> float:
        shutil.rmtree(self.data / "rebuilt", ignore_errors=True)
        timed: Command = ["/usr/bin/time", "-f", "%M", *command]
        done = subprocess.run(timed, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
        return int(done.stderr.split()[-1]) / 1024

    def row(self, job: str, ours: Command, against: str, theirs: Command, target: float | None) -> bool:
        own, other = self.side_by_side([self.binary, *ours], theirs)
        print(
            f"| {job} | {own:.3f} s | {self.peak_mib([self.binary, *ours]):.0f} MiB | {against} | {other:.3f} s"
            f" | {own / other:.2f} | {target or ''} |",
            flush=True,
        )
        return target is None or own / other <= target


def heading(*columns: str) -> None:
    print("\n| " + " | ".join(columns) + " |\n|" + "---|" * len(columns))


def targets(bench: Bench) -> bool:
    files = {"log": bench.fill("log", 2_000_000), "table": bench.fill("table", 4_000_000)}
    database, copy = bench.fill("db", 4_000_000), bench.data / "db-copy"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(database, copy)  # LevelDB changes a folder that it opens.
    random = bench.made("random", "sh", "-c", 'head -c 500000000 /dev/urandom > "$0"')
    count: Command = [bench.reference, "count", copy]
    heading("Job", "Time", "Memory", "Against", "Its time", "Ratio", "Target")
    met = [bench.row(f"`verify`, {name}", ["verify", path], "`cat`", ["cat", path], 2) for name, path in files.items()]
    for job, target in (("dump", 0.2), ("dump --json", 0.33)):
        for name, path in files.items():
            theirs: Command = [bench.reference, "dump", path]
            met.append(bench.row(f"`{job}`, {name}", [*job.split(), path], "`reference dump`", theirs, target))
    met.append(bench.row("`verify --deep`, database", ["verify", "--deep", database], "`reference count`", count, 0.5))
    met.append(bench.row("`carve`, random data", ["carve", random], "`sha256sum`", ["sha256sum", random], 1))
    programs = bench.made("programs", "sh", "-c", 'cat "$(rustc --print sysroot)"/lib/*.so* > "$0"')
    for name, path in {**files, "executables": programs}.items():
        bench.row(f"`carve`, {name}", ["carve", path], "`sha256sum`", ["sha256sum", path], None)
    bench.row("`history`, database", ["history", database], "`reference count`", count, None)
    bench.row(
        "`recover -o`, database", ["recover", database, "-o", bench.data / "rebuilt"], "`reference count`", count, None
    )
    segment = bench.made("segment.fs2", sys.executable, ROOT / "tools/write_fs2.py", "--transactions", "500000")
    for job in ("verify", "dump"):
        bench.row(f"`{job}`, fs2", [job, segment], "`cat`", ["cat", segment], None)
    journal = bench.made("journal", "cargo", "run", "-q", "--release", "--example", "md4", "--", "write")
    md4 = ROOT / "target/release/examples/md4"
    bench.row("`verify`, journald", ["verify", journal], "bare MD4", [md4, "hash", journal], None)
    return all(met)


def peers(bench: Bench) -> None:
    """The peers only count the records, while blocksleuth also prints them."""
    heading("200,000 writes", "`dump`", "dfindexeddb", "rleveldb")
    for shape in ("log", "table"):
        path = bench.fill(shape, 200_000)
        cells = [f"{bench.side_by_side([bench.binary, 'dump', path])[0]:.3f} s"]
        for module, script in (("dfindexeddb", DFINDEXEDDB), ("rleveldb", RLEVELDB)):
            command: Command = [sys.executable, "-c", script, path]
            cells.append(f"{bench.side_by_side(command, runs=1)[0]:.2f} s" if find_spec(module) else "not installed")
        print(f"| {shape} | " + " | ".join(cells) + " |", flush=True)


def scale(bench: Bench) -> None:
    heading("Job", "Size", "Time", "Memory", "Ten times the size", "Time", "Memory")
    jobs = [
        (job, shape, writes) for shape, writes in (("log", 500_000), ("table", 500_000)) for job in ("verify", "dump")
    ]
    for job, shape, writes in [*jobs, ("history", "db", 400_000)]:
        cells = []
        for path in (bench.fill(shape, writes), bench.fill(shape, 10 * writes)):
            size = sum(part.stat().st_size for part in (path.iterdir() if path.is_dir() else [path]))
            command: Command = [bench.binary, job, path]
            cells += [
                f"{size / 1e6:.0f} MB",
                f"{bench.side_by_side(command, runs=3)[0]:.3f} s",
                f"{bench.peak_mib(command):.0f} MiB",
            ]
        print(f"| `{job}`, {shape} | " + " | ".join(cells) + " |", flush=True)


def salvage(bench: Bench) -> None:
    """A hole in the middle of a small file. The table then has no usable index."""
    heading("`dump` across a hole", "100 MB", "1,000 MB")
    for shape in ("log", "table"):
        whole = bench.fill(shape, 12_000).read_bytes()
        for filling in ("garbage", "zeros"):
            cells = []
            for megabytes in (100, 1000):
                path = bench.data / "holed"
                with path.open("wb") as out:
                    out.write(whole[: len(whole) // 2])
                    for _ in range(megabytes):
                        out.write(os.urandom(10**6) if filling == "garbage" else bytes(10**6))
                    out.write(whole[len(whole) // 2 :])
                start = time.perf_counter()
                code = subprocess.run([bench.binary, "dump", path], stdout=subprocess.DEVNULL).returncode
                cells.append(f"{time.perf_counter() - start:.2f} s" if code == 1 else f"exit {code}")
                path.unlink()
            print(f"| {shape}, {filling} | " + " | ".join(cells) + " |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT / "target/bench")
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--scale", action="store_true", help="also ten times the size, and salvage across holes")
    args = parser.parse_args()
    os.chdir(ROOT)
    subprocess.run(["cargo", "build", "-q", "--release", "--bins", "--examples"], check=True)
    args.data.mkdir(parents=True, exist_ok=True)
    bench = Bench(ROOT / "target/release/blocksleuth", args.data.resolve(), args.runs)
    bench.made("reference", "g++", "-O2", ROOT / "tools/reference.cc", "-Wl,--no-as-needed", "-lleveldb", "-o")
    met = targets(bench)
    peers(bench)
    if args.scale:
        scale(bench)
        salvage(bench)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
