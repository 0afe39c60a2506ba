//! What other ports of LevelDB write, and what LevelDB refuses although every checksum holds.

use crate::samples::live_lines;
use crate::support::encode::{self, batch, fragment, manifest};
use crate::support::{Desk, Version, fixture, number};

#[test]
fn the_java_ports_sizes_are_a_note_but_a_cut_of_four_bytes_is_damage() {
    let desk = Desk::with_folder("writers/java");
    let run = desk.json("verify --deep db");
    assert_eq!(
        (run.code, run.causes("note")),
        (0, vec!["listed-size".to_owned()])
    );
    assert!(live_lines(&desk, "db").as_bytes() == fixture("writers/java.live.txt"));
    desk.edit("db/000005.sst", |bytes| bytes.truncate(bytes.len() - 4));
    assert!(
        desk.json("verify db")
            .causes("damage")
            .contains(&"wrong-size".to_owned())
    );
}

#[test]
fn a_transaction_that_goleveldb_never_committed_is_not_deleted() {
    let desk = Desk::with_folder("writers/goleveldb-uncommitted");
    let run = desk.json("history db --state uncommitted");
    let counts = &run.events("history")[0];
    assert_eq!(run.code, 0);
    assert_eq!(
        ["versions", "uncommitted", "shown"].map(|name| number(&counts[name])),
        [2807; 3]
    );
    assert_eq!(
        desk.json("recover db -o new").events("written")[0]["records"],
        0
    );
}

#[test]
fn goleveldbs_deep_levels_are_counted() {
    let desk = Desk::with_folder("writers/goleveldb-deep");
    let run = desk.json("info db");
    let levels = run.events("file").pop().unwrap()["live_tables_by_level"].clone();
    let levels: Vec<usize> = levels.as_array().unwrap().iter().map(number).collect();
    assert_eq!((run.code, levels.len(), levels.iter().sum()), (0, 14, 25));
    assert_eq!(live_lines(&desk, "db").lines().count(), 7637);
}

#[test]
fn a_log_for_another_comparator_keeps_the_order_of_writing_and_the_deletions() {
    let put = |seq, key: &str| (seq, key.into(), Some(vec![seq as u8]));
    let writes: [Version; 5] = [
        put(1, "z"),
        put(2, "-0"),
        put(3, "+0"),
        put(4, "z"),
        (5, "a".into(), None),
    ];
    let desk = Desk::with("db/000003.log", &encode::log(&writes).bytes);
    desk.put("db/MANIFEST-000001", &manifest("numbers", 3, &[]));
    desk.put("db/CURRENT", b"MANIFEST-000001\n");
    assert_eq!(
        desk.json("recover db -o new").events("written")[0]["records"],
        3
    );
    let renumbered = (1..)
        .zip(&writes[1..])
        .map(|(seq, (_, key, value))| (seq, key.clone(), value.clone()));
    assert_eq!(
        desk.json("dump new").versions(),
        renumbered.collect::<Vec<_>>()
    );
    desk.expect("verify --deep --strict new", 0);
}

#[test]
fn what_leveldb_does_not_know_is_damage_in_its_folder_and_a_note_on_its_own() {
    let mut unknown_tag = batch(&[(2053, b"key".to_vec(), Some(b"value".to_vec()))]);
    unknown_tag[12] = 0x42;
    for (name, record, cause) in [
        ("MANIFEST-000011", fragment(1, &[8, 1]), "bad-edit"),
        ("MANIFEST-000011", fragment(1, &[0xc8, 1, 1]), "bad-edit"),
        ("MANIFEST-000011", fragment(42, b"data"), "bad-edit"),
        ("000013.log", fragment(1, b"short"), "bad-batch"),
        ("000013.log", fragment(1, b""), "bad-batch"),
        ("000013.log", fragment(1, &unknown_tag), "bad-batch"),
        ("000013.log", fragment(42, b"data"), "bad-batch"),
    ] {
        let desk = Desk::with_folder("leveldb/history");
        desk.edit(&format!("db/{name}"), |bytes| bytes.extend(&record));
        let run = desk.json("verify --deep db");
        assert_eq!(
            (run.code, run.causes("damage")),
            (1, vec![cause.to_owned()]),
            "{record:?}"
        );
        desk.expect(&format!("verify --deep db/{name}"), 0);
    }
    let desk = Desk::with_folder("leveldb/zstd");
    desk.put("db/000006.log", &fragment(1, b"short"));
    assert_eq!(
        desk.json("verify --deep db").causes("damage"),
        ["bad-batch"]
    );
}

#[test]
fn a_last_sequence_number_below_a_tables_is_damage() {
    let desk = Desk::with_folder("leveldb/history");
    let newest = desk
        .json("dump db/000012.ldb")
        .versions()
        .into_iter()
        .map(|version| version.0)
        .max()
        .unwrap();
    for last_sequence in [5, newest as usize - 1] {
        let desk = Desk::with_folder("leveldb/history");
        let edit = [vec![4], encode::varint(last_sequence)].concat();
        desk.edit("db/MANIFEST-000011", |bytes| {
            bytes.extend(fragment(1, &edit))
        });
        assert_eq!(
            desk.json("verify --deep db").causes("damage"),
            ["bad-manifest"]
        );
    }
}

#[test]
fn a_git_lfs_pointer_is_named() {
    let desk = Desk::with_folder("leveldb/history");
    desk.put(
        "db/000008.ldb",
        b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9174\n",
    );
    for path in ["db", "db/000008.ldb"] {
        let run = desk.json(&format!("verify {path}"));
        assert_eq!(
            (run.code, run.causes("error")),
            (2, vec!["unsupported".to_owned()])
        );
        assert!(run.stderr.contains("git lfs pull") && !run.stdout.contains("garbage"));
    }
    assert_eq!(desk.json("verify db").causes("damage"), ["missing-table"]);
}

const DROPPED_LOG: &str = "writers/goleveldb-dropped-log";

/// That folder, with one write in its empty log.
fn after_dropped_log(seq: u64) -> Desk {
    let desk = Desk::with_folder(DROPPED_LOG);
    let write = (seq, b"later".to_vec(), Some(b"2".to_vec()));
    desk.put("db/000005.log", &encode::log_of(&[batch(&[write])]));
    desk
}

#[test]
fn a_transaction_after_a_log_that_goleveldb_removed_is_uncommitted() {
    let desk = Desk::with_folder(DROPPED_LOG);
    desk.expect("verify --deep db", 0);
    let notes = desk.json("verify db").causes("note");
    assert!(notes.contains(&"missing-file".into()));
    let live = desk.json("history db --state live").versions();
    assert_eq!(live, [(1, b"kept".to_vec(), Some(b"1".to_vec()))]);
    let uncommitted = desk.json("history db --state uncommitted").versions();
    assert!(!uncommitted.is_empty());
}

#[test]
fn a_removed_log_is_known_to_be_empty_if_no_number_is_missing() {
    for (seq, notes) in [(2, vec![]), (3, vec!["sequence-gap", "missing-file"])] {
        let desk = after_dropped_log(seq);
        desk.remove("db/000006.ldb");
        assert_eq!(desk.json("verify db").causes("note"), notes);
    }
}
