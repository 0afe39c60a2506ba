"""Runs the Windows binary under Wine, and the Linux one beside it, in the current folder."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "fixtures"
LINUX = Path(os.environ.get("BLOCKSLEUTH", ROOT / "target/release/blocksleuth")).resolve()
PROGRAMS = ROOT / "target/windows/x86_64-pc-windows-gnu/debug"


def on_drive_z(path):
    return "Z:" + str(path).replace("/", "\\")


ENVIRONMENT = os.environ | {
    "LC_ALL": "C.UTF-8",
    "WINEDEBUG": "-all",
    "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe=",
    "WINEPATH": on_drive_z(PROGRAMS),
    "WINEPREFIX": str(ROOT / "target/windows/wine"),
}


@dataclass
class Answer:
    code: int
    out: str
    err: str

    def events(self, name):
        return [row for row in map(json.loads, self.out.splitlines()) if row["event"] == name]


def run(*words, code=None, **options):
    if "stdin" not in options:
        options.setdefault("input", b"")
    done = subprocess.run(words, capture_output=True, env=ENVIRONMENT, timeout=120, **options)
    answer = Answer(done.returncode, done.stdout.decode(), done.stderr.decode())
    assert code in (None, answer.code), (words, answer.out[-2000:], answer.err[-2000:])
    return answer


def windows(*words, code=0, **options):
    return run("wine", PROGRAMS / "blocksleuth.exe", *words, code=code, **options)


def linux(*words, code=0, **options):
    return run(LINUX, *words, code=code, **options)


def paste(*lines):
    """Types the lines into cmd. Wine's takes only one from a pipe, and a batch file has other rules."""
    return "".join(run("wine", "cmd", input=f"{line}\r\n".encode()).out for line in lines)


@contextmanager
def held(*words):
    """The words are those of tools/hold.c."""
    command = ["wine", PROGRAMS / "hold.exe", *words]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=ENVIRONMENT) as holder:
        assert holder.stdout.readline().strip() == b"held"
        yield


def database(name="db"):
    return shutil.copytree(FIXTURES / "leveldb/history", Path(name))


def damaged_database(name="db"):
    """One flipped bit, which `repair` restores."""
    folder = database(name)
    table = bytearray((folder / "000005.ldb").read_bytes())
    table[100] ^= 1
    (folder / "000005.ldb").write_bytes(table)
    return folder


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
