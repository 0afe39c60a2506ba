"""Runs the release binary, and the real engines through the programs in tools/."""

import json
import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("BLOCKSLEUTH", ROOT / "target/release/blocksleuth")
REFERENCE = os.environ.get("REFERENCE", ROOT / "target/reference")
WRITER = os.environ.get("WRITE_ROCKSDB", ROOT / "target/write_rocksdb")
TRANSACTIONS = os.environ.get("WRITE_TRANSACTIONS", ROOT / "target/write_transactions")


def run(*words, code=0, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, **options)
    assert done.returncode == code, (words, done.stdout[-2000:], done.stderr[-2000:])
    return done.stdout


def rows(*words, code=0, event="record", **options):
    lines = run(BINARY, *words, "--json", "--bytes", "hex", code=code, **options).splitlines()
    return [row for row in map(json.loads, lines) if row["event"] == event]


def versions(*words, code=0):
    """Sequence number, key and value in hex; a deletion has no value."""
    return [(row["seq"], row["key"], row.get("value")) for row in rows(*words, code=code) if "seq" in row]


def live(folder, code=0, **options):
    found = rows("history", folder, "--state", "live", code=code, **options)
    return {bytes.fromhex(row["key"]): bytes.fromhex(row["value"]) for row in found}


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def copy(folder, to):
    """An engine changes a folder that it opens."""
    shutil.rmtree(to, ignore_errors=True)
    return shutil.copytree(folder, to, copy_function=shutil.copyfile)
