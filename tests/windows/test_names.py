"""Names that Windows forbids, where they come from the evidence or from the user."""

import os
import re
import shutil
import struct
import zipfile
from pathlib import Path

import pytest
from wine import FIXTURES, contents, damaged_database, linux, windows

FORBIDDEN = [
    *["CON", "NUL", "nul.txt", "COM1.tar.gz", "aux/file", "dot.", "space ", "dot", "...", ".. /up", "../up"],
    *['<>:"|?*', "C:\\up", "bell\a", "case", "CASE", "Folder/x", "folder/x", "x" * 300, "x" * 301],
]


def assert_allowed(paths):
    assert len({path.upper() for path in paths}) == len(paths)
    for name in "/".join(paths).split("/"):
        assert not re.search(r'[<>:"|?*\\\0-\x1f]|[. ]$|^(con|nul|aux|com1)(\.|$)', name, re.IGNORECASE), name


def world_with_forbidden_names():
    folder = damaged_database()
    with zipfile.ZipFile("world.zip", "w") as world:
        for name, data in contents(folder).items():
            world.writestr(f"db/{name}", data)
        for name in FORBIDDEN:
            world.writestr(name, name)
    shutil.rmtree(folder)


def test_every_member_gets_a_file_of_its_own():
    world_with_forbidden_names()
    windows("repair", "world.zip", "-o", "out", code=1)
    assert sorted(os.listdir()) == ["out", "world.zip"]
    assert contents("out/db") == contents(FIXTURES / "leveldb/history")
    others = {name: data.decode() for name, data in contents("out").items() if not name.startswith("db/")}
    assert sorted(others.values()) == sorted(FORBIDDEN)
    assert_allowed(others)


def test_a_new_archive_has_the_same_names_as_on_linux():
    world_with_forbidden_names()
    members = []
    for system in [linux, windows]:
        system("repair", "world.zip", "-o", f"{system.__name__}.zip", code=1)
        with zipfile.ZipFile(f"{system.__name__}.zip") as new:
            members.append([(name, new.read(name)) for name in new.namelist()])
    assert members[0] == members[1]


def crc(data, polynomial, bits):
    """Not reflected, with all ones at the start and the end."""
    ones = (1 << bits) - 1
    value = ones
    for byte in data:
        value ^= byte << bits - 8
        for _ in range(8):
            value = (value << 1 ^ polynomial * (value >> bits - 1)) & ones
    return value ^ ones


def journal(names):
    """Version 2, with one stream for each name, which is its content too."""

    def checked(data):
        return data + struct.pack("<Q", crc(data, 0x42F0E1EBA9EA3693, 64))

    records = b""
    for stream, name in enumerate(names):
        for step, (flags, data) in enumerate([(1, bytes(4) + name), (2 | 4, name)]):
            records += checked(struct.pack("<5I", flags, 2 * stream + step, stream, 0, len(data)) + data)
    return checked(b"journald" + struct.pack("<4I", 2, 4096, 0, 0)).ljust(4096, b"\0") + records.ljust(12288, b"\0")


def test_every_stream_gets_a_file_of_its_own():
    names = [name.encode() for name in FORBIDDEN]
    Path("journal").write_bytes(journal(names))
    windows("recover", "journal", "--streams", "out")
    assert sorted(os.listdir()) == ["journal", "out"]
    assert sorted(contents("out").values()) == sorted(names)
    assert_allowed(contents("out"))


def with_log_checksums(log):
    """Makes the checksum of each fragment of a LevelDB log hold again."""
    log = bytearray(log)
    at = 0
    while at + 7 <= len(log):
        end = at + 7 + int.from_bytes(log[at + 4 : at + 6], "little")
        value = 0xFFFFFFFF
        for byte in log[at + 6 : end]:
            value ^= byte
            for _ in range(8):
                value = value >> 1 ^ 0x82F63B78 * (value & 1)
        value ^= 0xFFFFFFFF
        log[at : at + 4] = struct.pack("<I", ((value >> 15 | value << 17) + 0xA282EAD8) & 0xFFFFFFFF)
        at = end if -end % 32768 >= 7 else end + -end % 32768
    return log


def test_every_blob_is_saved():
    linux("history", FIXTURES / "indexeddb", "--blobs", "expected")
    [log] = shutil.copytree(FIXTURES / "indexeddb", Path("profile")).glob("*/*.log")
    data = log.read_bytes()
    for old, new in [("first.png", "NUL.a:b. "), ("second.png", "..\\<|?*.. ")]:
        assert old.encode("utf-16be") in data
        data = data.replace(old.encode("utf-16be"), new.encode("utf-16be"))
    log.write_bytes(with_log_checksums(data))
    windows("history", "profile", "--blobs", "out")
    assert sorted(os.listdir()) == ["expected", "out", "profile"]
    assert set(contents("out").values()) == set(contents("expected").values())
    assert any("NUL" in name for name in contents("out"))
    assert_allowed(contents("out"))


@pytest.mark.parametrize("out", ["NUL", "con.ldb", "out.", "db:copy", "out*"])
def test_a_forbidden_output_is_refused(out):
    damaged_database()
    assert windows("repair", "db", "-o", out, "--json", code=2).events("error")[0]["cause"] == "refused"
    assert os.listdir() == ["db"]
