"""Minecraft Bedrock: Mojang's LevelDB writes, and nbtlib judges our NBT."""

import io
import os
import random
import shutil
import struct
from pathlib import Path

import any_bytes
import leveldb as mojang
import nbtlib
import numpy
import pytest
from support import BINARY, copy, live, rows, run

NBT = b"\x0a\0\0"


@pytest.fixture
def public():
    if "SHARED" not in os.environ:
        pytest.skip("SHARED is not set")
    return Path(os.environ["SHARED"]) / "public/bedrock"


def assert_same(ours, tag):
    if isinstance(tag, nbtlib.Compound):
        assert list(ours) == list(tag)
        for name in tag:
            assert_same(ours[name], tag[name])
    elif isinstance(tag, nbtlib.ByteArray):
        assert ours["hex"] == tag.tobytes().hex()
    elif isinstance(tag, (nbtlib.List, nbtlib.Array)):
        for one, other in zip(ours, tag, strict=True):
            assert_same(one, other)
    elif isinstance(tag, nbtlib.String):
        # nbtlib replaces what is not UTF-8.
        assert (ours if isinstance(ours, str) else bytes.fromhex(ours["hex"]).decode(errors="replace")) == tag
    elif isinstance(tag, (nbtlib.Float, nbtlib.Double)):
        width = numpy.float32 if isinstance(tag, nbtlib.Float) else numpy.float64
        assert float(ours["value"] if isinstance(ours, dict) else ours) == float(str(width(float(tag))))
    else:
        assert ours == int(tag)


def count_checked_nbt(records):
    checked = 0
    for record in records:
        value = bytes.fromhex(record.get("value") or "")
        if value.startswith(NBT):
            stream, roots = io.BytesIO(value), []
            while stream.read(len(NBT)):
                roots.append(nbtlib.Compound.parse(stream, "little"))
            assert_same(record["data"], roots[0] if len(roots) == 1 else nbtlib.List(roots))
            checked += 1
    return checked


def chunks_of(keys):
    is_chunk = lambda key: len(key) in (9, 10) and not key.isalpha()  # noqa: E731
    return {struct.unpack("<ii", key[:8]) for key in keys if is_chunk(key)}


def places(chunks):
    return {(chunk["chunk_x"], chunk["chunk_z"]) for chunk in chunks}


def test_every_record_of_the_public_world_has_its_meaning(public):
    records = rows("history", public)
    assert {record.get("schema") for record in records} == {"bedrock"}
    assert count_checked_nbt(records) > 100
    assert rows("history", public, event="note") == []
    lines = run(BINARY, "history", public, "--state", "live").decode().splitlines()
    sub_chunks = [line for line in lines if " sub-chunk " in line]
    assert len(sub_chunks) > 400 and all("palette: " in line for line in sub_chunks)


def test_an_archive_is_mapped_like_its_folder(public, tmp_path):
    copy(public, tmp_path / "world/db")
    archive = Path(shutil.make_archive(tmp_path / "w", "zip", tmp_path / "world")).rename(tmp_path / "w.mcworld")
    assert places(rows("map", archive, event="chunk")) == chunks_of(live(public))
    assert count_checked_nbt(rows("history", archive)) > 100


@pytest.mark.parametrize("tenth", range(10))
def test_every_surviving_chunk_and_player_that_changed_is_named(public, tmp_path, tenth):
    world = copy(public, tmp_path / "db")
    table = world / "000012.ldb"
    data = bytearray(table.read_bytes())
    at = len(data) * tenth // 10
    data[at : at + 64] = bytes(64)
    table.write_bytes(data)
    before, after = live(public), live(world, code=1)
    changed = {key for key in before if before[key] != after.get(key)}
    (stake,) = rows("verify", world, event="at-stake", code=1)
    assert changed and chunks_of(changed) & chunks_of(after) <= places(stake["chunks"])
    assert ("~local_player" in stake["players"]) == (b"~local_player" in changed)


def test_a_world_that_mojangs_leveldb_wrote(tmp_path):
    chest = nbtlib.parse_nbt(
        '{id:"Chest",b:-1b,s:-300s,i:70000,l:9007199254740993L,f:0.1f,d:1e-300d,text:"é🌍",'
        "bytes:[B;1b,-2b],ints:[I;1,-2],longs:[L;3L],lists:[[],[{a:1}]]}"
    )
    stream = io.BytesIO()
    chest.write(stream, "little")
    world = mojang.LevelDB(str(tmp_path / "db"), True)
    for x in range(-20, 20):
        world.put(struct.pack("<iiiB", x, -x, 1, 49), (NBT + stream.getvalue()) * (1 + x % 2))
    world.compact()
    world.delete(struct.pack("<iiiB", 0, 0, 1, 49))
    world.close()
    assert count_checked_nbt(rows("history", tmp_path)) == 40
    chunks = rows("map", tmp_path, event="chunk")
    assert places(chunks) == {(x, -x) for x in range(-20, 20) if x}
    assert {chunk["dimension"] for chunk in chunks} == {"nether"}


@pytest.mark.parametrize("command", ["recover", "repair"])
def test_mojangs_leveldb_reads_any_bytes_back_without_the_manifest(tmp_path, command):
    rng = random.Random(1)
    written = {key: any_bytes.value(rng) for key in any_bytes.keys(rng, 3000)}
    world = mojang.LevelDB(str(tmp_path / "db"), True)
    for number, (key, value) in enumerate(written.items()):
        world.put(key, value)
        if number == 2000:
            world.compact()
    world.close()
    next(tmp_path.glob("db/MANIFEST-*")).unlink()
    run(BINARY, command, tmp_path / "db", "-o", tmp_path / "new", code=1)
    world = mojang.LevelDB(str(tmp_path / "new"))
    assert dict(world.items()) == written
    world.close()
