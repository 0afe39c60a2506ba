//! What `repair` gives back byte for byte, and which donors it believes.

use std::ops::Range;

use crate::support::{Desk, Version, encode, fixture, noise};

const TABLES: [&str; 4] = [
    "leveldb/history/000012.ldb",
    "leveldb/zstd/000005.ldb",
    "writers/java/000005.sst",
    "writers/goleveldb-deep/000196.ldb",
];
const LOGS: [&str; 2] = [
    "leveldb/history/000013.log",
    "writers/goleveldb-deep/MANIFEST-000000",
];
const OTHERS: [&str; 4] = [
    "fs2/superword.fs2",
    "fs2/byteserver.fs",
    "journald/v1-single/current",
    "journald/v2-paged/journal",
];

fn name_of(path: &str) -> &str {
    path.rsplit('/').next().unwrap()
}

fn zeroed(bytes: &[u8], hole: Range<usize>) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[hole].fill(0);
    bytes
}

/// The start of a page with records, in any of the files above.
fn middle(bytes: &[u8]) -> usize {
    if bytes.len() > 200_000 { 20_480 } else { 8192 }
}

/// Repairs one file. Gives the result if it is called restored.
fn restored(name: &str, damaged: &[u8], donors: &[(&str, &[u8])]) -> Option<Vec<u8>> {
    let desk = Desk::with(&format!("in/{name}"), damaged);
    let mut line = format!("repair in/{name} -o out");
    for (donor, bytes) in donors {
        desk.put(&format!("from/{donor}"), bytes);
        line += &format!(" --from from/{donor}");
    }
    let run = desk.json(&line);
    assert_eq!(run.code, 1, "{name}\n{}{}", run.stdout, run.stderr);
    (run.events("repaired")[0]["action"] == "restored").then(|| desk.get("out"))
}

#[track_caller]
fn assert_restores(path: &str, damaged: &[u8], donors: &[(&str, &[u8])]) {
    let result = restored(name_of(path), damaged, donors);
    assert!(result.is_some(), "{path} is not restored");
    assert!(result == Some(fixture(path)), "{path} is not the original");
}

#[test]
fn flipped_bits_are_put_back_in_every_format() {
    let mut random = fastrand::Rng::with_seed(1);
    for path in TABLES.iter().chain(&LOGS).chain(&OTHERS[2..]) {
        let mut bytes = fixture(path);
        let at = random.usize(100..bytes.len() / 2);
        bytes[at] ^= 1 << random.u8(..8);
        assert_restores(path, &bytes, &[]);
    }
}

#[test]
fn flipped_bits_in_the_framing_are_put_back() {
    let table = fixture(TABLES[0]).len();
    let places = [
        (
            TABLES[0],
            vec![table - 1, table - 20, table - 48, table - 50, table - 53],
        ),
        (LOGS[0], vec![0, 4, 5, 6]),
        (OTHERS[0], vec![4096, 4100]),
        (OTHERS[1], vec![4097, 4107]),
        (OTHERS[2], vec![16, 28]),
        (OTHERS[3], vec![17, 4096, 4112]),
    ];
    for (path, offsets) in places {
        for at in offsets {
            let mut bytes = fixture(path);
            bytes[at] ^= 2;
            let result = restored(name_of(path), &bytes, &[]);
            assert!(result == Some(fixture(path)), "{path} at {at}");
        }
    }
}

#[test]
fn a_table_gets_its_footer_back_and_loses_its_padding() {
    for path in TABLES {
        let bytes = fixture(path);
        let footer = bytes.len() - 48;
        assert_restores(path, &zeroed(&bytes, footer..bytes.len()), &[]);
        assert_restores(path, &bytes[..footer], &[]);
        let padding = noise(&mut fastrand::Rng::with_seed(2), 3000);
        assert_restores(path, &[bytes, padding].concat(), &[]);
    }
}

#[test]
fn the_java_ports_index_is_not_taken_for_data_without_a_footer() {
    let bytes = fixture(TABLES[2]);
    let versions = |bytes: &[u8]| {
        let desk = Desk::with("000005.sst", bytes);
        desk.json("dump 000005.sst").versions()
    };
    assert!(versions(&bytes[..bytes.len() - 48]) == versions(&bytes));
}

#[test]
fn a_lost_index_follows_from_the_data() {
    let bytes = fixture(TABLES[0]);
    let hole = bytes.len() - 110..bytes.len() - 60;
    assert_restores(TABLES[0], &zeroed(&bytes, hole), &[]);
}

#[test]
fn two_holed_copies_make_a_whole_one() {
    for path in TABLES.iter().chain(&LOGS).chain(&OTHERS) {
        let bytes = fixture(path);
        let at = middle(&bytes);
        let ours = zeroed(&bytes, at..at + 1024);
        let apart = zeroed(&bytes, at + 3072..at + 3584);
        assert_restores(path, &ours, &[("copy", &apart)]);
        let beside = zeroed(&bytes, at + 1024..at + 1536);
        assert_restores(path, &ours, &[("copy", &beside)]);
    }
}

#[test]
fn a_hole_in_both_copies_is_not_called_restored() {
    for path in TABLES.iter().chain(&LOGS).chain(&OTHERS) {
        let bytes = fixture(path);
        let at = middle(&bytes);
        let ours = zeroed(&bytes, at - 1024..at + 1024);
        let theirs = zeroed(&bytes, at..at + 2048);
        let result = restored(name_of(path), &ours, &[("copy", &theirs)]);
        assert!(result.is_none(), "{path}");
    }
}

#[test]
fn an_image_gives_its_pieces_from_any_offset() {
    let mut random = fastrand::Rng::with_seed(3);
    for path in TABLES.iter().chain(&LOGS) {
        let bytes = fixture(path);
        let image = [
            noise(&mut random, 7001),
            bytes.clone(),
            noise(&mut random, 999),
        ]
        .concat();
        assert_restores(path, &zeroed(&bytes, 4096..8192), &[("disk", &image)]);
    }
}

#[test]
fn an_image_gives_scattered_clusters() {
    let mut random = fastrand::Rng::with_seed(4);
    for path in TABLES.iter().chain(&LOGS) {
        let bytes = fixture(path);
        let mut image = Vec::new();
        for cluster in bytes.chunks(4096).rev() {
            image.extend(cluster);
            image.extend(noise(&mut random, 8192 - cluster.len()));
        }
        // A block or a record must reach into the hole, and in the MANIFEST one ends at 4096.
        let at = if LOGS.contains(path) { 8192 } else { 4096 };
        assert_restores(path, &zeroed(&bytes, at..at + 4096), &[("disk", &image)]);
    }
}

#[test]
fn a_log_is_filled_from_a_longer_or_a_shorter_copy() {
    for path in LOGS {
        let bytes = fixture(path);
        let ours = zeroed(&bytes, 4096..8192);
        assert_restores(path, &ours, &[("older", &bytes[..20_000])]);
        assert_restores(path, &bytes[..20_001], &[("newer", &bytes)]);
    }
}

/// The same keys, numbers and lengths for any `salt`, and the same values before `fork`.
fn twin(salt: u8, fork: u64) -> Vec<Version> {
    let version = |seq: u64| {
        let mut value = noise(&mut fastrand::Rng::with_seed(seq), 100);
        value[50] ^= if seq < fork { 0 } else { salt };
        (seq, format!("key{seq:05}").into_bytes(), Some(value))
    };
    (1..400).map(version).collect()
}

#[test]
fn a_twin_from_another_database_gives_nothing() {
    for fork in [0, 100] {
        let table = |salt| encode::table(&twin(salt, fork), "none").bytes;
        let log = |salt| encode::log(&twin(salt, fork)).bytes;
        for (name, ours, theirs) in [
            ("000005.ldb", table(0), table(1)),
            ("000003.log", log(0), log(1)),
        ] {
            let damaged = zeroed(&ours, 20_480..24_576);
            assert!(restored(name, &damaged, &[(name, &theirs)]).is_none());
            let image = [&[7; 333], &theirs[..], &[7; 333]].concat();
            assert!(restored(name, &damaged, &[("disk", &image)]).is_none());
        }
    }
}

#[test]
fn another_journal_gives_nothing() {
    let damaged = zeroed(&fixture(OTHERS[2]), 8192..12288);
    let stranger = fixture("journald/v1-type-d/current");
    assert!(restored("current", &damaged, &[("current", &stranger)]).is_none());
}

#[test]
fn a_missing_table_is_found_under_any_name_and_in_an_image() {
    let table = fixture(TABLES[0]);
    for donor in [table.clone(), [&[7; 333], &table[..], &[7; 333]].concat()] {
        let desk = Desk::with_folder("leveldb/history");
        desk.remove("db/000012.ldb");
        desk.put("from/000012.ldb", &fixture("leveldb/history/000008.ldb"));
        desk.put("from/f0042", &donor);
        desk.expect("repair db -o out --from from", 1);
        assert!(desk.get("out/000012.ldb") == table);
    }
}

#[test]
fn a_folder_whose_other_files_differ_is_another_database() {
    let desk = Desk::with_folder("leveldb/history");
    desk.remove("db/000012.ldb");
    desk.put("from/000012.ldb", &fixture(TABLES[0]));
    desk.put("from/000005.ldb", &fixture(TABLES[1]));
    desk.expect("repair db -o out --from from", 1);
    assert!(!desk.list("out").contains(&"000012.ldb".to_owned()));
}

#[test]
fn a_damaged_filter_is_made_again_from_the_keys() {
    const FILTER_START: usize = 8625;
    let original = crate::support::fixture("leveldb/history/000005.ldb");
    let desk = Desk::with("000005.ldb", &original);
    desk.edit("000005.ldb", |bytes| {
        bytes[FILTER_START..][..300].fill(0x5a)
    });
    desk.expect("repair 000005.ldb -o out", 1);
    assert!(desk.get("out") == original);
}
