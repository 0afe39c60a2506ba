use crate::samples::live_lines;
use crate::support::encode::{self, batch, log_of, manifest};
use crate::support::{Desk, Run, fixture, text};

const BYTEWISE: &str = "leveldb.BytewiseComparator";

#[test]
fn a_lost_current_or_manifest_is_damage_and_costs_no_key() {
    type Breakage = fn(&Desk);
    let breakages: [(&str, Breakage); 8] = [
        ("missing-current", |desk| desk.remove("db/CURRENT")),
        ("bad-current", |desk| desk.put("db/CURRENT", &[0; 16])),
        ("bad-current", |desk| desk.put("db/CURRENT", b"")),
        ("bad-current", |desk| {
            desk.put("db/CURRENT", b"MANIFEST-000099\n")
        }),
        ("missing-manifest", |desk| desk.remove("db/MANIFEST-000011")),
        ("bad-manifest", |desk| {
            desk.edit("db/MANIFEST-000011", |bytes| bytes.truncate(0x81))
        }),
        ("torn-tail", |desk| {
            desk.edit("db/MANIFEST-000011", |bytes| bytes.truncate(150))
        }),
        ("bad-manifest", |desk| desk.put("db/MANIFEST-000011", b"")),
    ];
    for (cause, breakage) in breakages {
        let desk = Desk::with_folder("leveldb/history");
        breakage(&desk);
        let (run, before) = (desk.json("verify db"), desk.list("db"));
        assert_eq!((run.code, &run.causes("damage")[0][..]), (1, cause));
        desk.expect("recover db -o new", 1);
        desk.expect("verify --deep --strict new", 0);
        for folder in ["db", "new"] {
            assert!(
                live_lines(&desk, folder).as_bytes() == fixture("leveldb/history.live.txt"),
                "{cause}"
            );
        }
        assert_eq!(desk.list("db"), before);
    }
}

#[test]
fn a_folder_that_passed_through_other_systems_reads_the_same() {
    let desk = Desk::with_folder("leveldb/history");
    desk.put("db/000005.sst", &desk.get("db/000005.ldb"));
    desk.remove("db/000005.ldb");
    for name in ["._000005.sst", "._CURRENT", ".DS_Store", "CURRENT.bak"] {
        desk.put(&format!("db/{name}"), b"\0\x05\x16\x07\0\x02\0\0Mac OS X");
    }
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("..", desk.path.join("db/loop")).unwrap();
        std::os::unix::net::UnixListener::bind(desk.path.join("db/socket")).unwrap();
    }
    let run = desk.expect("verify --deep --strict .", 0);
    assert_eq!(run.stdout.matches("LevelDB database").count(), 1);
    assert!(live_lines(&desk, "db").as_bytes() == fixture("leveldb/history.live.txt"));
}

fn states(desk: &Desk) -> Vec<String> {
    desk.run("history db --json")
        .events("record")
        .iter()
        .map(|row| {
            format!(
                "{} {} {}",
                text(&row["key"]),
                row["seq"],
                text(&row["state"])
            )
        })
        .collect()
}

#[test]
fn a_version_only_in_a_leftover_is_never_live_and_copies_show_once() {
    let put = |seq, key: &str| (seq, key.as_bytes().to_vec(), Some(b"value".to_vec()));
    let table = encode::table(&[put(3, "kept")], "none").bytes;
    let desk = Desk::with("db/000005.ldb", &table);
    desk.put(
        "db/000002.log",
        &log_of(&[batch(&[put(1, "gone"), put(2, "kept"), put(3, "kept")])]),
    );
    desk.put(
        "db/000004.ldb",
        &encode::table(&encode::readable_versions(1, 2), "none").bytes[..50],
    );
    desk.put("db/000003.ldb", b"");
    desk.put("db/000006.log", b"");
    desk.put(
        "db/MANIFEST-000001",
        &manifest(BYTEWISE, 6, &[(5, table.len())]),
    );
    desk.put("db/CURRENT", b"MANIFEST-000001\n");
    assert_eq!(
        states(&desk),
        [
            "gone 1 deleted",
            "kept 3 live",
            "kept 2 superseded",
            "key000001 1 deleted"
        ]
    );
    desk.expect("verify db", 0);
    desk.expect("verify --strict db", 1);
    desk.remove("db/MANIFEST-000001");
    assert_eq!(states(&desk)[0], "gone 1 live");
}

#[test]
fn a_leftover_fills_a_loss_but_brings_back_no_deleted_key() {
    let put = |seq, key: &str| (seq, key.as_bytes().to_vec(), Some(vec![seq as u8]));
    let [old, new] =
        [put(2, "kept"), put(3, "kept")].map(|version| encode::table(&[version], "none").bytes);
    let desk = Desk::with("db/000004.ldb", &old);
    desk.put("db/000005.ldb", &new);
    desk.put(
        "db/000002.log",
        &log_of(&[batch(&[put(1, "gone"), put(2, "kept"), put(3, "kept")])]),
    );
    desk.put("db/000006.log", b"");
    desk.put(
        "db/MANIFEST-000001",
        &manifest(BYTEWISE, 6, &[(4, old.len()), (5, new.len())]),
    );
    desk.put("db/CURRENT", b"MANIFEST-000001\n");
    desk.expect("recover db -o sound", 0);
    desk.remove("db/000005.ldb");
    desk.expect("recover db -o damaged", 1);
    for folder in ["sound", "damaged"] {
        assert_eq!(
            desk.json(&format!("dump {folder}")).versions(),
            [put(3, "kept")]
        );
    }
}

#[test]
fn key_order_is_damage_only_under_the_bytewise_comparator() {
    let versions: Vec<_> = encode::readable_versions(50, 9).into_iter().rev().collect();
    let table = encode::table(&versions, "snappy").bytes;
    let desk = Desk::with("db/000005.ldb", &table);
    desk.put("db/CURRENT", b"MANIFEST-000001\n");
    desk.put(
        "db/MANIFEST-000001",
        &manifest(BYTEWISE, 6, &[(5, table.len())]),
    );
    assert_eq!(
        desk.json("verify --deep db").causes("damage")[0],
        "key-order"
    );
    desk.put(
        "db/MANIFEST-000001",
        &manifest("reverse", 6, &[(5, table.len())]),
    );
    desk.expect("verify --deep db", 0);
    assert_eq!(
        desk.json("history db").versions(),
        encode::readable_versions(50, 9)
    );
    desk.remove("db/MANIFEST-000001");
    desk.expect("recover db -o new", 2);
    desk.expect("recover db -o new --comparator reverse", 1);
    assert_eq!(
        desk.json("dump new").kinds("edit")[0]["comparator"],
        "reverse"
    );
    assert_eq!(live_lines(&desk, "new"), live_lines(&desk, "db"));
}

#[test]
fn rebuilding_keeps_the_compression_and_warns_of_older_values() {
    let desk = Desk::with_folder("leveldb/zstd");
    desk.edit("db/000005.ldb", |bytes| bytes[3000..3100].fill(0));
    let run = desk.json("recover db -o new");
    assert_eq!(
        (
            run.code,
            run.causes("note"),
            &run.events("written")[0]["compression"]
        ),
        (1, vec!["older-values".into()], &"zstd".into())
    );
    assert!(run.events("damage")[0]["from_key"].is_string());
    assert_eq!(live_lines(&desk, "new"), live_lines(&desk, "db"));
}

#[test]
fn a_log_larger_than_the_sort_buffer_is_merged_in_order() {
    let versions: Vec<_> = (1..=1200_u64)
        .map(|seq| {
            (
                seq,
                format!("{:03}", seq * 7 % 400).into_bytes(),
                Some(vec![seq as u8; 16_000]),
            )
        })
        .collect();
    let run = Desk::with("db/000003.log", &encode::log(&versions).bytes)
        .expect("history db --key 007 --state live,superseded --json", 0);
    assert_eq!(
        run.events("record")
            .iter()
            .map(|row| &row["seq"])
            .collect::<Vec<_>>(),
        [801, 401, 1]
    );
    assert_eq!(run.events("history")[0]["live"], 400);
}

#[cfg(unix)]
#[test]
fn many_overlapping_tables_need_few_open_files() {
    let desk = Desk::new();
    for number in 1..=400_u64 {
        let versions: Vec<_> = (0..45)
            .map(|key| {
                (
                    100 * number + key,
                    format!("{key:02}").into_bytes(),
                    Some(vec![]),
                )
            })
            .collect();
        desk.put(
            &format!("db/{number:06}.ldb"),
            &encode::table(&versions, "snappy").bytes,
        );
    }
    let script = [
        "-c",
        "ulimit -n 64 && exec \"$0\" history db --state live",
        env!("CARGO_BIN_EXE_blocksleuth"),
    ];
    let run = Run::of(
        std::process::Command::new("sh")
            .args(script)
            .current_dir(&desk.path),
    );
    assert!(
        run.code == 0 && run.stdout.contains("18,000 versions: 45 live"),
        "{run:?}"
    );
}

#[test]
fn a_sound_file_in_anothers_place_is_damage() {
    let other = encode::table(&[(1, b"~".to_vec(), None)], "none").bytes;
    for (name, bytes) in [
        ("000013.log", &other),
        ("000005.ldb", &other),
        ("000005.ldb", &fixture("leveldb/nested/clean.log")),
    ] {
        let desk = Desk::with_folder("leveldb/history");
        desk.put(&format!("db/{name}"), bytes);
        assert_eq!(
            desk.json("verify --deep db").causes("damage")[0],
            "wrong-file"
        );
        let notes = desk.json("recover db -o new").causes("note");
        assert_eq!(notes.last().unwrap(), "older-values");
    }
}
