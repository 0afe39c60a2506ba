//! Folders that have been through file managers, sync programs, backups and RepairDB. The real
//! LevelDB wrote `leveldb/history`, whose live log is `000013.log`.

use crate::samples::live_lines;
use crate::support::encode::{self, batch, log_of};
use crate::support::{Desk, Version, fixture, number, text};

fn history() -> Desk {
    Desk::with_folder("leveldb/history")
}

fn rename(desk: &Desk, old: &str, new: &str) {
    desk.put(&format!("db/{new}"), &desk.get(&format!("db/{old}")));
    desk.remove(&format!("db/{old}"));
}

fn put(seq: u64, key: &str, value: &str) -> Version {
    (seq, key.into(), Some(value.into()))
}

/// Both `history` and a rebuilt folder have the keys that LevelDB gave before the mishap.
#[track_caller]
fn comes_back(desk: &Desk) {
    desk.run("recover db -o new");
    for folder in ["db", "new"] {
        assert!(
            live_lines(desk, folder).as_bytes() == fixture("leveldb/history.live.txt"),
            "{folder}"
        );
    }
}

#[track_caller]
fn says(desk: &Desk, line: &str, event: &str, cause: &str) {
    let causes = desk.json(line).causes(event);
    assert!(
        causes.iter().any(|found| found == cause),
        "{cause} is not in {causes:?}"
    );
}

fn folder_bytes_lost(desk: &Desk) -> usize {
    number(&desk.json("verify db").events("summary").last().unwrap()["bytes_lost"])
}

/// Other writes under the numbers of `name`, with its very keys but for the first and the last.
fn strangers_versions(desk: &Desk, name: &str) -> Vec<Version> {
    let mut versions = desk.json(&format!("dump db/{name}")).versions();
    versions[0].1.clear();
    versions.last_mut().unwrap().1.push(b'~');
    let other = |(seq, key, _): Version| (seq, key, Some(b"stranger".to_vec()));
    versions.into_iter().map(other).collect()
}

#[test]
fn a_renamed_file_stands_in() {
    for (old, new) in [
        ("000008.ldb", "000008 (1).ldb"),
        ("000008.ldb", "FILE0001.CHK"),
        ("000008.ldb", "000700.ldb"),
        ("000008.ldb", "lost/000008.ldb"),
        ("000013.log", "000013.log.bak"),
        ("000013.log", "000002.log"),
    ] {
        let desk = history();
        rename(&desk, old, new);
        desk.expect("verify db", 1);
        says(&desk, "history db", "note", "stand-in");
        assert_eq!(folder_bytes_lost(&desk), 0, "{new}");
        comes_back(&desk);
    }
}

#[test]
fn tables_that_changed_names_with_each_other_are_damage_and_lose_nothing() {
    let desk = history();
    rename(&desk, "000005.ldb", "swap");
    rename(&desk, "000008.ldb", "000005.ldb");
    rename(&desk, "swap", "000008.ldb");
    says(&desk, "verify db", "damage", "wrong-file");
    comes_back(&desk);
}

#[test]
fn a_renamed_manifest_still_tells_the_leftovers() {
    let desk = history();
    rename(&desk, "MANIFEST-000011", "MANIFEST-000011 (copy)");
    let run = desk.json("info db");
    assert_eq!(
        run.events("file").last().unwrap()["manifest"],
        "MANIFEST-000011 (copy)"
    );
    assert_eq!(run.causes("damage"), ["bad-current"]);
    comes_back(&desk);
}

#[test]
fn a_copy_fills_the_holes_and_the_cut_end_of_its_original() {
    for name in ["000008.ldb", "000013.log"] {
        let path = format!("db/{name}");
        let breakages: [fn(&mut Vec<u8>); 3] = [
            |bytes| bytes[2000..2600].fill(0),
            |bytes| bytes.truncate(5000),
            Vec::clear,
        ];
        for breakage in breakages {
            let desk = history();
            desk.put(&format!("{path}.sync-conflict"), &desk.get(&path));
            desk.edit(&path, breakage);
            desk.expect("verify db", 1);
            comes_back(&desk);
        }
    }
}

#[test]
fn a_copy_of_a_sound_file_is_only_a_leftover() {
    let desk = history();
    for name in ["db/000008.ldb", "db/000013.log"] {
        desk.put(&format!("{name}.bak"), &desk.get(name));
    }
    let run = desk.json("verify db");
    assert_eq!(
        (run.code, run.causes("note")),
        (0, vec!["leftover-file".to_owned(); 2])
    );
}

#[test]
fn an_old_log_stands_in_for_the_table_that_was_made_from_it() {
    let desk = history();
    let mut versions = desk.json("dump db/000012.ldb").versions();
    versions.sort();
    desk.put("db/000009.log", &encode::log(&versions).bytes);
    desk.expect("verify db", 0);
    desk.remove("db/000012.ldb");
    says(&desk, "verify db", "note", "stand-in");
    comes_back(&desk);
}

#[test]
fn a_file_of_another_database_is_never_taken() {
    for (model, name) in [
        ("000008.ldb", "000008.ldb"),
        ("000008.ldb", "000008 (1).ldb"),
        ("000008.ldb", "000014.ldb"),
        ("000013.log", "000013.log.bak"),
        ("000013.log", "000020.log"),
    ] {
        let desk = history();
        let mut versions = strangers_versions(&desk, model);
        let bytes = if model.ends_with("ldb") {
            desk.remove("db/000008.ldb");
            encode::table(&versions, "snappy").bytes
        } else {
            versions.push(put(versions.last().unwrap().0 + 1, "later", "stranger"));
            encode::log(&versions).bytes
        };
        desk.put(&format!("db/{name}"), &bytes);
        desk.expect("verify db", i32::from(name != "000013.log.bak"));
        says(&desk, "recover db -o new", "note", "left-out");
        let run = desk.run("history db --json --grep stranger");
        assert!(
            run.events("record")
                .iter()
                .all(|row| row["state"] == "foreign"),
            "{name}"
        );
        assert_eq!(
            desk.json("dump new --grep stranger").versions(),
            [],
            "{name}"
        );
    }
}

#[test]
fn leftovers_of_an_earlier_database_only_add_keys() {
    let desk = Desk::with_folder("chromium/local-storage");
    let own = desk.json("history db --state live").versions();
    let shared = String::from_utf8(own[0].1.clone()).unwrap();
    let first = encode::table(&[put(2, "old", "1"), put(1, "older", "1")], "none");
    let second = encode::table(
        &[put(900, &shared, "earlier"), put(901, "old", "2")],
        "none",
    );
    desk.put("db/000700.ldb", &first.bytes);
    desk.put("db/lost/000701.ldb", &second.bytes);

    let run = desk.json("recover db -o plain");
    let left_out: Vec<_> = run
        .events("note")
        .into_iter()
        .filter(|note| note["cause"] == "left-out")
        .collect();
    assert_eq!(left_out.len(), 2);
    assert!(
        text(&left_out[1]["message"]).contains("2 records of lost"),
        "{left_out:?}"
    );
    assert_eq!(desk.json("history plain").versions(), own);

    says(
        &desk,
        "recover db -o all --leftovers",
        "note",
        "older-values",
    );
    let expected = [own, vec![put(901, "old", "2"), put(1, "older", "1")]].concat();
    assert_eq!(desk.json("history all").versions(), expected);
}

#[test]
fn a_backup_over_a_newer_folder_is_damage_and_a_crash_before_the_switch_is_not() {
    // The MANIFEST before 000012.ldb was made, which is the first edit of the real one.
    let older = |desk: &Desk| {
        let edit = &desk.json("dump db/MANIFEST-000011").kinds("edit")[0];
        let mut versions = desk.json("dump db/000012.ldb").versions();
        versions.sort();
        let numbers = [
            &[2, 9, 3, 10, 4][..],
            &encode::varint(versions[0].0 as usize - 1),
        ]
        .concat();
        let snapshot = &desk.get("db/MANIFEST-000011")[7..0x81];
        assert_eq!(edit["new_files"].as_array().unwrap().len(), 2);
        desk.put("db/MANIFEST-000007", &log_of(&[snapshot.to_vec(), numbers]));
        desk.put("db/CURRENT", b"MANIFEST-000007\n");
        versions
    };
    let desk = history();
    let versions = older(&desk);
    desk.put("db/000009.log", &encode::log(&versions).bytes);
    desk.expect("verify db", 0);
    desk.put("db/000009.log", &encode::log(&versions[..10]).bytes);
    says(&desk, "verify db", "damage", "bad-current");
    comes_back(&desk);
    desk.remove("db/MANIFEST-000011");
    says(&desk, "verify db", "damage", "bad-manifest");
}

#[test]
fn what_leveldb_refuses_is_damage() {
    for current in [
        &b"MANIFEST-000011\r\n"[..],
        b"MANIFEST-000011",
        b"MANIFEST-000011\n\n",
        b"manifest-000011\n",
        b"\xef\xbb\xbfMANIFEST-000011\n",
        b"\xff\xfeM\0A\0N\0I\0F\0E\0S\0T\0-\x000\x000\x000\x000\x001\x001\0\n\0",
    ] {
        let desk = history();
        desk.put("db/CURRENT", current);
        assert_eq!(desk.json("verify db").causes("damage"), ["bad-current"]);
        comes_back(&desk);
    }
    for (old, new) in [
        ("000008.ldb", "000008.LDB"),
        ("000013.log", "0000013.log"),
        ("CURRENT", "current"),
    ] {
        let desk = history();
        rename(&desk, old, new);
        assert_eq!(desk.json("verify db").causes("damage"), ["wrong-name"]);
        comes_back(&desk);
    }
}

#[test]
fn an_old_log_under_a_live_name_is_damage() {
    let desk = history();
    let mut versions = desk.json("dump db/000005.ldb").versions();
    versions.sort();
    desk.put("db/000020.log", &encode::log(&versions).bytes);
    assert_eq!(desk.json("verify db").causes("damage"), ["wrong-file"]);
    comes_back(&desk);
}

#[test]
fn writes_that_are_in_no_log_are_noted() {
    let desk = history();
    let versions = desk.json("dump db/000013.log").versions();
    desk.put("db/000013.log", &encode::log(&versions[50..]).bytes);
    let run = desk.json("verify db");
    assert_eq!(
        (run.code, run.causes("note")),
        (0, vec!["sequence-gap".to_owned()])
    );
    says(&desk, "recover db -o new", "note", "older-values");
}

#[test]
fn bytes_lost_go_by_the_manifest() {
    let size = fixture("leveldb/history/000008.ldb").len();
    for (length, lost) in [(0, size), (1000, size - 1000), (size + 4096, 0)] {
        let desk = history();
        desk.edit("db/000008.ldb", |bytes| bytes.resize(length, 0));
        assert_eq!(folder_bytes_lost(&desk), lost);
    }
}

#[test]
fn two_writes_with_one_number_are_both_shown() {
    let writes = [put(1, "owner", "first"), put(1, "owner", "second")];
    let desk = Desk::with(
        "db/000003.log",
        &log_of(&writes.clone().map(|write| batch(&[write]))),
    );
    assert_eq!(
        desk.json("history db").versions(),
        [writes[1].clone(), writes[0].clone()]
    );
    says(&desk, "history db --state live", "note", "conflict");
    says(&desk, "recover db -o new", "note", "conflict");
}

#[test]
fn a_log_that_changed_places_with_the_text_log_is_given_back() {
    let desk = Desk::with_folder("leveldb/history");
    let log = desk.get("db/000013.log");
    desk.put("db/LOG", &log);
    desk.put("db/000013.log", b"2026/01/01-10:00:00 Recovering log #10\n");
    desk.expect("repair db -o new", 1);
    let live = |folder| {
        desk.json(&format!("history {folder} --state live"))
            .versions()
    };
    assert_eq!((live("new").len(), live("new")), (425, live("db")));
}

#[test]
fn a_log_in_the_manifests_place_does_not_make_the_folder_another_engines() {
    // Read as an edit, each batch begins with a tag that only RocksDB has.
    for first_seq in [100, 200, 201, 203] {
        let desk = Desk::with_folder("leveldb/history");
        let write = (first_seq, b"key".to_vec(), Some(b"value".to_vec()));
        let log = crate::support::encode::log(&[write]).bytes;
        desk.put("db/MANIFEST-000011", &log);
        let run = desk.json("recover db -o new");
        assert_eq!(run.events("written")[0]["dialect"], "leveldb");
    }
}

#[test]
fn a_database_with_a_file_that_was_not_read_is_not_called_ok() {
    let desk = Desk::with_folder("leveldb/history");
    let run = desk.expect("verify --deep db --max-block 1K", 2);
    assert!(run.stdout.contains("\ndb: INCOMPLETE"), "{}", run.stdout);
}
