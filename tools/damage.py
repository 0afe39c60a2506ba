#!/usr/bin/env python3
"""Damage files that the real LevelDB wrote, and score what each reader gets back.

    damage.py --reference ./reference [--blocksleuth BIN] [--peers] [--seed N] [--raw] [--binary] [--keep DIR]

A cell is `right/wrong`: records identical to ones written, and records never written.
`intact` counts the records whose stored bytes the damage left alone. The target is every
intact record (every record, where only single bits flipped) and no wrong one.
--peers adds LevelDB's dump and RepairDB, and dfindexeddb and rleveldb where importable.
Exits 1 if blocksleuth misses a target or its `verify` does not exit 1.
"""

import argparse
import json
import random
import re
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

Record = tuple[int, bytes, bytes | None]  # sequence, key, value (None: a deletion)
Span = tuple[int, int]
Unit = tuple[list[Span], list[Record]]  # stored bytes, and the records that need them
BLOCK = 32768


# Layout of undamaged files.


def varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while True:
        value |= (data[at] & 127) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 128:
            return value, at


def sized(data: bytes, at: int) -> tuple[bytes, int]:
    size, at = varint(data, at)
    return data[at : at + size], at + size


def batch_records(batch: bytes) -> list[Record]:
    sequence, count = struct.unpack_from("<QI", batch)
    records, at = [], 12
    for i in range(count):
        is_put = batch[at]
        key, at = sized(batch, at + 1)
        value, at = sized(batch, at) if is_put else (None, at)
        records.append((sequence + i, key, value))
    return records


def log_units(data: bytes) -> list[Unit]:
    units, spans, batch, at = [], [], b"", 0
    while at < len(data):
        if -at % BLOCK in range(1, 7):
            at += -at % BLOCK
            continue
        size, kind = struct.unpack_from("<HB", data, at + 4)
        spans.append((at, at + 7 + size))
        batch += data[at + 7 : at + 7 + size]
        at += 7 + size
        if kind in (1, 4):
            units.append((spans, batch_records(batch)))
            spans, batch = [], b""
    return units


def unsnap(data: bytes) -> bytes:
    _, at = varint(data, 0)
    out = bytearray()
    while at < len(data):
        tag, at = data[at], at + 1
        size = (tag >> 2) + 1
        if tag & 3 == 0:
            if size > 60:
                size, at = int.from_bytes(data[at : at + size - 60], "little") + 1, at + size - 60
            out += data[at : at + size]
            at += size
            continue
        width = (1, 2, 4)[(tag & 3) - 1]
        back, at = int.from_bytes(data[at : at + width], "little"), at + width
        if width == 1:
            size, back = (tag >> 2 & 7) + 4, back | tag >> 5 << 8
        for _ in range(size):
            out.append(out[-back])
    return bytes(out)


def block_entries(data: bytes, handle: bytes) -> tuple[Span, list[tuple[bytes, bytes]]]:
    start, at = varint(handle, 0)
    size, _ = varint(handle, at)
    block = data[start : start + size]
    block = unsnap(block) if data[start + size] else block
    end = len(block) - 4 - 4 * struct.unpack("<I", block[-4:])[0]
    entries, key, at = [], b"", 0
    while at < end:
        shared, at = varint(block, at)
        fresh, at = varint(block, at)
        length, at = varint(block, at)
        key = key[:shared] + block[at : at + fresh]
        entries.append((key, block[at + fresh : at + fresh + length]))
        at += fresh + length
    return (start, start + size + 5), entries


def table_units(data: bytes) -> list[Unit]:
    footer = data[-48:]
    units = []
    for _, handle in block_entries(data, footer[varint(footer, varint(footer, 0)[1])[1] :])[1]:
        span, entries = block_entries(data, handle)
        units.append(
            (
                [span],
                [(int.from_bytes(key[-7:], "little"), key[:-8], value if key[-8] else None) for key, value in entries],
            )
        )
    return units


# Damage. Each function edits `data` and returns the spans of the original that it touched.

Damage = Callable[[bytearray, list[Unit], random.Random], list[Span]]


def flip_bits(data: bytearray, units: list[Unit], rng: random.Random) -> list[Span]:
    hit = [rng.randrange(*spans[0]) for spans, _ in rng.sample(units, 20)]
    for at in hit:
        data[at] ^= 1 << rng.randrange(8)
    return [(at, at + 1) for at in hit]


def overwrite(data: bytearray, start: int, fill: bytes) -> list[Span]:
    fill = fill[: len(data) - start]
    changed = [at for at, byte in enumerate(fill, start) if data[at] != byte]
    data[start : start + len(fill)] = fill
    return [(changed[0], changed[-1] + 1)] if changed else []


def zero(size: int) -> Damage:
    return lambda data, _, rng: [
        span for page in rng.sample(range(len(data) // size), 10) for span in overwrite(data, page * size, bytes(size))
    ]


def garbage(data: bytearray, _: list[Unit], rng: random.Random) -> list[Span]:
    return [
        span
        for _ in range(20)
        for span in overwrite(data, rng.randrange(len(data)), rng.randbytes(rng.randint(3, 200)))
    ]


def zero_head(data: bytearray, *_: object) -> list[Span]:
    return overwrite(data, 0, bytes(4096))


def zero_tail(data: bytearray, *_: object) -> list[Span]:
    return overwrite(data, len(data) - 4096, bytes(4096))


def cut_tail(data: bytearray, start: int) -> list[Span]:
    span = (start, len(data))
    del data[start:]
    return [span]


def cut_footer(data: bytearray, *_: object) -> list[Span]:
    return cut_tail(data, len(data) - 20)


def truncate(data: bytearray, units: list[Unit], rng: random.Random) -> list[Span]:
    start, end = units[len(units) * 6 // 10][0][0]
    return cut_tail(data, rng.randrange(start + 1, end))


def cut_middle(data: bytearray, _: list[Unit], rng: random.Random) -> list[Span]:
    at = rng.randrange(len(data) // 4, len(data) // 2)
    del data[at : at + 1001]
    return [(at, at + 1001)]


def both(first: Damage, second: Damage) -> Damage:
    return lambda *args: first(*args) + second(*args)


COMMON: dict[str, Damage] = {
    "20 flipped bits": flip_bits,
    "10 zeroed sectors": zero(512),
    "10 zeroed pages": zero(4096),
    "20 runs of garbage": garbage,
    "first page zeroed": zero_head,
    "last page zeroed": zero_tail,
    "cut at 60%": truncate,
    "1001 bytes missing": cut_middle,
}
CASES = {
    "log": COMMON,
    "table": COMMON
    | {
        "footer cut": cut_footer,
        "cut, zeroed pages": both(truncate, zero(4096)),
        "cut, first page zeroed": both(truncate, zero_head),
    },
}


# Readers. Each gets a folder that holds only the damaged file.


def run(*command: object) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run([str(word) for word in command], capture_output=True, timeout=50)


def read_blocksleuth(binary: str, path: Path) -> Iterator[Record]:
    for line in run(binary, "recover", "--json", "--bytes", "hex", path).stdout.splitlines():
        row = json.loads(line)
        if row["event"] == "record":
            value = bytes.fromhex(row["value"]) if row["kind"] == "put" else None
            yield row.get("seq"), bytes.fromhex(row.get("key") or ""), value


def read_dump(reference: str, path: Path) -> Iterator[Record]:
    sequence = 0
    for line in run(reference, "dump", path).stdout.splitlines():
        if found := re.fullmatch(rb"--- offset \d+; sequence (\d+)", line):
            sequence = int(found[1])
        elif found := re.fullmatch(rb"  (?:put|del) '(.*?)'(?: '(.*)')?", line):
            yield sequence, found[1], found[2]
            sequence += 1
        elif found := re.fullmatch(rb"'(.*?)' @ (\d+) : (\w+) => '(.*)'", line):
            yield int(found[2]), found[1], found[4] if found[3] == b"val" else None


def read_repair(reference: str, path: Path) -> Iterator[Record]:
    run(reference, "repair", path.parent)
    for table in path.parent.glob("*.ldb"):
        yield from read_dump(reference, table)


def read_dfindexeddb(path: Path) -> Iterator[Record]:
    from dfindexeddb.leveldb import ldb, log

    if path.suffix == ".log":
        rows = log.FileReader(str(path)).GetParsedInternalKeys()
    else:
        rows = ldb.FileReader(str(path)).GetKeyValueRecords()
    for row in rows:
        yield row.sequence_number, bytes(row.key), bytes(row.value) if row.record_type else None


def read_rleveldb(path: Path) -> Iterator[Record]:
    import rleveldb

    for row in rleveldb.RawLevelDb(str(path.parent)).iterate_records_raw():
        live = row.state == rleveldb.KeyState.Live
        yield row.seq, bytes(row.user_key), bytes(row.value) if live else None


def collect(records: Iterator[Record]) -> set[Record] | None:
    """What a peer gave before it failed; None if it is not installed."""
    got: set[Record] = set()
    try:
        got.update(records)
    except ImportError:
        return None
    except KeyboardInterrupt:
        raise
    except BaseException:  # A Rust panic inside a peer is no `Exception`.
        pass
    return got


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--reference", required=True)
    parser.add_argument("--blocksleuth")
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--raw", action="store_true", help="tables without compression")
    parser.add_argument("--binary", action="store_true", help="keys and values of any bytes, not text")
    parser.add_argument("--keep", type=Path, help="save the damaged files here")
    args = parser.parse_args()
    if args.peers and args.binary:
        parser.error("--peers needs text, since LevelDB's dump does not escape every byte")
    flags = ["raw"] * args.raw + ["binary"] * args.binary
    readers: dict[str, Callable[[Path], set[Record] | None]] = {}
    if args.blocksleuth:
        readers["blocksleuth"] = lambda p: set(read_blocksleuth(args.blocksleuth, p))
    if args.peers:
        readers["leveldb dump"] = lambda p: collect(read_dump(args.reference, p))
        readers["RepairDB"] = lambda p: collect(read_repair(args.reference, p))
        readers["dfindexeddb"] = lambda p: collect(read_dfindexeddb(p))
        readers["rleveldb"] = lambda p: collect(read_rleveldb(p))

    print(f"{'':30}{'written':>8}{'intact':>8}" + "".join(f"{name:>14}" for name in readers))
    misses, total = [], 0
    with tempfile.TemporaryDirectory() as scratch:
        for shape, cases in CASES.items():
            source = Path(scratch, shape)
            run(args.reference, "fill", source, shape, 12000, args.seed, *flags).check_returncode()
            original = next(source.glob("*.log" if shape == "log" else "*.ldb"))
            units = (log_units if shape == "log" else table_units)(original.read_bytes())
            written = {record for _, records in units for record in records}
            for name, damage in cases.items():
                label, total = f"{shape}: {name}", total + 1
                data = bytearray(original.read_bytes())
                touched = damage(data, units, random.Random(f"{args.seed} {label}"))
                intact = {
                    record
                    for spans, records in units
                    for record in records
                    if not any(a < d and c < b for a, b in spans for c, d in touched)
                }
                if args.keep:
                    args.keep.mkdir(parents=True, exist_ok=True)
                    (args.keep / (re.sub(r"\W+", "-", label) + original.suffix)).write_bytes(data)
                line = f"{label:30}{len(written):8}{len(intact):8}"
                for reader, read in readers.items():
                    path = Path(tempfile.mkdtemp(dir=scratch), original.name)
                    path.write_bytes(data)
                    got = read(path)
                    cell = "-" if got is None else f"{len(got & written)}/{len(got - written)}"
                    line += f"{cell:>14}"
                    if reader == "blocksleuth":
                        target = written if damage is flip_bits else intact
                        noticed = run(args.blocksleuth, "verify", path).returncode == 1
                        if got is None or not noticed or not target <= got <= written:
                            misses.append(label)
                    shutil.rmtree(path.parent)
                print(line, flush=True)
    if args.blocksleuth:
        print(f"{total - len(misses)}/{total} cases on target", *misses, sep="; ")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
