"""The real Pebble 2.1 as a writer and a judge. Tests get it from the fixture `pebble`.

It is the one inside kubo, which stores each value that it is given under a key made from the value's hash.
Each of kubo's commands opens the folder, and flushes its writes to a table when it ends. KUBO names the program.
"""

import base64
import hashlib
import json
import os
import re
import subprocess

from encode import append_record, batch
from support import ROOT, copy, rows, run

KUBO = os.environ.get("KUBO", ROOT / "target/kubo/bin/ipfs")
WITHOUT_NETWORK = ["unshare", "--net", *["--map-root-user"] * (os.geteuid() != 0)]
# The formats that Pebble 2.1 opens.
FORMATS = range(13, 25)
# What kubo stores for itself: the name of its root folder, and that empty folder.
OWN_KEYS = [b"/local/filesroot", b"/blocks/CIQFTFEEHEDF6KLBT32BFAGLXEZL4UWFNWM4LFTLMXQBCERZ6CMLX3Y"]
RAW_BLOCK, SHA_256 = b"\x01\x55", b"\x12\x20"
# With a format that is not the newest, kubo begins its output with this.
UPGRADE_ADVICE = re.compile(rb'\A[^\n]*A newer pebble db format.*?"formatMajorVersion": \d+\n', re.DOTALL)


def names_of(value):
    """The value's key in Pebble, and its CID, by which kubo's commands know it."""
    digest = SHA_256 + hashlib.sha256(value).digest()
    key = b"/blocks/" + base64.b32encode(digest).rstrip(b"=")
    return key, b"b" + base64.b32encode(RAW_BLOCK + digest).rstrip(b"=").lower()


class Pebble:
    def __init__(self, scratch):
        self.scratch = scratch
        self.repository = scratch / "repository"
        self.environment = os.environ | {"IPFS_PATH": str(self.repository), "IPFS_TELEMETRY": "off"}
        self.written = {}
        scratch.mkdir()
        self.kubo("init", "--profile", "test,autoconf-off,pebbleds")
        (self.repository / "pebbleds").rename(scratch / "unused")
        # Puts off compactions, so that a folder has several tables.
        self.configure(l0CompactionThreshold=100, l0StopWritesThreshold=1000)

    def configure(self, **options):
        """Takes kubo's names for Pebble's options. Pebble raises a folder that it opens to `formatMajorVersion`."""
        path = self.repository / "config"
        config = json.loads(path.read_text())
        config["Datastore"]["Spec"] |= options
        path.write_text(json.dumps(config))

    def put(self, folder, values):
        """Writes a new table, and gives the keys with their values. It makes the folder if there is none."""
        files = [self.scratch / f"value-{number:06}" for number in range(len(values))]
        for file, value in zip(files, values, strict=True):
            file.write_bytes(value)
        self.use(folder)
        self.kubo("block", "put", *files)
        written = {names_of(value)[0]: value for value in values}
        self.written |= written
        return written

    def put_in_log(self, folder, values):
        """As `put`, but as if the program had ended before the flush. Also gives the log."""
        flushed = copy(folder, self.scratch / "flushed")
        written = self.put(flushed, values)
        new_logs = [log for log in flushed.glob("*.log") if not (folder / log.name).exists()]
        log = max(new_logs, key=lambda log: log.stat().st_size)
        return written, log.rename(folder / log.name)

    def delete(self, folder, keys):
        self.use(folder)
        self.kubo("block", "rm", *[self.cid(key) for key in keys])

    def replay(self, folder, writes):
        """Has Pebble make a table of any keys, which kubo would not write, by handing it a log. None deletes."""
        sequence = max(row["seq"] for row in rows("dump", folder) if "seq" in row)
        log = bytearray()
        for number, write in enumerate(writes, sequence + 1):
            append_record(log, batch(number, [write]))
        newest = max(int(file.stem) for file in folder.glob("[0-9]*"))
        (folder / f"{newest + 1:06}.log").write_bytes(log)
        self.open(folder)

    def open(self, folder):
        """Opens the folder itself, which changes it, and gives the number of keys in a scan of it."""
        self.use(folder)
        return int(self.kubo("diag", "datastore", "count", "/"))

    def scan(self, folder):
        """Every key and value in a copy of the folder. It fails on a key that neither `put` nor kubo wrote."""
        count = self.open(copy(folder, self.scratch / "opened"))
        found = {key: value for key in OWN_KEYS if (value := self.get(key)) is not None}
        # kubo lists nothing if damage has cost it its root folder.
        self.kubo("files", "chroot", "--confirm")
        listed = set(self.kubo("refs", "local").decode().split())
        keys = [key for key in self.written if self.cid(key) in listed]
        values = self.kubo("cat", *map(self.cid, keys)) if keys else b""
        for key in keys:
            size = len(self.written[key])
            found[key], values = values[:size], values[size:]
        assert len(found) == count, f"Pebble has {count} keys, of which {len(found)} were written"
        assert not values, "a value is longer than it was written"
        return found

    def get(self, key):
        """The value in the folder that is in use, or None."""
        done = subprocess.run(self.command("diag", "datastore", "get", key), capture_output=True, env=self.environment)
        assert done.returncode == 0 or b"not found" in done.stderr, done.stderr
        return None if done.returncode else UPGRADE_ADVICE.sub(b"", done.stdout)

    def cid(self, key):
        return names_of(self.written[key])[1].decode()

    def use(self, folder):
        folder.mkdir(exist_ok=True)
        link = self.repository / "pebbleds"
        link.unlink(missing_ok=True)
        link.symlink_to(folder)

    def command(self, *words):
        return [*WITHOUT_NETWORK, KUBO, "--offline", *words]

    def kubo(self, *words):
        output = run(*self.command(*words), env=self.environment, stdin=subprocess.DEVNULL, timeout=120)
        return UPGRADE_ADVICE.sub(b"", output)
