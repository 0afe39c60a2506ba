"""Every command answers on Windows as it does on Linux, but for the slashes."""

import os
import shutil
import zipfile
from pathlib import Path

import pytest
from wine import FIXTURES, PROGRAMS, contents, damaged_database, linux, run, windows

COMMANDS = """
f/leveldb/history
f/leveldb/history f/journald/v1-rotated f/fs2
bad
world.mcworld
info bad
info f/rocks/rocks11-blobs --json
dump f/leveldb/zstd --csv
dump f/damaged --hex
dump f/fs2 --json
dump f/bedrock
verify f --deep
verify bad world.mcworld --json
history f/chromium --csv
history f/leveldb/history f/rocks/pebble2-newest
history f/indexeddb --blobs out --json
map bad
map f/leveldb
map world.mcworld --json
map bad/000005.ldb
map bad/000005.ldb --at 100
carve world.mcworld f/damaged
recover f/journald --streams out
recover f/journald/v1-rotated --csv
recover f/journald/v1-rotated --streams out --json
recover bad -o out
recover f/rocks/rocks7-families -o out --json
recover f/fs2/superword.fs2 -o out
repair bad
repair bad -o out --from f/leveldb/history
repair f/damaged/000003.log -o out
repair world.mcworld -o out --json
repair lost-manifest -o out
completions powershell
man
""".strip().splitlines()


def with_slashes(text, is_json):
    """A doubled backslash becomes two slashes, and so differs."""
    return text.replace("\\\\" if is_json else "\\", "/")


@pytest.mark.parametrize("command", COMMANDS)
def test_the_same_answer_and_files(command):
    shutil.copytree(FIXTURES, "f")
    damaged_database("bad")
    (damaged_database("lost-manifest") / "MANIFEST-000011").unlink()
    with zipfile.ZipFile("world.mcworld", "w", zipfile.ZIP_DEFLATED) as world:
        for name, data in contents("bad").items():
            world.writestr(f"db/{name}", data)
    inputs = contents(".")

    def outcome(system, words):
        answer = system(*words, code=None)
        files = contents(".")
        assert inputs.items() <= files.items()
        written = {name: files[name] for name in files.keys() - inputs.keys()}
        for out in Path().glob("out*"):
            shutil.rmtree(out) if out.is_dir() else out.unlink()
        lines = with_slashes(answer.out, "--json" in words).split("\n")
        return answer.code, lines, with_slashes(answer.err, False), written

    expected = outcome(linux, command.split())
    assert expected[1] != [""]
    found = outcome(windows, command.replace("/", "\\").split())
    for part, expected_part in zip(found, expected, strict=True):
        assert part == expected_part


@pytest.mark.parametrize("command", ["dump", "carve"])
def test_standard_input_is_binary(command):
    table = Path(shutil.copy(FIXTURES / "leveldb/history/000005.ldb", "table"))
    assert b"\x1a" in table.read_bytes()
    expected = linux(command, "-", input=table.read_bytes())
    with table.open("rb") as file:
        assert windows(command, "-", stdin=file).out.splitlines()[1:] == expected.out.splitlines()[1:]
    assert run("wine", PROGRAMS / "pipe.exe", "from", table, f"blocksleuth {command} -") == expected


def test_a_closed_pipe_ends_the_run_quietly():
    damaged_database()
    answer = run("wine", PROGRAMS / "pipe.exe", "closed", "blocksleuth dump db", code=1)
    assert answer.err == ""


def test_read_only_inputs_give_a_result_that_can_be_opened():
    folder = damaged_database()
    for path in folder.iterdir():
        path.chmod(0o444)
    windows("repair", "db", "-o", "out", code=1)
    assert contents("out") == contents(FIXTURES / "leveldb/history")
    assert all(path.stat().st_mode & 0o200 for path in Path("out").iterdir())
    assert sorted(os.listdir()) == ["db", "out"]


def test_paths_of_more_than_260_characters():
    # Wine 8 cannot resolve a folder of that length, so only the paths in it are longer.
    deep = Path("d" * (250 - len(os.getcwd()) - len("Z:/")))
    damaged_database(deep / "db")
    windows("repair", deep / "db", "-o", deep / "repaired-folder", code=1)
    windows("recover", deep / "db/000013.log", "-o", deep / "recovered-log")
    assert contents(deep / "repaired-folder") == contents(FIXTURES / "leveldb/history")
    assert sorted(os.listdir(deep)) == ["db", "recovered-log", "repaired-folder"]
