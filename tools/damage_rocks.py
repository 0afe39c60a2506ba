#!/usr/bin/env python3
"""Damage files that the real RocksDB wrote, and score what each reader gets back.

    damage_rocks.py --writer ./write_rocksdb --blocksleuth BIN [--peers] [--seed N] [--binary] [OPTIONS]...

The kinds of damage, the cells and the target are those of damage.py. Each OPTIONS is a string of
RocksDB's options, with which a table is written; without any, a set of them is tried, and a log.
A table's records are those that `sst_dump` gives for it undamaged. Only their places come from
blocksleuth. --peers adds `sst_dump --command=scan`, `ldb dump_wal` and `ldb repair`.
"""

import argparse
import json
import random
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from damage import CASES, Record, Unit, flip_bits, log_units, read_blocksleuth, run

TABLES = [
    "",
    "compression=kLZ4Compression;block_based_table_factory={checksum=kxxHash64;filter_policy=bloomfilter:10}",
    "compression=kZSTD;block_based_table_factory={checksum=kCRC32c;index_type=kTwoLevelIndexSearch}",
    "compression=kZlibCompression;block_based_table_factory={format_version=2;checksum=kxxHash}",
    "compression=kNoCompression;block_based_table_factory={data_block_index_type=kDataBlockBinaryAndHash}",
]
WRITES = 6000
Reader = Callable[[Path], Iterator[Record]]


def read_sst_dump(path: Path) -> Iterator[Record]:
    scan = run("sst_dump", f"--file={path}", "--command=scan", "--output_hex", "--verify_checksum")
    for key, sequence, kind, value in re.findall(r"'(\w*)' seq:(\d+), type:(\d+) => (\w*)", scan.stdout.decode()):
        yield int(sequence), bytes.fromhex(key), bytes.fromhex(value) if kind == "1" else None


def read_dump_wal(path: Path) -> Iterator[Record]:
    dump = run("ldb", "dump_wal", f"--walfile={path}", "--print_value").stdout.decode(errors="replace")
    for first, batch in re.findall(r"(?m)^(\d+),\d+,\d+,\d+,(.*)", dump):
        writes = re.findall(r"(PUT|DELETE)\(0\) : 0x(\w*)(?: : 0x(\w*))?", batch)
        for sequence, (kind, key, value) in enumerate(writes, int(first)):
            yield sequence, bytes.fromhex(key), bytes.fromhex(value) if kind == "PUT" else None


def read_ldb_repair(path: Path) -> Iterator[Record]:
    run("ldb", "repair", f"--db={path.parent}")
    for table in path.parent.glob("*.sst"):
        yield from read_sst_dump(table)


def table_units(binary: str, path: Path) -> list[Unit]:
    def events(*command: str) -> list[dict[str, int | str]]:
        return [json.loads(line) for line in run(binary, *command, "--json", path).stdout.splitlines()]

    blocks: dict[int, list[Record]] = {}
    offsets = [int(row["offset"]) for row in events("dump") if row["event"] == "record"]
    for offset, record in zip(offsets, read_sst_dump(path), strict=True):
        blocks.setdefault(offset, []).append(record)
    properties = run("sst_dump", f"--file={path}", "--command=none", "--show_properties").stdout
    [data_size] = re.findall(rb"data block size: (\d+)", properties)
    ends = [*list(blocks)[1:], int(data_size)]
    return [([(start, end)], blocks[start]) for start, end in zip(blocks, ends, strict=True)]


def score(shape: str, original: Path, readers: dict[str, Reader], binary: str, seed: int) -> list[str]:
    """Prints a line for each kind of damage, and gives those that miss the target."""
    units = log_units(original.read_bytes()) if shape == "log" else table_units(binary, original)
    written = {record for _, records in units for record in records}
    print(f"{'':30}{'written':>8}{'intact':>8}" + "".join(f"{name:>14}" for name in readers))
    misses = []
    for name, damage in CASES[shape].items():
        label = f"{shape}: {name}"
        data = bytearray(original.read_bytes())
        touched = damage(data, units, random.Random(f"{seed} {label}"))
        intact = {
            record
            for spans, records in units
            for record in records
            if not any(a < d and c < b for a, b in spans for c, d in touched)
        }
        line = f"{label:30}{len(written):8}{len(intact):8}"
        for reader, read in readers.items():
            path = Path(tempfile.mkdtemp(dir=original.parent.parent), original.name)
            path.write_bytes(data)
            got = set(read(path))
            line += f"{len(got & written)}/{len(got - written)}".rjust(14)
            if reader == "blocksleuth":
                target = written if damage is flip_bits else intact
                if run(binary, "verify", path).returncode != 1 or not target <= got <= written:
                    misses.append(label)
            shutil.rmtree(path.parent)
        print(line, flush=True)
    return misses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--writer", required=True)
    parser.add_argument("--blocksleuth", required=True)
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--binary", action="store_true", help="keys and values of any bytes, not text")
    parser.add_argument("options", nargs="*")
    args = parser.parse_args()
    files = [("table", options) for options in args.options or TABLES]
    if not args.options:
        files.append(("log", ""))
    misses, total = [], 0
    for shape, options in files:
        is_log = shape == "log"
        readers: dict[str, Reader] = {"blocksleuth": lambda path: read_blocksleuth(args.blocksleuth, path)}
        if args.peers:
            readers |= {"ldb dump_wal": read_dump_wal} if is_log else {"sst_dump": read_sst_dump}
            readers["ldb repair"] = read_ldb_repair
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "original")
            how = ["db" if is_log else "table"] + ["binary"] * args.binary
            run(args.writer, "large", folder, options, WRITES, *how).check_returncode()
            original = max(folder.glob("*.log" if is_log else "*.sst"), key=lambda path: path.stat().st_size)
            print(f"\n{options or 'default options'}")
            misses += score(shape, original, readers, args.blocksleuth, args.seed)
            total += len(CASES[shape])
    print(f"{total - len(misses)}/{total} cases on target", *misses, sep="; ")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
