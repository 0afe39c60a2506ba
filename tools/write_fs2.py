#!/usr/bin/env python3
"""Write an fs2 segment in the super-word layout, with its index and its list of objects.

Writes OUT, OUT.index and OUT.objects.txt (tid, oid and data in hex, one committed object a
line). The segment ends in a transaction that was never committed. The flags choose among the
readings that the format's description allows; see docs/fs2.md.
"""

import argparse
import random
import struct
import zlib
from pathlib import Path

import any_bytes
from encode import crc32c

ALIGN_LOG2 = 8  # 256 super words, so that a small file needs padding records.
ALIGN = 16 << ALIGN_LOG2
LONGEST_OBJECT = 900  # A transaction of four must fit between two alignment boundaries.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--transactions", type=int, default=40)
    parser.add_argument("--binary", action="store_true", help="objects and descriptions of any bytes, not text")
    for flag in ("--big-endian", "--lengths-in-words", "--pointers-in-words", "--crc32c"):
        parser.add_argument(flag, action="store_true")
    args = parser.parse_args()
    rng = random.Random(args.seed)
    order = ">" if args.big_endian else "<"
    length_unit = 4 if args.lengths_in_words else 16
    pointer_unit = 4 if args.pointers_in_words else 1
    checksum = crc32c if args.crc32c else zlib.crc32

    def framed_size(body: int) -> int:
        return (body + 12 + 15) // 16 * 16

    def frame(marker: bytes, body: bytes, unit: int) -> bytes:
        size = framed_size(len(body))
        length = struct.pack(order + "I", size // unit)
        return marker + length + body.ljust(size - 12, b"\0") + length

    def to_word(data: bytes) -> bytes:
        return data + bytes(-len(data) % 4)

    previous = b"data.fs2.03f1a2b400000000"
    header = struct.pack(order + "BH", ALIGN_LOG2, len(previous)) + previous.ljust(4081, b"\0")
    segment = bytearray(frame(b"fs2 ", header, 16))
    index: dict[int, int] = {}
    tids, lines = [], []
    for number in range(args.transactions + 1):
        committed = number < args.transactions
        tid = struct.pack(">II", 0x03F1A2B5 + number, rng.getrandbits(32))
        objects = {
            oid: b""
            if oid in index and rng.random() < 0.12
            else b"object %d in transaction %d " % (oid, number) + b"x" * rng.randrange(90)
            for oid in sorted(rng.sample(range(25), rng.randint(1, 4)))
        }
        user, description = b"admin" * (number % 3 > 0), b"edit %d" % number
        extension = b'{"via":"import"}' * (number % 5 == 0)
        if args.binary:
            objects = {oid: data and any_bytes.value(rng)[:LONGEST_OBJECT] for oid, data in objects.items()}
            user, description, extension = (any_bytes.value(rng)[:60] for _ in range(3))
        body = to_word(
            tid
            + struct.pack(order + "HHII", len(user), len(description), len(extension), len(objects))
            + user
            + description
            + extension
        )
        size = framed_size(len(body) + sum(28 + len(to_word(data)) for data in objects.values()))
        room = ALIGN - len(segment) % ALIGN
        if size > room:
            segment += frame(b"PPPP", bytes(room - 12), length_unit)
        for oid, data in objects.items():
            inside = 8 + len(body)
            back = index[oid] // pointer_unit if oid in index else int(oid < 3)
            body += struct.pack(">Q", oid) + struct.pack(
                order + "QIII", back, inside // pointer_unit, len(data), checksum(data)
            )
            body += to_word(data)
            if committed:
                index[oid] = len(segment) + inside
                lines.append(f"{tid.hex()} {oid:016x} {data.hex()}\n")
        marker = b"PPPP" if not committed else b"tttt" if number < 4 else b"TTTT"
        segment += frame(marker, body, length_unit)
        tids += [tid] * committed

    pairs = b"".join(struct.pack(">Q", oid) + struct.pack(order + "Q", at // 4) for oid, at in sorted(index.items()))
    footer = struct.pack(order + "Q", len(segment) // 4) + tids[0] + tids[-1]
    Path(args.out).write_bytes(segment)
    Path(args.out + ".index").write_bytes(pairs + footer)
    Path(args.out + ".objects.txt").write_text("".join(lines))


if __name__ == "__main__":
    main()
