//! The blob files of RocksDB and Pebble.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::{Desk, bytes, fixture, number, text};

const ROCKSDB: &str = "rocks/rocks11-blobs/000020.blob";
const PEBBLE: &str = "rocks/pebble2-newest/000013.blob";
const NAME: &str = "000020.blob";

fn records(file: &[u8]) -> Vec<Value> {
    let desk = Desk::with(NAME, file);
    desk.json(&format!("recover {NAME}")).events("record")
}

fn values(records: &[Value]) -> Vec<Vec<u8>> {
    records.iter().map(|row| bytes(&row["value"])).collect()
}

#[test]
fn the_blob_files_hold_every_long_value_of_the_engines_scan() {
    for (sample, dialect) in [("rocks11-blobs", "rocksdb"), ("pebble2-newest", "pebble")] {
        let desk = Desk::fixtures();
        let mut stored = BTreeSet::new();
        for name in desk.list(&format!("rocks/{sample}")) {
            if !name.ends_with(".blob") && !name.ends_with(".log") {
                continue;
            }
            let run = desk.json(&format!("dump rocks/{sample}/{name}"));
            assert_eq!(run.code, 0, "{name}");
            assert_eq!(run.events("file")[0]["dialect"], dialect);
            let rows = run.events("record");
            stored.extend(rows.iter().filter_map(|row| row.get("value").map(text)));
        }
        let scan = String::from_utf8(fixture(&format!("rocks/{sample}.live.txt"))).unwrap();
        let live = scan.lines().filter_map(|line| line.split(' ').nth(2));
        let long: Vec<&str> = live.filter(|hex| hex.len() >= 2 * 100).collect();
        assert!(long.len() > 20);
        assert!(long.iter().all(|&hex| stored.contains(hex)), "{sample}");
    }
}

#[test]
fn a_flipped_bit_is_found_and_repaired() {
    for name in [ROCKSDB, PEBBLE] {
        let sound = fixture(name);
        let expected = values(&records(&sound));
        let size = sound.len();
        let ends = [2, 5, 31, 55, 59, size - 50, size - 30, size - 9, size - 1];
        for at in (70..size).step_by(size / 6).chain(ends) {
            let desk = Desk::with(NAME, &sound);
            desk.edit(NAME, |file| file[at] ^= 1 << (at % 8));
            let run = desk.json(&format!("recover {NAME}"));
            assert_eq!(run.causes("damage"), ["flipped-bit"], "{name} {at}");
            assert_eq!(values(&run.events("record")), expected);
            desk.expect(&format!("repair {NAME} -o out"), 1);
            assert!(desk.get("out") == sound, "{name} {at}");
        }
    }
}

#[test]
fn holes_cost_only_what_they_touch() {
    for name in [ROCKSDB, PEBBLE] {
        let sound = fixture(name);
        let size = sound.len();
        let all = records(&sound);
        let starts: BTreeSet<usize> = all.iter().map(|row| number(&row["offset"])).collect();
        let last = *starts.last().unwrap();
        let cases = [
            vec![0..200, 0..0],
            vec![1000..1100, size - 20..size],
            vec![0..512, last + 40..size],
            vec![1000..1100, last + 40..size],
        ];
        for holes in cases {
            let mut file = sound.clone();
            holes.iter().for_each(|hole| file[hole.clone()].fill(0));
            let is_intact = |row: &&Value| {
                let start = number(&row["offset"]);
                let end = *starts.range(start + 1..).next().unwrap_or(&(start + 41));
                holes.iter().all(|it| it.end <= start || end <= it.start)
            };
            let intact: Vec<Value> = all.iter().filter(is_intact).cloned().collect();
            assert_eq!(values(&records(&file)), values(&intact), "{name} {holes:?}");
            Desk::with(NAME, &file).expect(&format!("verify {NAME}"), 1);
        }
    }
}

#[test]
fn a_file_that_is_cut_between_records_is_damaged() {
    for name in [ROCKSDB, PEBBLE] {
        let sound = fixture(name);
        let end = number(&records(&sound).last().unwrap()["offset"]);
        let run = Desk::with("renamed", &sound[..end]).json("verify renamed");
        assert_eq!(run.causes("damage"), ["truncated"], "{name}");
    }
}

#[test]
fn a_donor_fills_a_hole_and_a_clean_copy_is_refused() {
    for name in [ROCKSDB, PEBBLE] {
        let sound = fixture(name);
        let desk = Desk::with(NAME, &sound);
        desk.put("backup", &sound);
        desk.edit(NAME, |file| file[1024..1536].fill(0));
        desk.edit("backup", |file| file[3072..3400].fill(0));
        desk.expect(&format!("repair {NAME} --from backup -o out"), 1);
        assert!(desk.get("out") == sound, "{name}");
        let refused = desk.expect(&format!("recover {NAME} -o copy"), 2);
        assert!(refused.stderr.contains("by their places"));
    }
}

#[test]
fn map_accounts_for_every_byte_and_checks_each_structure() {
    for name in [ROCKSDB, PEBBLE] {
        let desk = Desk::with(NAME, &fixture(name));
        let regions = desk.json(&format!("map {NAME}")).events("region");
        assert!(regions.iter().all(|region| region["kind"] != "unknown"));
        for at in [100, fixture(name).len() - 1] {
            let shown = desk.expect(&format!("map {NAME} --at {at}"), 0).stdout;
            assert!(shown.contains("holds") && !shown.contains("MISMATCH"));
        }
    }
}

#[test]
fn a_newer_pebble_version_is_named() {
    let mut file = fixture(PEBBLE);
    let footer = file.len() - 38;
    file[footer + 21] = 3;
    let crc = crc32c::crc32c(&file[footer + 4..]);
    let masked = crc.rotate_right(15).wrapping_add(0xa282_ead8);
    file[footer..footer + 4].copy_from_slice(&masked.to_le_bytes());
    let run = Desk::with(NAME, &file).expect(&format!("verify {NAME}"), 2);
    assert!((run.stdout + &run.stderr).contains("version 3"));
}
