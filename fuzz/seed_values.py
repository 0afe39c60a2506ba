"""Turns the records of `dump --json --bytes hex` into seeds of the `values` target, in the folder that is named."""

import json
import sys
from pathlib import Path

MAX_VALUE = 4000

for number, row in enumerate(map(json.loads, sys.stdin)):
    key, value = bytes.fromhex(row.get("key", ""))[:255], bytes.fromhex(row.get("value", ""))
    if row.get("schema") == "indexeddb":
        # The target puts the record's version in front.
        value = value[value.find(b"\xff") :] if row["part"] == "record" else b""
    if 0 < len(value) <= MAX_VALUE:
        Path(sys.argv[1], str(number)).write_bytes(bytes([len(key)]) + key + value)
