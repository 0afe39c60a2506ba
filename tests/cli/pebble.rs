//! Pebble's newer tables: value blocks and columnar blocks.

use std::ops::Range;

use serde_json::Value;

use crate::support::encode::sealed;
use crate::support::{Desk, Version, bytes, fixture, number, text};

/// Of versions 4 and 7.
const TABLES: [&str; 2] = [
    "rocks/pebble1-newest/000008.sst",
    "rocks/pebble2-newest/000010.sst",
];
const NAME: &str = "000010.sst";

fn versions(table: &[u8], command: &str) -> Vec<Version> {
    let desk = Desk::with(NAME, table);
    desk.json(&format!("{command} {NAME}")).versions()
}

fn regions(table: &[u8], kind: &str) -> Vec<Range<usize>> {
    let all = Desk::with(NAME, table).json(&format!("map {NAME}"));
    let range =
        |row: &Value| number(&row["offset"])..number(&row["offset"]) + number(&row["length"]);
    let rows = all.events("region");
    let wanted = rows.iter().filter(|row| row["kind"] == kind);
    wanted.map(range).collect()
}

/// The samples' writer made each value of a number and whole words, with a space after each.
fn is_a_written_value(value: &[u8]) -> bool {
    let pattern = regex::bytes::Regex::new("^([0-9]+ ([a-z]+ )*)?$").unwrap();
    pattern.is_match(value)
}

#[test]
fn every_entry_is_read_with_its_whole_value() {
    for name in TABLES {
        let desk = Desk::with(NAME, &fixture(name));
        desk.expect(&format!("verify --deep {NAME}"), 0);
        let facts = &desk.json(&format!("info {NAME}")).events("file")[0];
        assert_eq!(facts["records"], facts["entries_written"]);
        let puts = desk.json(&format!("dump {NAME}")).kinds("put");
        let mut values = puts.iter().map(|row| bytes(&row["value"]));
        assert!(values.all(|value| is_a_written_value(&value)), "{name}");
        assert!(!regions(&fixture(name), "values").is_empty());
        assert!(regions(&fixture(name), "unknown").is_empty());
    }
}

#[test]
fn a_flipped_bit_in_any_part_is_damage_and_is_corrected() {
    for name in TABLES {
        let sound = fixture(name);
        let expected = versions(&sound, "dump");
        for kind in ["block", "values", "index", "meta", "metaindex", "footer"] {
            for region in regions(&sound, kind).into_iter().take(4) {
                let desk = Desk::with(NAME, &sound);
                desk.edit(NAME, |table| table[region.start + region.len() / 3] ^= 4);
                let verified = desk.json(&format!("verify {NAME}"));
                assert_eq!(verified.causes("damage"), ["flipped-bit"], "{name} {kind}");
                assert!(
                    versions(&desk.get(NAME), "recover") == expected,
                    "{name} {kind}"
                );
            }
        }
    }
}

#[test]
fn a_lost_value_block_costs_only_its_puts_and_names_their_keys() {
    for name in TABLES {
        let mut table = fixture(name);
        let all = versions(&table, "dump");
        let hole = regions(&table, "values").remove(0);
        table[hole.start..hole.start + 30].fill(0);
        let run = Desk::with(NAME, &table).json(&format!("recover {NAME}"));
        let found = run.versions();
        assert!(found.iter().all(|version| all.contains(version)));
        assert!(found.len() < all.len() && found.len() > all.len() / 2);
        let mut losses = run.events("damage");
        losses.retain(|row| row["cause"] == "lost-value");
        for (_, key, _) in all.iter().filter(|version| !found.contains(version)) {
            let covers =
                |row: &Value| (bytes(&row["from_key"])..=bytes(&row["to_key"])).contains(key);
            assert!(losses.iter().any(covers), "{name}");
        }
    }
}

#[test]
fn a_table_gives_its_records_without_footer_index_or_metaindex() {
    for name in TABLES {
        let sound = fixture(name);
        let expected = versions(&sound, "dump");
        for kinds in [
            &["index"][..],
            &["metaindex"],
            &["footer"],
            &["metaindex", "footer"],
        ] {
            let mut table = sound.clone();
            for region in kinds.iter().flat_map(|kind| regions(&sound, kind)) {
                table[region].fill(0);
            }
            let found = versions(&table, "recover");
            assert_eq!(found.len(), expected.len(), "{name} {kinds:?}");
            assert!(found == expected, "{name} {kinds:?}");
        }
    }
}

#[test]
fn value_blocks_are_counted_when_their_index_is_lost() {
    for name in TABLES {
        let mut table = fixture(name);
        let expected = versions(&table, "dump");
        let index = regions(&table, "values").pop().unwrap().end;
        table[index..index + 8].fill(0xff);
        assert!(versions(&table, "recover") == expected, "{name}");
    }
}

#[test]
fn a_block_in_minlz_is_read() {
    let sound = fixture(TABLES[1]);
    let place = regions(&sound, "values").remove(0);
    let stored = &sound[place.start..place.end - 5];
    let contents = snap::raw::Decoder::new().decompress_vec(stored).unwrap();
    // The blocks of a blob file are compressed as a table's are, and nothing lists these.
    let mut column = vec![1, 1, 0, 1, 0, 0, 0, 3, 12, 0, 0, 0, 2, 0, 0, 0];
    column.extend((contents.len() as u16).to_le_bytes());
    column.extend(&contents);
    column.push(0);
    let block = sealed(&minlz::minlz::compress(&column).unwrap(), 8);
    let run = Desk::with("000001.blob", &block).json("recover 000001.blob");
    assert_eq!(bytes(&run.kinds("payload")[0]["value"]), contents);
}

#[test]
fn history_gives_the_engines_scan() {
    for sample in ["pebble1-newest", "pebble2-newest", "rocks11-blobs"] {
        let run = Desk::fixtures().json(&format!("history rocks/{sample}"));
        let mut rows = run.events("record");
        rows.retain(|row| row["state"] == "live");
        let line = |row: &Value| format!("default {} {}", text(&row["key"]), text(&row["value"]));
        let live: Vec<String> = rows.iter().map(line).collect();
        let scan = String::from_utf8(fixture(&format!("rocks/{sample}.live.txt"))).unwrap();
        assert!(live == scan.lines().collect::<Vec<_>>(), "{sample}");
    }
}

#[test]
fn carving_gives_every_key_and_no_wrong_value() {
    for name in TABLES {
        let table = fixture(name);
        let all = versions(&table, "dump");
        let image = [&[0x55; 700][..], &table, &[0; 900]].concat();
        let run = Desk::with("image", &image).json("carve image");
        let carved = run.versions();
        for (seq, key, _) in &all {
            assert!(
                carved.iter().any(|it| it.0 == *seq && it.1 == *key),
                "{name}"
            );
        }
        for put in run.kinds("put") {
            let seq = number(&put["seq"]) as u64;
            assert!(all.contains(&(seq, bytes(&put["key"]), Some(bytes(&put["value"])))));
        }
    }
}
