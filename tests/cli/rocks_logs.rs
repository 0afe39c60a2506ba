//! The logs and MANIFESTs of RocksDB and Pebble.

use serde_json::{Value, json};

use crate::support::encode::fragment;
use crate::support::{Desk, Run, fixture, noise, number, text};

const FAMILIES: &str = "rocks/rocks7-families/000028.log";
const RECYCLED: &str = "rocks/rocks7-recycled/000015.log";
const COMPRESSED: &str = "rocks/rocks11-blobs/000018.log";
const PEBBLE: &str = "rocks/pebble1-newest/000009.log";
const SYNCED: &str = "rocks/pebble2-newest/000014.log";
const TRANSACTIONS: &str = "rocks-logs/transactions.log";
const LOGS: [&str; 5] = [FAMILIES, RECYCLED, COMPRESSED, PEBBLE, SYNCED];

/// What the records say, wherever they lie.
pub fn contents<'a>(records: impl IntoIterator<Item = &'a Value>) -> Vec<[Value; 6]> {
    let names = ["seq", "kind", "family", "key", "value", "end_key"];
    let content = |record: &Value| names.map(|name| record[name].clone());
    records.into_iter().map(content).collect()
}

fn read(line: &str, bytes: &[u8]) -> Run {
    Desk::with("000001.log", bytes).json(&format!("{line} 000001.log"))
}

/// Where the log's own records end.
fn end_of_records(bytes: &[u8]) -> usize {
    let regions = read("map", bytes).events("region");
    let last = regions
        .iter()
        .rfind(|region| region["kind"] == "record")
        .unwrap();
    number(&last["offset"]) + number(&last["length"])
}

/// Overwrites seeded stretches of the file `name` before `end`, and flips seeded bits.
pub fn assert_damage_costs_only_its_records(name: &str, whole: &[u8], end: usize) {
    let recover = |bytes: &[u8]| Desk::with(name, bytes).json(&format!("recover {name}"));
    let records = recover(whole).events("record");
    let mut starts: Vec<usize> = records.iter().map(|row| number(&row["offset"])).collect();
    starts.push(end);
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        // The first seeds ruin the start and the last record.
        let start = match seed {
            0 | 1 => 0,
            2 | 3 => end - 9,
            _ => random.usize(..end - 1),
        };
        let hole = start..end.min(start + random.usize(20..1500));
        let mut bytes = whole.to_vec();
        bytes[hole.clone()].copy_from_slice(&noise(&mut random, hole.len()));
        if seed % 2 == 1 {
            bytes[hole.clone()].fill(0);
        }
        let intact = records.iter().filter(|row| {
            let offset = number(&row["offset"]);
            let next = starts[starts.partition_point(|&start| start <= offset)];
            bytes[offset..next] == whole[offset..next]
        });
        let run = recover(&bytes);
        assert_eq!(run.code, 1, "{hole:?}");
        assert!(
            contents(&run.events("record")) == contents(intact),
            "{hole:?}"
        );

        let mut bytes = whole.to_vec();
        let at = if seed == 0 { 8 } else { random.usize(7..end) };
        bytes[at] ^= 1 << random.u8(..8);
        let run = recover(&bytes);
        assert_eq!(run.causes("damage"), ["flipped-bit"], "{at}");
        assert!(
            contents(&run.events("record")) == contents(&records),
            "{at}"
        );
    }
}

#[test]
fn healthy_logs_are_read_copied_and_carved() {
    for (name, dialect, count) in [
        (FAMILIES, "rocksdb", 230),
        (RECYCLED, "rocksdb", 94),
        (COMPRESSED, "rocksdb", 93),
        (PEBBLE, "pebble", 203),
        (SYNCED, "pebble", 90),
    ] {
        let bytes = fixture(name);
        let desk = Desk::with("log", &bytes);
        let dump = desk.json("dump log");
        let records = dump.events("record");
        assert_eq!((dump.code, records.len()), (0, count), "{name}");
        assert_eq!(dump.events("file")[0]["dialect"], dialect);
        assert!(records.iter().all(|record| record["family"] != Value::Null));
        let first = number(&records[0]["seq"]);
        assert!(
            records
                .iter()
                .map(|row| number(&row["seq"]))
                .eq(first..first + count)
        );
        assert_eq!(
            desk.json("verify log").events("summary")[0]["records"],
            count
        );
        crate::map::assert_tiles(&desk.json("map log"), bytes.len());

        desk.expect("recover log -o copy", 0);
        desk.expect("verify --strict copy", 0);
        let copied = desk.json("dump copy");
        assert!(copied.versions() == dump.versions());
        // Without its compression, nothing tells that log from one of LevelDB's.
        assert!(name == COMPRESSED || contents(&copied.events("record")) == contents(&records));
        assert!(
            desk.json("carve log")
                .versions()
                .starts_with(&dump.versions())
        );
    }
}

#[test]
fn damage_costs_only_its_records() {
    for name in LOGS {
        println!("{name}");
        let whole = fixture(name);
        assert_damage_costs_only_its_records("000001.log", &whole, end_of_records(&whole));
    }
}

#[test]
fn records_are_found_after_a_page_of_the_earlier_log() {
    let mut bytes = fixture(RECYCLED);
    let whole = read("dump", &bytes).versions();
    let earlier = fixture("rocks/rocks7-recycled/000013.log");
    bytes[512..2048].copy_from_slice(&earlier[512..2048]);
    let run = read("recover", &bytes);
    assert_eq!(run.code, 1);
    assert_eq!(run.versions().last(), whole.last());
    assert!(run.versions().iter().all(|version| whole.contains(version)));
}

#[test]
fn a_log_may_end_inside_the_last_record_of_an_earlier_one() {
    let mut bytes = fixture("rocks/rocks7-recycled/000013.log");
    bytes.extend_from_slice(b"the rest of a value that an earlier log held");
    let run = read("dump", &bytes);
    assert_eq!(
        (run.code, run.causes("note")),
        (0, vec!["stale".to_owned()])
    );
}

/// The numbers are those of the table that RocksDB writes when it recovers this log.
#[test]
fn prepared_writes_become_versions_only_at_their_commit() {
    let run = read("dump", &fixture(TRANSACTIONS));
    let keys = [
        "before", "between", "late:1", "late:2", "early:1", "early:2", "late:2",
    ];
    let expected = (1..).zip(keys.map(|key| key.as_bytes().to_vec()));
    assert!(
        run.versions()
            .into_iter()
            .map(|(seq, key, _)| (seq, key))
            .eq(expected)
    );
    assert_eq!(run.causes("note"), ["uncommitted", "uncommitted"]);
    assert_eq!((run.code, run.kinds("payload").len()), (0, 2));
}

#[test]
fn what_is_not_read_is_named() {
    let batch = |count: u8, operations: &[u8]| {
        fragment(
            1,
            &[&[9, 0, 0, 0, 0, 0, 0, 0, count, 0, 0, 0], operations].concat(),
        )
    };
    let timestamps = fragment(10, &[0, 0, 0, 0, 8, 0]);
    for (log, name) in [
        (batch(0, b"\x0b\x01t"), "not prepared in this log"),
        (batch(1, b"\x12\x01\x01k\x01v\x0a\x01t"), "write-prepared"),
        (batch(1, b"\x14\x01a\x01z"), "range key"),
        (batch(1, b"\x1e\x01a"), "tag 30"),
        ([timestamps, batch(1, b"\x00\x01k")].concat(), "timestamps"),
    ] {
        let desk = Desk::with("000001.log", &log);
        assert_eq!(
            desk.json("verify 000001.log").causes("note"),
            ["not-decoded"],
            "{name}"
        );
        let run = desk.json("dump 000001.log");
        assert_eq!((run.code, run.events("damage").len()), (2, 0), "{name}");
        assert!(text(&run.events("error")[0]["message"]).contains(name));
        desk.expect("recover 000001.log -o copy", 2);
        assert_eq!(desk.get("copy"), log);
    }
}

#[test]
fn edits_name_families_and_blob_files() {
    let edits = |name: &str, dialect: &str| {
        let run = Desk::fixtures().json(&format!("dump rocks/{name}"));
        assert_eq!(run.events("file")[0]["dialect"], dialect);
        assert_eq!(run.kinds("edit"), run.events("record"));
        run.kinds("edit")
    };
    let families = edits("rocks7-families/MANIFEST-000005", "rocksdb");
    let added = families
        .iter()
        .filter_map(|edit| edit["added_family"].as_str());
    assert!(added.eq(["accounts", "dropped", "events"]));
    let dropped = families.iter().find(|edit| edit["drops_family"] == true);
    assert_eq!(dropped.unwrap()["family"], 2);

    let last = edits("pebble2-newest/MANIFEST-000001", "pebble")
        .pop()
        .unwrap();
    assert_eq!(last["new_files"][0]["blob_files"], json!([16]));
    assert_eq!(
        last["new_blob_files"],
        json!([{"id": 16, "number": 16, "size": 2128}])
    );
}
