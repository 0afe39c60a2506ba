"""Folders whose program is running."""

import os
import subprocess

import pytest
from wine import ENVIRONMENT, FIXTURES, PROGRAMS, contents, damaged_database, database, held, run, windows


@pytest.mark.parametrize("how", ["exclusive", "locked"])
def test_a_database_in_use_is_read(how):
    (database() / "LOCK").touch()
    commands = [["db"], ["verify", "db"], ["history", "db"], ["carve", "db"]]
    expected = [windows(*words) for words in commands]
    with held(how, "db/LOCK", "shared", "db/000013.log", "shared", "db/MANIFEST-000011", "mapped", "db/000005.ldb"):
        assert [windows(*words) for words in commands] == expected
        windows("repair", "db", "-o", "out")
        windows("repair", "db", "-o", "out.zip")
        windows("recover", "db", "-o", "rebuilt")
    assert contents("out") == contents("db")


def test_a_damaged_database_in_use_is_repaired():
    (damaged_database() / "LOCK").touch()
    with held("exclusive", "db/LOCK"):
        windows("repair", "db", "-o", "out", code=1)
    assert contents("out") == contents(FIXTURES / "leveldb/history") | {"LOCK": b""}


@pytest.mark.parametrize("name", ["000013.log", "000005.ldb", "MANIFEST-000011", "CURRENT"])
def test_a_file_that_is_not_shared_is_an_error_and_no_damage(name):
    database()
    with held("exclusive", f"db/{name}"):
        for words in [["verify"], ["history"], ["repair", "-o", "out"]]:
            answer = windows(*words, "db", "--json", code=2)
            assert f"db\\{name}: cannot open: a running program holds it" in answer.err
            assert answer.events("damage") == []
            assert words != ["history"] or answer.events("record")
    assert os.listdir() == ["db"]


def test_the_owner_can_write_and_delete_while_we_read():
    log = database() / "000013.log"
    # With this much output, the reader waits for the pipe in the middle of the file.
    command = ["wine", PROGRAMS / "blocksleuth.exe", "dump", log, "--hex", "--jobs", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=ENVIRONMENT) as reader:
        reader.stdout.read(1)
        assert "error 32" in run("wine", PROGRAMS / "hold.exe", "exclusive", log).out, "the file is not open"
        with held("owner", log):
            pass
        assert b"518 records" in reader.stdout.read()
    assert not log.exists()
