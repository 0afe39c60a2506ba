//! The tables of RocksDB and Pebble, as the real engines wrote them, whole and damaged.

use serde_json::Value;

use crate::support::{Desk, Run, fixture, noise, number, text};

/// One table, which RocksDB wrote under different options.
const VARIANTS: [&str; 11] = [
    "v0-deflate",
    "v1-lz4",
    "v4-bzip2",
    "v5-hashed-blocks",
    "v7-lz4-dictionary",
    "v7-deflate-dictionary",
    "v7-zstd-dictionary",
    "v7-separated",
    "v7-aligned",
    "v7-partitioned",
    "v7-first-keys",
];
/// These can be read without their footer, and without a dictionary.
const SELF_CONTAINED: [&str; 7] = [
    "rocks/rocks6-merge/000012.sst",
    "rocks/rocks7-defaults/000014.sst",
    "rocks/rocks7-recycled/000012.sst",
    "rocks/rocks11-defaults/000014.sst",
    "rocks/pebble2-defaults/000008.sst",
    "rocks-tables/v5-hashed-blocks.sst",
    "rocks-tables/v7-partitioned.sst",
];
const FOOTER: usize = 53;

fn variant(name: &str) -> Vec<u8> {
    fixture(&format!("rocks-tables/{name}.sst"))
}

fn read(command: &str, table: &[u8]) -> Run {
    Desk::with("000005.sst", table).json(&format!("{command} 000005.sst"))
}

fn write_of(row: &Value) -> String {
    ["seq", "kind", "key", "end_key", "value"]
        .map(|field| row[field].to_string())
        .join(" ")
}

fn writes(run: &Run) -> Vec<String> {
    run.events("record").iter().map(write_of).collect()
}

/// Where each block with records begins.
fn block_starts(run: &Run) -> Vec<usize> {
    let records = run.events("record");
    let mut starts: Vec<_> = records.iter().map(|row| number(&row["offset"])).collect();
    starts.dedup();
    starts
}

#[test]
fn every_set_of_options_gives_the_same_records() {
    let expected = writes(&read("dump", &variant("v7-no-checksum")));
    for name in VARIANTS {
        let table = variant(name);
        assert_eq!(read("verify --deep", &table).code, 0, "{name}");
        assert_eq!(writes(&read("dump", &table)), expected, "{name}");
        let info = &read("info", &table).events("file")[0];
        assert_eq!(text(&info["dialect"]), "rocksdb");
        assert_eq!(number(&info["entries_written"]), expected.len());
    }
}

#[test]
fn a_table_without_checksums_gives_unchecked_records_and_still_shows_a_hole() {
    let mut table = variant("v7-no-checksum");
    let records = read("dump", &table).events("record");
    assert!(records.iter().all(|row| row["integrity"] == "unchecked"));
    table[1024..1536].fill(0);
    assert_eq!(read("verify", &table).code, 1);
}

#[test]
fn an_ingested_table_has_the_sequence_number_that_was_patched_in() {
    let run = read("dump", &fixture("rocks/rocks7-ingested/000015.sst"));
    let records = run.events("record");
    assert_eq!((run.code, records.len()), (0, 62));
    assert!(records.iter().all(|row| row["seq"] == 694));
}

#[test]
fn a_table_without_its_footer_or_its_metaindex_gives_every_record() {
    let names = VARIANTS[2..]
        .iter()
        .map(|name| format!("rocks-tables/{name}.sst"));
    for name in names.chain(SELF_CONTAINED.map(String::from)) {
        let table = fixture(&name);
        let expected = writes(&read("dump", &table));
        for cut in [20, FOOTER + 30] {
            let run = read("dump", &table[..table.len() - cut]);
            assert_eq!((run.code, &writes(&run)), (1, &expected), "{name} {cut}");
        }
    }
}

#[test]
fn a_hole_costs_only_its_block_with_or_without_the_footer() {
    for name in SELF_CONTAINED {
        let mut table = fixture(name);
        let whole = read("dump", &table);
        let hit = block_starts(&whole)[1];
        let mut expected = whole.events("record");
        expected.retain(|row| number(&row["offset"]) != hit);
        let expected: Vec<_> = expected.iter().map(write_of).collect();
        table[hit + 2..hit + 60].fill(0);
        for length in [table.len(), table.len() - FOOTER] {
            let run = read("dump", &table[..length]);
            assert_eq!((run.code, &writes(&run)), (1, &expected), "{name} {length}");
        }
    }
}

#[test]
fn a_flipped_bit_is_corrected_in_a_block_a_trailer_and_the_footer() {
    for name in ["v5-hashed-blocks", "v7-zstd-dictionary"] {
        let table = variant(name);
        let whole = read("dump", &table);
        let second = block_starts(&whole)[1];
        let footer = table.len() - FOOTER;
        let places = [
            40,
            second - 5,
            second - 1,
            footer - 20,
            footer,
            footer + 2,
            footer + 30,
            footer + 50,
        ];
        for at in places {
            let mut flipped = table.clone();
            flipped[at] ^= 2;
            let run = read("dump", &flipped);
            assert_eq!(run.causes("damage"), ["flipped-bit"], "{name} {at}");
            assert_eq!(writes(&run), writes(&whole), "{name} {at}");
        }
    }
}

#[test]
fn blocks_are_carved_wherever_they_lie() {
    let lead = noise(&mut fastrand::Rng::with_seed(1), 20_001);
    for name in SELF_CONTAINED {
        let table = fixture(name);
        let carved = read("carve", &[&lead, &table[..], &lead].concat());
        assert_eq!(writes(&carved), writes(&read("dump", &table)), "{name}");
    }
}

#[test]
fn a_copy_restores_a_hole_and_a_lost_end() {
    for name in SELF_CONTAINED {
        let table = fixture(name);
        let desk = Desk::with("copy/000005.sst", &table);
        let mut damaged = table[..table.len() * 3 / 4].to_vec();
        damaged[100..300].fill(0);
        desk.put("000005.sst", &damaged);
        desk.expect("repair 000005.sst --from copy -o out", 1);
        assert!(desk.get("out") == table, "{name}");
    }
}

#[test]
fn a_footer_with_a_checksum_follows_from_the_blocks_before_it() {
    let table = variant("v7-partitioned");
    let desk = Desk::with("000005.sst", &table[..table.len() - 30]);
    desk.expect("repair 000005.sst -o out", 1);
    assert!(desk.get("out") == table);
}

#[test]
fn map_accounts_for_every_byte_and_explains_the_footer_and_the_index() {
    let table = variant("v7-first-keys");
    let regions = read("map", &table).events("region");
    let mapped: usize = regions.iter().map(|row| number(&row["length"])).sum();
    assert_eq!(mapped, table.len());
    for (kind, word) in [("footer", "xxh3"), ("index", "the block at 0x0")] {
        let region = regions.iter().find(|row| row["kind"] == kind).unwrap();
        let run = read(&format!("map --at {}", region["offset"]), &table);
        assert!(run.stdout.contains(word), "{run:?}");
    }
}

#[test]
fn what_is_not_read_or_not_written_is_refused_by_name() {
    let mut newer = variant("v7-first-keys");
    let version_at = newer.len() - 12;
    newer[version_at] = 8;
    for (table, command, word) in [
        (variant("plain"), "verify", "plain table"),
        (newer, "verify", "version 8"),
        (
            variant("v1-lz4"),
            "recover -o out",
            "`repair` on its folder",
        ),
    ] {
        let desk = Desk::with("000005.sst", &table);
        let run = desk.expect(&format!("{command} 000005.sst"), 2);
        assert!(run.stderr.contains(word), "{run:?}");
        assert_eq!(desk.list("."), ["000005.sst"]);
    }
}

#[test]
fn a_sequence_number_that_ingestion_patched_in_is_no_damage() {
    let run = read("info", &variant("ingested"));
    assert_eq!(run.code, 0, "{}", run.stdout);
    let patched = &run.events("file")[0]["global_seq"];
    assert!(number(patched) > 0);
    let records = read("dump", &variant("ingested")).events("record");
    assert!(records.iter().all(|record| record["seq"] == *patched));
}

/// A table with zeros near the end of its first block.
fn with_broken_first_block(mut table: Vec<u8>) -> Vec<u8> {
    let end = block_starts(&read("dump", &table))[1];
    table[end - 30..end - 10].fill(0);
    table
}

#[test]
fn a_broken_block_is_guessed_at_in_a_version_without_size_prefixes() {
    let table = variant("v0-deflate");
    let first = writes(&read("dump", &table)).remove(0);
    let run = read("dump --unverified", &with_broken_first_block(table));
    let guess = &run.events("record")[0];
    assert_eq!(text(&guess["integrity"]), "unverified");
    assert_eq!(write_of(guess), first);
}

#[test]
fn map_explains_a_broken_block_as_far_as_it_decompresses() {
    let table = with_broken_first_block(fixture("rocks/rocks7-defaults/000014.sst"));
    let run = read("map --at 0", &table);
    assert!(run.stdout.contains("entry 0 key"), "{run:?}");
}
