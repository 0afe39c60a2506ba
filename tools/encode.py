"""LevelDB's encodings, written without any of blocksleuth's code."""

import struct

LOG_BLOCK = 32768
FRAGMENT_HEADER = 7
FULL, FIRST, MIDDLE, LAST = 1, 2, 3, 4

Write = tuple[bytes, bytes | None]  # None: a deletion

CRC_TABLE = list(range(256))
for _ in range(8):
    CRC_TABLE = [crc >> 1 ^ 0x82F63B78 * (crc & 1) for crc in CRC_TABLE]


def crc32c(data: bytes) -> int:
    crc = 0xFFFFFFFF
    for byte in data:
        crc = CRC_TABLE[(crc ^ byte) & 255] ^ crc >> 8
    return crc ^ 0xFFFFFFFF


def checksum(data: bytes) -> bytes:
    """The masked CRC, as it is stored."""
    crc = crc32c(data)
    return struct.pack("<I", ((crc >> 15 | crc << 17) + 0xA282EAD8) & 0xFFFFFFFF)


def varint(number: int) -> bytes:
    prefix = b""
    while number > 127:
        number, prefix = number >> 7, prefix + bytes([number & 127 | 128])
    return prefix + bytes([number])


def string(data: bytes) -> bytes:
    return varint(len(data)) + data


def batch(sequence: int, writes: list[Write]) -> bytes:
    operations = (
        b"\0" + string(key) if value is None else b"\1" + string(key) + string(value) for key, value in writes
    )
    return struct.pack("<QI", sequence, len(writes)) + b"".join(operations)


def fragment(kind: int, data: bytes) -> bytes:
    return checksum(bytes([kind]) + data) + struct.pack("<HB", len(data), kind) + data


def append_record(log: bytearray, payload: bytes) -> None:
    first = True
    while first or payload:
        if -len(log) % LOG_BLOCK < FRAGMENT_HEADER:
            log += bytes(-len(log) % LOG_BLOCK)
        room = LOG_BLOCK - len(log) % LOG_BLOCK - FRAGMENT_HEADER
        part, payload = payload[:room], payload[room:]
        log += fragment((FIRST if payload else FULL) if first else (MIDDLE if payload else LAST), part)
        first = False
