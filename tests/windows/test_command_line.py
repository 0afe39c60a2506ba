"""Paths as they are printed, wildcards, and the commands that are suggested."""

import csv
import io
import shutil
from pathlib import Path

import pytest
from wine import FIXTURES, contents, damaged_database, database, linux, on_drive_z, paste, windows

SOUND = contents(FIXTURES / "leveldb/history")


def test_paths_print_as_they_were_typed():
    damaged_database("my dbs/é")
    typed = on_drive_z(Path("my dbs/é").absolute())
    table = typed + r"\000005.ldb"
    assert f"{table}: " in windows("verify", typed, code=1).out
    assert windows("verify", typed, "--json", code=1).events("damage")[0]["path"] == table
    answer = windows("dump", table, "--csv", code=1)
    assert {row["path"] for row in csv.DictReader(io.StringIO(answer.out))} == {table}
    assert answer.err.startswith(f"{table}: ")
    assert windows("dump", r"my dbs\none", code=2).err.startswith(r"blocksleuth: my dbs\none: cannot open")
    assert "\\\\" not in windows("repair", typed, "-o", r"my dbs\out", code=1).out


def test_marks_in_names_stay_harmless():
    database("a/b\u202ec")
    assert r"a\b\xe2\x80\xaec\000005.ldb" in windows("verify", "a").out
    for words in [["a"], ["info", "a"], ["history", "a", "--csv"], ["verify", "a", "--json"]]:
        assert "\u202e" not in windows(*words).out


def test_a_verbatim_prefix_is_only_shown_if_it_was_typed():
    folder = damaged_database().absolute()
    assert f"-o {on_drive_z(folder)}.repaired" in windows(".", cwd=folder, code=1).out
    typed = "\\\\?\\" + on_drive_z(folder)
    assert typed + r"\000005.ldb: " in windows("verify", typed + r"\*.ldb", code=1).out


def paths_read(*words):
    return [row["path"] for row in windows(*words, "--json").events("file")]


def test_wildcards_are_expanded():
    database("db [1]")
    shutil.make_archive("backup", "zip", "db [1]")
    tables = ["000005.ldb", "000008.ldb", "000012.ldb"]
    assert paths_read("info", r"db [1]\*.LDB") == [rf"db [1]\{name}" for name in tables]
    assert paths_read("carve", r"d*\00001?.log") == [r"db [1]\000013.log"]
    assert paths_read("info", r"backup.zip\*.ldb") == [rf"backup.zip\{name}" for name in tables]
    assert windows("d*").out.startswith("db [1]: ")
    assert windows("map", r"d*\*.log").out.startswith(r"db [1]\000013.log: ")
    assert "matches 3 paths, and this command takes one" in windows("map", r"d*\*.ldb", code=2).err


def test_a_pattern_without_a_match_is_an_error():
    database()
    answer = windows("verify", r"db\*.sst", r"db\*.log", code=2)
    assert answer.err == "blocksleuth: db\\*.sst: nothing matches this pattern\n"
    assert r"db\000013.log" in answer.out
    assert "nothing matches this pattern" in windows("repair", "db", "--from", "x*", code=2).err


@pytest.mark.parametrize("flag", [["--grep", "a*"], ["--key", "x?"], ["--prefix", "k*"]])
def test_values_of_flags_are_not_expanded(flag):
    log = database() / "000013.log"
    for name in ["absent", "x1", "x2", "k"]:
        Path(name).touch()
    assert windows("dump", log, *flag) == linux("dump", log, *flag)


NAMES = ["User Data/my db", "it's (a&b), c=d", "-db", "100% of it"]


@pytest.mark.parametrize("name", [*NAMES, "a%OS%b"])
def test_cmd_runs_the_next_steps(name):
    damaged_database(name)
    paste(windows(f"./{name}", code=1).out.splitlines()[-1])
    assert contents(f"{name}.repaired") == SOUND
    history = windows(f".\\{name}.repaired\\").out.splitlines()[-1]
    assert "425 live" in paste(history)


@pytest.mark.parametrize("name", NAMES)
def test_cmd_applies_and_undoes_changes(name):
    folder = damaged_database(f"{name}/inner db")
    damaged = contents(folder)
    answer = windows("repair", "--changed-only", "-o", "my changes", "--json", "--", name, code=1)
    [written] = answer.events("written")
    paste(*written["apply"])
    assert contents(folder) == SOUND
    paste(*written["undo"])
    assert contents(folder) == damaged
