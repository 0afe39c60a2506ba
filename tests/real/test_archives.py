"""Archives by Info-ZIP, Python and Java, whose tools also judge those that we write."""

import os
import resource
import shutil
import zipfile
from pathlib import Path

import pytest
from support import BINARY, ROOT, copy, live, rows, run

WORLDS = [
    ROOT / "fixtures/leveldb/history",
    pytest.param(
        Path(os.environ.get("SHARED", "")) / "public/bedrock",
        marks=pytest.mark.skipif("SHARED" not in os.environ, reason="SHARED is not set"),
    ),
]

WRITERS = {
    "zip": "zip -qr ../w.mcworld .",
    "stored": "zip -0qr ../w.mcworld .",
    "streamed": "zip -qr - . | cat > ../w.mcworld",
    "streamed-stored": "zip -0qr - . | cat > ../w.mcworld",
    "zip64": "zip -fz -qr ../w.mcworld .",
    "python": "python3 -m zipfile -c ../w.mcworld *",
    "jar": "jar cMf ../w.mcworld .",
}


@pytest.fixture(params=WORLDS, ids=lambda path: path.name)
def world(request, tmp_path):
    copy(request.param, tmp_path / "world/db").chmod(0o755)
    (tmp_path / "world/levelname.txt").write_text("A world")
    return tmp_path / "world"


def pack(world, command):
    archive = world.parent / "w.mcworld"
    archive.unlink(missing_ok=True)
    run("sh", "-c", command, cwd=world)
    return archive


@pytest.mark.parametrize("writer", WRITERS)
def test_an_archive_gives_its_folders_keys_even_without_its_directory(world, writer):
    archive = pack(world, WRITERS[writer])
    expected = live(world)
    run(BINARY, "verify", "--deep", archive)
    assert live(archive) == expected
    run(BINARY, "recover", archive / "db", "-o", world.parent / "new")
    assert live(world.parent / "new") == expected
    with zipfile.ZipFile(archive) as opened:
        os.truncate(archive, opened.start_dir)
    assert [row["cause"] for row in rows("verify", archive, code=1, event="damage")] == ["bad-archive"]
    assert live(archive, code=1) == expected


@pytest.mark.parametrize("writer", WRITERS)
def test_repair_from_a_zipped_backup_gives_the_same_members(world, writer):
    backup = shutil.move(pack(world, WRITERS[writer]), world.parent / "backup.zip")
    table = max(world.glob("db/*.ldb"), key=lambda path: path.stat().st_size)
    with table.open("r+b") as file:
        file.seek(200)
        file.write(bytes(300))
    archive = pack(world, WRITERS[writer])
    fixed = world.parent / "fixed.mcworld"
    run(BINARY, "repair", archive, "-o", fixed, "--from", backup, code=1)
    run("unzip", "-tq", fixed)
    run("jar", "tf", fixed)
    with zipfile.ZipFile(backup) as sound, zipfile.ZipFile(archive) as old, zipfile.ZipFile(fixed) as new:
        assert new.namelist() == old.namelist()
        for name in new.namelist():
            assert new.read(name) == sound.read(name)
            assert name.endswith(table.name) or new.getinfo(name).date_time == old.getinfo(name).date_time


def test_encrypted_members_are_unsupported_and_not_damage(world):
    archive = pack(world, "zip -P secret -qr ../w.mcworld .")
    assert {row["cause"] for row in rows("verify", archive, code=2, event="error")} == {"unsupported"}
    assert rows("verify", archive, code=2, event="damage") == []
    run(BINARY, "carve", archive)


def test_2000_members_need_few_descriptors(tmp_path):
    archive = tmp_path / "many.zip"
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as opened:
        for number in range(2000):
            opened.write(next((ROOT / "fixtures/chromium/session-storage").glob("*.log")), f"{number:06}.log")
    few = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))}
    for command in ["verify", "dump", "history", "carve"]:
        run(BINARY, command, archive, **few)
    run(BINARY, "repair", archive, "-o", tmp_path / "out", "--from", archive, **few)
    assert len(list((tmp_path / "out").iterdir())) == 2000
