//! Minecraft Bedrock: keys, NBT, damage in the player's terms, and the map of a world.

use serde_json::{Value, json};

use crate::support::encode::{self, Encoded};
use crate::support::{Desk, noise};

type Pair = (Vec<u8>, Vec<u8>);

fn string(text: &[u8]) -> Vec<u8> {
    [&(text.len() as u16).to_le_bytes(), text].concat()
}

fn tag(kind: u8, name: &str, payload: &[u8]) -> Vec<u8> {
    [&[kind][..], &string(name.as_bytes()), payload].concat()
}

fn compound(tags: &[Vec<u8>]) -> Vec<u8> {
    tag(10, "", &[tags.concat(), vec![0]].concat())
}

fn named(name: &str) -> Vec<u8> {
    compound(&[tag(8, "name", &string(name.as_bytes()))])
}

/// `rest` is the dimension, if any, and the tag.
fn chunk_key(x: i32, z: i32, rest: &[u8]) -> Vec<u8> {
    [&x.to_le_bytes()[..], &z.to_le_bytes(), rest].concat()
}

fn sub_chunk() -> Vec<u8> {
    let palette = [named("minecraft:stone"), named("mod:\x1bore")].concat();
    [&[9, 1, 0, 2][..], &[0x55; 512], &[2, 0, 0, 0], &palette].concat()
}

fn player() -> Pair {
    (b"~local_player".to_vec(), named("Alex"))
}

fn numbered(pairs: &[Pair]) -> Vec<(u64, Vec<u8>, Option<Vec<u8>>)> {
    let versions = (1..).zip(pairs.iter().cloned());
    versions
        .map(|(seq, (key, value))| (seq, key, Some(value)))
        .collect()
}

fn log_desk(pairs: &[Pair]) -> Desk {
    Desk::with("000003.log", &encode::log(&numbered(pairs)).bytes)
}

fn puts(desk: &Desk) -> Vec<Value> {
    desk.json("dump 000003.log").kinds("put")
}

/// A world in `w/db`, with one table of 20 keys a block, and an empty log.
fn world(mut pairs: Vec<Pair>) -> (Desk, Encoded) {
    pairs.sort();
    let versions = numbered(&pairs);
    let table = encode::table(&versions, "none");
    let with_length = |bytes: &[u8]| [&encode::varint(bytes.len()), bytes].concat();
    let bound = |index: usize| with_length(&encode::internal(&versions[index]).0);
    let edit = [
        vec![1],
        with_length(b"leveldb.BytewiseComparator"),
        vec![2, 6, 3, 7, 4],
        encode::varint(versions.len()),
        vec![7, 0, 5],
        encode::varint(table.bytes.len()),
        bound(0),
        bound(versions.len() - 1),
    ];
    let desk = Desk::with("w/db/000005.ldb", &table.bytes);
    desk.put("w/db/MANIFEST-000002", &encode::log_of(&[edit.concat()]));
    desk.put("w/db/CURRENT", b"MANIFEST-000002\n");
    desk.put("w/db/000006.log", b"");
    (desk, table)
}

/// The chunks 0,0 to 9,9, of which each x fills one block, and a last block with the player.
fn square() -> Vec<Pair> {
    let mut pairs = vec![player()];
    for (x, z) in (0..10).flat_map(|x| (0..10).map(move |z| (x, z))) {
        pairs.push((chunk_key(x, z, &[44]), vec![40]));
        pairs.push((chunk_key(x, z, &[47, 0]), sub_chunk()));
    }
    pairs
}

fn ruin(desk: &Desk, table: &Encoded, block: usize) {
    let start = table.units[block].0.start;
    desk.edit("w/db/000005.ldb", |bytes| {
        bytes[start + 4..][..16].fill(0xee)
    });
}

#[test]
fn keys_name_their_part_chunk_and_dimension() {
    let desk = log_desk(&[
        (chunk_key(-1, 2, &[47, 0xfc]), sub_chunk()),
        (chunk_key(3, -4, &[1, 0, 0, 0, 44]), vec![40]),
        (chunk_key(0, 0, &[2, 0, 0, 0, 47, 3]), vec![0; 6145]),
        (chunk_key(5, 6, &[0xe8, 3, 0, 0, 49]), Vec::new()),
        ([&b"digp"[..], &chunk_key(7, 8, &[])].concat(), vec![1; 8]),
        (b"actorprefix\0\0\0\x01\0\0\0\x02".to_vec(), named("cow")),
        (b"map_-1231".to_vec(), named("map")),
        (b"my-keys-1".to_vec(), vec![1]),
        (b"my-keys-/1".to_vec(), vec![1]),
        (b"my-other-key1".to_vec(), vec![1]),
        (b"my-other-key/1".to_vec(), vec![1]),
    ]);
    let fields = ["part", "dimension", "chunk_x", "chunk_z", "chunk_y"];
    let found: Vec<Value> = puts(&desk)
        .iter()
        .map(|row| fields.iter().map(|field| row[field].clone()).collect())
        .collect();
    let expected = [
        json!(["sub-chunk", "overworld", -1, 2, -4]),
        json!(["version", "nether", 3, -4, null]),
        json!(["sub-chunk", "end", 0, 0, 3]),
        json!(["block-entities", 1000, 5, 6, null]),
        json!(["actor-digest", "overworld", 7, 8, null]),
        json!(["actor", null, null, null, null]),
        json!(["map", null, null, null, null]),
    ];
    assert_eq!(found[..7], expected);
    assert!(found[7..].iter().all(|row| row[0].is_null()));
    let text = desk.expect("dump 000003.log", 0).stdout;
    for line in [
        r"overworld chunk -1,2 sub-chunk -4 = (587 bytes; palette: stone, mod:\x1bore)",
        "nether chunk 3,-4 version = 40",
        "end chunk 0,0 sub-chunk 3 = (6,145 bytes)",
        r#"actor 0000000100000002 = {"name":"cow"}"#,
    ] {
        let line = line.replace("587", &sub_chunk().len().to_string());
        assert!(text.contains(&line), "{line}\n{text}");
    }
    assert!(!text.contains("note"), "{text}");
}

#[test]
fn nbt_loses_nothing() {
    let all = compound(&[
        tag(1, "byte", &[0xff]),
        tag(4, "long", &(i64::MIN + 1).to_le_bytes()),
        tag(5, "float", &0.1f32.to_le_bytes()),
        tag(7, "bytes", &[2, 0, 0, 0, 0xab, 0xcd]),
        tag(8, "text", &string(b"a\xff")),
        tag(9, "list", &[2, 2, 0, 0, 0, 1, 0, 0xfe, 0xff]),
        tag(9, "empty", &[0; 5]),
        tag(11, "ints", &[1, 0, 0, 0, 7, 0, 0, 0]),
    ]);
    let two = [named("a"), named("b")].concat();
    let rows = puts(&log_desk(&[
        (player().0, all),
        (chunk_key(0, 0, &[49]), two),
    ]));
    let expected = json!({
        "byte": -1, "long": i64::MIN + 1, "float": 0.1,
        "bytes": {"$type": "bytes", "hex": "abcd"}, "text": {"$type": "string", "hex": "61ff"},
        "list": [1, -2], "empty": [], "ints": [7],
    });
    assert_eq!(rows[0]["data"], expected);
    assert_eq!(rows[1]["data"], json!([{"name": "a"}, {"name": "b"}]));
}

#[test]
fn hostile_nbt_is_shown_raw_and_is_no_damage() {
    let nested = |depth| [tag(10, "", &[]).repeat(depth), vec![0; depth]].concat();
    let mut values = vec![
        nested(1001),
        nested(100_000),
        [named("a"), vec![1]].concat(),
    ];
    for (kind, element) in [
        (9, &[0][..]),
        (9, &[10]),
        (7, &[]),
        (11, &[]),
        (12, &[]),
        (13, &[]),
    ] {
        let payload = [element, &[0xff, 0xff, 0xff, 0x7f]].concat();
        values.push(compound(&[tag(kind, "many", &payload)]));
    }
    values.extend((1..named("a").len()).map(|end| named("a")[..end].to_vec()));
    let mut pairs = vec![player()];
    pairs.extend(values.iter().map(|value| (player().0, value.clone())));
    let run = log_desk(&pairs).json("dump 000003.log");
    assert_eq!((run.code, run.events("note").len()), (0, values.len()));
    assert!(
        run.kinds("put")[1..]
            .iter()
            .all(|row| row["data"].is_null())
    );

    let deepest = log_desk(&[(player().0, nested(1000))]).expect("dump 000003.log", 0);
    assert!(deepest.stdout.contains(&"}".repeat(1000)));
}

#[test]
fn other_databases_are_no_worlds() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut pair = |length| (noise(&mut random, length), noise(&mut random, 1));
    let binary: Vec<Pair> = [9, 10, 13, 14]
        .repeat(200)
        .into_iter()
        .map(&mut pair)
        .collect();
    let counter = |number: u64| ([&b"h"[..], &number.to_be_bytes()].concat(), vec![1]);
    let names = ["player_1", "map_1", "scoreboard"].map(|key| (key.into(), b"{}".to_vec()));
    for pairs in [binary, (43..66).map(counter).collect(), names.to_vec()] {
        assert!(
            puts(&log_desk(&pairs))
                .iter()
                .all(|row| row["schema"].is_null())
        );
    }
}

#[test]
fn an_old_world_without_nbt_is_known_by_its_chunks() {
    let version = (chunk_key(0, 0, &[118]), vec![3]);
    let desk = log_desk(&[(chunk_key(0, 0, &[47, 0]), vec![0; 10241]), version]);
    assert_eq!(puts(&desk)[1]["part"], "legacy-version");
}

#[test]
fn carve_decodes_what_proves_itself() {
    let desk = log_desk(&[player(), (chunk_key(0, 0, &[44]), vec![40])]);
    let rows = desk.json("carve 000003.log").kinds("put");
    assert_eq!(rows[0]["data"], json!({"name": "Alex"}));
    assert!(rows[1]["schema"].is_null());
}

#[test]
fn each_command_names_the_chunks_at_stake() {
    let mut pairs = square();
    // Chunk 3,4 keeps a trace outside the lost block.
    pairs.push(([&b"digp"[..], &chunk_key(3, 4, &[])].concat(), Vec::new()));
    let (desk, table) = world(pairs);
    assert!(desk.json("verify w").events("at-stake").is_empty());
    ruin(&desk, &table, 3);
    for line in [
        "verify w",
        "history w",
        "recover w/db -o new",
        "repair w",
        "map w",
    ] {
        let run = desk.json(line);
        let stake = &run.events("at-stake")[0];
        let chunks = stake["chunks"].as_array().unwrap().iter();
        let places: Value = chunks
            .map(|at| json!([at["block_x"], at["block_z"]]))
            .collect();
        assert_eq!(places, json!([[32, 144], [48, 64], [48, 144]]), "{line}");
        assert_eq!((run.code, &stake["player_at_stake"]), (1, &json!(false)));
    }
    let text = desk.expect("verify w", 1).stdout;
    assert!(
        text.contains("x 48 to 63, z 64 to 79 (chunk 3,4)"),
        "{text}"
    );
    assert!(text.contains("no player's data is at stake"), "{text}");
}

#[test]
fn a_player_is_at_stake_unless_a_newer_version_survives() {
    let (desk, table) = world(square());
    let stake = || desk.json("verify w").events("at-stake").remove(0);
    ruin(&desk, &table, 10);
    assert_eq!(stake()["players"], json!(["~local_player"]));
    let log = encode::log(&[(202, player().0, Some(named("Steve")))]).bytes;
    desk.put("w/db/000006.log", &log);
    assert_eq!(stake()["players"], json!([]));
    assert_eq!(stake()["unknown_keys"], false);
    desk.put("w/db/000006.log", &log[..log.len() - 3]);
    assert_eq!(stake()["unknown_keys"], true);
}

#[test]
fn a_lost_footer_puts_nothing_at_stake_and_a_zeroed_table_all() {
    let (desk, table) = world(square());
    let footer = table.bytes.len() - 48;
    desk.edit("w/db/000005.ldb", |bytes| bytes[footer..].fill(0xee));
    let run = desk.json("verify w");
    assert_eq!((run.code, run.events("at-stake").len()), (1, 0));
    let chunk = (202, chunk_key(5, 5, &[49]), Some(named("chest")));
    desk.put("w/db/000006.log", &encode::log(&[chunk]).bytes);
    desk.edit("w/db/000005.ldb", |bytes| bytes.fill(0));
    let stake = desk.json("verify w").events("at-stake").remove(0);
    assert_eq!(stake["players"], json!(["~local_player"]));
}

#[test]
fn a_lost_actor_marks_its_chunk() {
    let mut pairs = square();
    for id in 0..40u64 {
        pairs.push((
            [&b"actorprefix"[..], &id.to_be_bytes()].concat(),
            named("cow"),
        ));
    }
    for (x, id) in [(1, 5u64), (2, 30)] {
        let key = [&b"digp"[..], &chunk_key(x, 1, &[])].concat();
        pairs.push((key, id.to_be_bytes().to_vec()));
    }
    let (desk, table) = world(pairs);
    ruin(&desk, &table, 10);
    let mut chunks = desk.json("map w").events("chunk");
    chunks.retain(|chunk| chunk["at_stake"] == "actors");
    assert_eq!((chunks.len(), &chunks[0]["chunk_x"]), (1, &json!(1)));
}

#[test]
fn the_map_fits_80_columns_however_far_chunks_lie() {
    let mut pairs = square();
    let far = -(1 << 27);
    let trail = (0..500).map(|step| (far + step, far + step / 9));
    let scattered = (1..30).map(|step| (step * 100_000, 7));
    for (x, z) in trail.chain(scattered) {
        pairs.push((chunk_key(x, z, &[44]), vec![40]));
    }
    pairs.push((chunk_key(0, 0, &[1, 0, 0, 0, 44]), vec![40]));
    let (desk, table) = world(pairs);
    let text = desk.expect("map w", 0).stdout;
    assert!(text.lines().all(|line| line.len() <= 80), "{text}");
    assert!(text.contains("z 144 o o o o o o o o o o\n"), "{text}");
    assert!(text.contains("nether: 1 chunk\n"), "{text}");
    assert_eq!(desk.json("map w/db").events("chunk").len(), 630);
    ruin(&desk, &table, 1);
    assert!(desk.expect("map w", 1).stdout.contains(" X o "));
    let tables = desk.expect("map w --tables", 1).stdout;
    assert!(
        text.contains("--tables") && !text.contains("level 0"),
        "{text}"
    );
    assert!(
        tables.contains("level 0") && !tables.contains(" X o "),
        "{tables}"
    );
}
