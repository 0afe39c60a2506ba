"""Makes the benchmarks' data once, and times commands side by side."""

import shutil
import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
Command = list[str | Path]
MAX_FILES = 256


@dataclass
class Bench:
    binary: Path
    data: Path
    runs: int
    missed: list[str] = field(default_factory=list)

    @property
    def out(self) -> Path:
        """Where a command may write. It is removed before each run."""
        return self.data / "out"

    @property
    def reference(self) -> Path:
        return self.made(
            "reference", "g++", "-O2", ROOT / "tools/reference.cc", "-Wl,--no-as-needed", "-lleveldb", "-o"
        )

    def written(self, name: str, write: Callable[[Path], object]) -> Path:
        """The file or folder that `write` makes at the path that it is given."""
        path, unfinished = self.data / name, self.data / f"{name}.unfinished"
        if not path.exists():
            shutil.rmtree(unfinished, ignore_errors=True)
            write(unfinished)
            unfinished.rename(path)
        return path

    def made(self, name: str, *command: str | Path) -> Path:
        """The file that `command` writes when given its path as the last argument."""
        return self.written(name, lambda path: subprocess.run([*command, path], check=True))

    def fill(self, shape: str, writes: int) -> Path:
        """A log, a table or a database folder."""
        folder = self.written(
            f"{shape}-{writes}",
            lambda path: subprocess.run([self.reference, "fill", path, shape, str(writes), "1"], check=True),
        )
        if shape == "db":
            return folder
        return max(folder.glob("*.log" if shape == "log" else "*.ldb"), key=lambda path: path.stat().st_size)

    def run(self, command: Command) -> tuple[float, bytes]:
        """Its time and its standard error. Damage is no failure."""
        shutil.rmtree(self.out, ignore_errors=True)
        start = time.perf_counter()
        done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        if done.returncode not in (0, 1):
            raise SystemExit(f"{command} exited with {done.returncode}: {done.stderr.decode()}")
        return time.perf_counter() - start, done.stderr

    def side_by_side(self, *commands: Command, runs: int | None = None) -> list[float]:
        """The median of each. They take turns, so that a busy moment hits them alike."""
        rounds = [[self.run(command)[0] for command in commands] for _ in range(1 + (runs or self.runs))]
        return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]

    def peak_mib(self, command: Command) -> float:
        """It may open only 256 files."""
        timed: Command = ["prlimit", f"--nofile={MAX_FILES}", "/usr/bin/time", "-f", "%M", *command]
        return int(self.run(timed)[1].split()[-1]) / 1024

    def row(self, job: str, ours: Command, against: str, theirs: Command, target: float | None) -> None:
        own, other = self.side_by_side([self.binary, *ours], theirs)
        memory = self.peak_mib([self.binary, *ours])
        cells(
            job, f"{own:.3f} s", f"{memory:.0f} MiB", against, f"{other:.3f} s", f"{own / other:.2f}", str(target or "")
        )
        if target and own / other > target:
            self.missed.append(job)


def cells(*texts: str) -> None:
    print("| " + " | ".join(texts) + " |", flush=True)


def heading(*columns: str) -> None:
    print("\n| " + " | ".join(columns) + " |\n|" + "---|" * len(columns))


def row_heading() -> None:
    heading("Job", "Time", "Memory", "Against", "Its time", "Ratio", "Target")
