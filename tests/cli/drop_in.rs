//! A rebuilt folder can take the place of the original.

use crate::support::{Desk, text};

const TABLES: [&str; 3] = ["db/000005.ldb", "db/000008.ldb", "db/000012.ldb"];

fn has_filter(table: &[u8]) -> bool {
    memchr::memmem::find(table, b"BuiltinBloomFilter2").is_some()
}

fn not_copied(desk: &Desk, out: &str) -> Vec<String> {
    let mut notes = desk.json(&format!("recover db -o {out}")).events("note");
    notes.retain(|note| note["cause"] == "not-copied");
    notes.iter().map(|note| text(&note["message"])).collect()
}

#[test]
fn tables_keep_their_extension() {
    let desk = Desk::with_folder("leveldb/history");
    desk.expect("recover db -o new", 0);
    assert!(desk.list("new").contains(&"000003.ldb".into()));
    for table in TABLES {
        desk.put(&table.replace("ldb", "sst"), &desk.get(table));
        desk.remove(table);
    }
    desk.expect("recover db -o old", 0);
    assert_eq!(desk.get("old/000003.sst"), desk.get("new/000003.ldb"));
    desk.expect("verify --deep --strict old", 0);
}

#[test]
fn filters_are_written_only_if_the_original_had_them() {
    let desk = Desk::with_folder("leveldb/history");
    assert!(has_filter(&desk.get(TABLES[0])));
    desk.expect("recover db -o with", 0);
    assert!(has_filter(&desk.get("with/000003.ldb")));
    desk.expect("verify --deep --strict with", 0);
    TABLES.iter().for_each(|table| desk.remove(table));
    desk.expect("recover db -o without", 1);
    assert!(!has_filter(&desk.get("without/000003.sst")));
}

#[test]
fn a_short_note_names_what_was_not_copied() {
    let desk = Desk::with_folder("leveldb/history");
    for trace in ["db/LOCK", "db/LOG", "db/LOG.old"] {
        desk.put(trace, b"text");
    }
    assert!(not_copied(&desk, "first").is_empty());
    desk.put("db/ancient/bodies.cdat", b"text");
    desk.put("db/nodekey", b"text");
    assert!(not_copied(&desk, "second")[0].contains(": ancient/, nodekey;"));
    for number in 0..100 {
        desk.put(&format!("db/{number:a>100}"), b"text");
    }
    let message = &not_copied(&desk, "third")[0];
    assert!(message.contains("ancient/") && message.contains("and 92 more"));
    assert!(message.len() < 1000);
}

#[cfg(unix)]
#[test]
fn modes_and_owners_are_kept_and_the_owner_can_write() {
    use std::fs::{Permissions, set_permissions};
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

    for (folder, file) in [(0o700, 0o600), (0o770, 0o660), (0o550, 0o440)] {
        let desk = Desk::with_folder("leveldb/history");
        let set = |name: &str, mode| {
            let path = desk.path.join(name);
            // Only root may; for others the owner stays their own.
            let _ = chown(&path, Some(1234), Some(2345));
            set_permissions(path, Permissions::from_mode(mode)).unwrap();
        };
        let get = |name: &str| {
            let metadata = desk.path.join(name).metadata().unwrap();
            (metadata.mode() & 0o777, metadata.uid(), metadata.gid())
        };
        for name in desk.list("db") {
            set(&format!("db/{name}"), file);
        }
        set("db", folder);
        desk.expect("recover db -o new", 0);
        let (_, owner, group) = get("db");
        assert_eq!(get("new"), (folder | 0o200, owner, group));
        for name in desk.list("new") {
            assert_eq!(get(&format!("new/{name}")), (file | 0o200, owner, group));
        }
        set("db", 0o700);
    }
}
