"""Keys and values as programs store them: any bytes at all.

They begin with any byte, are empty, look like the structures of the formats that hold them, and are
longer than a table's or a log's block. any_bytes.h and tests/cli/support/any_bytes.rs draw the same kinds.
"""

import random
import struct

from encode import FULL, LOG_BLOCK, batch, checksum, fragment, string, varint

TABLE_BLOCK = 4096
# Tags, the ends of a varint's range, and line ends.
TELLING_BYTES = b"\0\1\2\x7f\x80\xff\n\r"


def lookalike(rng: random.Random) -> bytes:
    """One of the formats' own structures. Where it has a checksum, that holds.

    A table's footer is not among them: a search without an index still skips sound blocks before one.
    """
    word = rng.randbytes(rng.randrange(9))
    sequence = rng.getrandbits(rng.choice([8, 16, 40]))
    place = varint(rng.randrange(30)) + varint(rng.randrange(5000)) + varint(rng.randrange(300))
    match rng.randrange(12):
        case 0:  # A varint, or one that never ends
            return rng.choice([varint(rng.getrandbits(rng.randint(1, 64))), b"\xff" * 11])
        case 1:  # RocksDB's blob reference with the value in it, after its time of expiry
            return b"\0" + varint(sequence) + word
        case 2:  # RocksDB's references into a blob file
            return rng.choice([b"\1", b"\2" + varint(sequence)]) + place + b"\0"
        case 3:  # Pebble's references into a value block and a blob file
            return rng.choice([b"\x80", b"\x40"]) + place
        case 4:  # Wide columns: the version, their number, each name and size, and the values
            return bytes([rng.randint(1, 2), 1]) + string(b"column") + string(word)
        case 5:
            return batch(sequence, [(word, word), (word, None)])
        case 6:  # A log's header without its record
            return rng.randbytes(4) + struct.pack("<HB", rng.randrange(200), rng.randint(1, 8))
        case 7:  # A whole log
            return fragment(FULL, batch(sequence, [(word, word)]))
        case 8:  # A MANIFEST's edit
            return b"\1" + string(b"leveldb.BytewiseComparator") + b"\2" + varint(sequence)
        case 9:  # A table's key, which ends in its sequence number and kind
            return word + struct.pack("<Q", sequence << 8 | rng.randrange(2))
        case 10:  # A table's empty block, with its trailer
            block = struct.pack("<IIB", 0, 1, 0)
            return block + checksum(block)
        case _:  # An fs2 record
            return rng.choice([b"TTTT", b"PPPP", b"fs2 "]) + struct.pack("<III", 1, 0, 1)


def filled(rng: random.Random, size: int) -> bytes:
    """Any first byte, and then noise or a pattern that compresses."""
    first = rng.choice(TELLING_BYTES) if rng.random() < 0.5 else rng.randrange(256)
    pattern = rng.choice([rng.randbytes(size), rng.randbytes(5), bytes([first])])
    return (bytes([first]) + pattern * (size // max(len(pattern), 1) + 1))[:size]


def value(rng: random.Random) -> bytes:
    """About 130 bytes on average."""
    dice = rng.randrange(1000)
    if dice < 1:
        return filled(rng, rng.randrange(LOG_BLOCK, 2 * LOG_BLOCK + 1000))
    if dice < 6:
        return filled(rng, rng.randrange(TABLE_BLOCK, 2 * TABLE_BLOCK))
    if dice < 50:
        return b""
    if dice < 350:
        return lookalike(rng) + filled(rng, rng.choice([0, 0, 60]))
    return filled(rng, rng.randint(1, rng.choice([9, 200])))


def keys(rng: random.Random, count: int) -> list[bytes]:
    """Different keys in no order. One is empty, one is longer than a table's block, and some begin with others."""
    drawn = [b"", filled(rng, TABLE_BLOCK + 100)]
    # A folder that has five zeros for a key, and no MANIFEST, is still taken for an IndexedDB.
    found = {*drawn, bytes(5)}
    while len(drawn) < count:
        dice = rng.randrange(10)
        start = rng.choice(drawn)[:40] if dice < 3 else b""
        key = lookalike(rng) if dice == 9 else start + filled(rng, rng.randint(1, 12))
        if key not in found:
            found.add(key)
            drawn.append(key)
    rng.shuffle(drawn)
    return drawn[:count]
