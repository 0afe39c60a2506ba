"""goleveldb and the Java port write what we read, and read what we write.

tools/goleveldb.go and tools/JavaPort.java each follow a script, of one step a line:

    put KEY VALUE, delete KEY   add to the batch, in hex
    write                       write the batch
    commit, discard, stage      put it in a transaction, and commit it, drop it or leave it open (goleveldb)
    compact, restart            compact all keys; close the database and open it again
    scan                        print each key and value
    halt                        exit at once, whatever the background threads are doing

The scripts are seeded, but the threads' timing is not. PORT_SEEDS sets how many are run.
"""

import json
import os
import random
import subprocess
from dataclasses import dataclass

import any_bytes
import pytest
from support import BINARY, ROOT, copy, rows, run, snapshot

BUILT = ROOT / "target/ports"
JARS = [f"/usr/share/java/{name}.jar" for name in ["leveldb", "leveldb-api", "guava"]]
CLASS_PATH = ":".join([str(BUILT), *JARS])
SEEDS = range(int(os.environ.get("PORT_SEEDS", "8")))


@dataclass
class Port:
    command: list
    has_transactions: bool
    # The notes that its healthy folders can have.
    notes: set

    def follow(self, folder, steps):
        return run(*self.command, folder, input="".join(f"{step}\n" for step in steps).encode(), timeout=120)

    def scan(self, folder, scratch):
        lines = self.follow(copy(folder, scratch / "opened"), ["scan"]).decode().splitlines()
        return dict(line.split(" ") for line in lines)


PORTS = {
    "go": Port([BUILT / "goleveldb"], has_transactions=True, notes={"leftover-file", "missing-file"}),
    "java": Port(
        ["java", "-Dleveldb.mmap=false", "-XX:TieredStopAtLevel=1", "-cp", CLASS_PATH, "JavaPort"],
        has_transactions=False,
        notes={"leftover-file", "listed-size"},
    ),
}


def batch(rng, keys, size):
    for key in rng.choices(keys, k=size):
        if rng.random() < 0.25:
            yield f"delete {key}"
        else:
            yield f"put {key} {any_bytes.value(rng).hex()}"


def script(rng, keys, port):
    """One process's life. A large batch is more than the write buffer holds."""
    endings = ["write", "commit", "discard"] if port.has_transactions else ["write"]
    for _ in range(rng.randint(1, 5)):
        action = rng.choice(["small", "small", "small", "large", "large", "compact", "restart"])
        if action == "small":
            for _ in range(rng.choice([1, 30, 400])):
                yield from batch(rng, keys, rng.randint(1, 4))
                yield "write"
        elif action == "large":
            yield from batch(rng, keys, rng.choice([5, 900, 1500]))
            yield rng.choice(endings)
        else:
            yield action
    if port.has_transactions and rng.random() < 0.25:
        yield from batch(rng, keys, 1500)
        yield "stage"
        yield "halt"
    elif rng.random() < 0.6:
        yield "halt"


def check_health(folder, port):
    """Returns the exit code that reading the folder should give."""
    done = subprocess.run([BINARY, "verify", "--deep", "--json", folder], capture_output=True)
    events = [json.loads(line) for line in done.stdout.splitlines()]
    damage = [event for event in events if event["event"] == "damage"]
    assert [event for event in damage if event["cause"] != "torn-tail"] == []
    assert [event for event in events if event["event"] == "note" and event["cause"] not in port.notes] == []
    assert done.returncode == int(bool(damage)), done.stderr
    return done.returncode


def live(folder, code=0):
    return {row["key"]: row["value"] for row in rows("history", folder, "--state", "live", code=code)}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", PORTS)
def test_live_records_and_both_results_equal_the_ports_scan(tmp_path, name, seed):
    port = PORTS[name]
    old = tmp_path / "old"
    new = tmp_path / "new"
    rng = random.Random(seed)
    keys = [key.hex() for key in any_bytes.keys(rng, 1500)]
    for _ in range(rng.randint(2, 4)):
        port.follow(old, script(rng, keys, port))
        code = check_health(old, port)
    before = snapshot(old)
    expected = port.scan(old, tmp_path)
    assert live(old, code) == expected
    run(BINARY, "recover", old, "-o", new, code=code)
    run(BINARY, "verify", "--deep", "--strict", new)
    assert port.scan(new, tmp_path) == expected
    run(BINARY, "repair", old, "-o", tmp_path / "repaired", code=code)
    assert port.scan(tmp_path / "repaired", tmp_path) == expected
    assert snapshot(old) == before


def test_the_java_port_opens_the_rebuild_of_a_folder_without_tables(tmp_path):
    keys = any_bytes.keys(random.Random(1), 50)
    PORTS["java"].follow(tmp_path / "old", [*(f"put {key.hex()} 00" for key in keys), "write"])
    run(BINARY, "recover", tmp_path / "old", "-o", tmp_path / "new")
    assert PORTS["java"].scan(tmp_path / "new", tmp_path) == {key.hex(): "00" for key in keys}
