//! Riak's fork and encrypted worlds are named, and never called damaged.

use crate::support::{Desk, encode, fixture};

const TABLES: [&str; 3] = ["000005.ldb", "000008.ldb", "000012.ldb"];
const HEADERS: [&[u8]; 2] = [b"\0\0\0\0\xfc\xb9\xcf\x9b", b"\x80\x1d\x30\x01"];

#[track_caller]
fn assert_named(desk: &Desk, path: &str, word: &str) {
    let commands = [
        "map",
        "verify --deep",
        "info",
        "dump",
        "recover",
        "history",
        "recover -o out",
    ];
    for command in commands {
        let run = desk.run(&format!("{command} {path} --json"));
        assert_eq!(run.code, 2, "{command} {path}");
        assert_eq!(run.causes("error"), ["unsupported"], "{command} {path}");
        assert!(run.events("damage").is_empty(), "{command} {path}");
        assert!(run.stdout.contains(word), "{command} {path}");
    }
    assert!(!desk.path.join("out").exists());
}

/// The history fixture as `parent/db`.
fn in_parent() -> Desk {
    let desk = Desk::with_folder("leveldb/history");
    std::fs::create_dir(desk.path.join("parent")).unwrap();
    std::fs::rename(desk.path.join("db"), desk.path.join("parent/db")).unwrap();
    desk
}

#[test]
fn riak_is_known_by_its_level_folders() {
    let desk = in_parent();
    for (level, table) in TABLES.iter().enumerate() {
        let old = format!("parent/db/{table}");
        desk.put(
            &format!("parent/db/sst_{level}/{}", table.replace("ldb", "sst")),
            &desk.get(&old),
        );
        desk.remove(&old);
    }
    for path in ["parent", "parent/db", "parent/db/sst_0/000005.sst"] {
        assert_named(&desk, path, "Riak");
    }
    assert!(!desk.json("carve parent").events("record").is_empty());
}

#[test]
fn a_loose_riak_table_is_known_by_its_counters_or_by_lz4() {
    let mut table = Vec::new();
    let entries = [encode::internal(&(1, b"key".into(), Some(b"value".into())))];
    let data = encode::place(&mut table, &encode::sealed(&encode::block(&entries, 16), 0));
    let counters = encode::place(&mut table, &encode::sealed(&[1, 2, 3], 0));
    let mut footer = Vec::new();
    for entry in [
        (b"stats.sst1".into(), counters),
        (entries[0].0.clone(), data),
    ] {
        footer.extend(encode::place(
            &mut table,
            &encode::sealed(&encode::block(&[entry], 1), 0),
        ));
    }
    footer.resize(40, 0);
    table.extend(footer);
    table.extend(0xdb47_7524_8b80_fb57_u64.to_le_bytes());
    assert_named(&Desk::with("table", &table), "table", "Riak");

    // 32 bytes: 3 literals, a match of 24 at distance 1, and 5 literals.
    let cut = encode::sealed(b"\x20\0\0\0\x3fabc\x01\0\x05\x50hello", 2);
    assert_named(&Desk::with("000005.sst", &cut), "000005.sst", "Riak");
}

#[test]
fn an_encrypted_world_is_named_whichever_files_are_encrypted() {
    for header in HEADERS {
        for names in [
            &["CURRENT", "MANIFEST-000011", TABLES[0]][..],
            &["CURRENT"],
            &[TABLES[1]],
        ] {
            let desk = in_parent();
            for name in names {
                desk.edit(&format!("parent/db/{name}"), |bytes| {
                    bytes.iter_mut().for_each(|byte| *byte ^= 0x38);
                    bytes.splice(..0, header.iter().copied());
                });
            }
            for path in ["parent", "parent/db", &format!("parent/db/{}", names[0])] {
                assert_named(&desk, path, "encrypted");
            }
            desk.expect("verify --deep parent/db/000013.log", 0);
        }
    }
}

#[test]
fn lookalikes_do_not_get_a_plain_database_refused() {
    let desk = in_parent();
    desk.put(
        "parent/packs/contents.json",
        &[HEADERS[0], &[7; 300]].concat(),
    );
    desk.put("parent/db/sst_0/notes.txt", b"text");
    for name in desk
        .list("parent/db")
        .iter()
        .filter(|name| *name != "sst_0")
    {
        desk.put(
            &format!("parent/db/sst_1/{name}"),
            &fixture(&format!("leveldb/history/{name}")),
        );
    }
    desk.expect("verify --deep parent", 0);
}
