//! What `repair` and `recover -o` write is what the input held, or they write nothing.

use serde_json::Value;

use crate::support::{Desk, any_bytes, bytes, encode, fixture, text};

const WRITERS: [&str; 2] = ["repair", "recover"];

/// The family, kind, key and value of each live record.
fn live(desk: &Desk, folder: &str) -> Vec<[Value; 4]> {
    let run = desk.json(&format!("history --state live --state merged {folder}"));
    let fields = |row: &Value| ["family", "kind", "key", "value"].map(|name| row[name].clone());
    run.events("record").iter().map(fields).collect()
}

fn markers(desk: &Desk, folder: &str) -> Vec<String> {
    let mut names = desk.list(folder);
    names.retain(|name| name.starts_with("marker."));
    names
}

fn remove_all(desk: &Desk, start: &str) {
    for name in desk.list("db") {
        if name.starts_with(start) {
            desk.remove(&format!("db/{name}"));
        }
    }
}

#[test]
fn values_that_look_like_blob_references_are_rebuilt_as_they_are() {
    for name in ["rocks7-defaults", "pebble2-defaults"] {
        let desk = Desk::with_folder(&format!("rocks/{name}"));
        let mut batch = [&(1u64 << 20).to_le_bytes()[..], &512u32.to_le_bytes()].concat();
        for first in 0..=255 {
            batch.extend([1, 2, 0, first, 3, first, 0, b'x']);
            batch.extend([1, 2, 1, first, 5, first, 1, 1, 1, 0]);
        }
        desk.put("db/000900.log", &encode::log_of(&[batch]));
        let before = live(&desk, "db");
        assert!(before.iter().any(|row| row[3] == "000078"), "{name}");
        desk.expect("recover db -o out", 0);
        assert_eq!(live(&desk, "out"), before, "{name}");
    }
}

#[test]
fn keys_and_values_of_any_bytes_come_back_from_every_engines_folder() {
    let folders = [
        "leveldb/history",
        "rocks/rocks7-defaults",
        "rocks/pebble2-defaults",
    ];
    for (seed, folder) in (0..6).zip(folders.into_iter().cycle()) {
        let (desk, mut random) = (Desk::with_folder(folder), fastrand::Rng::with_seed(seed));
        let mut versions = Vec::new();
        for (seq, key) in (1 << 20..).zip(any_bytes::keys(&mut random, 600)) {
            // One value in a hundred can cross a log's block.
            let limit = if seq % 100 == 0 { 80_000 } else { 200 };
            versions.push((seq, key, Some(any_bytes::value(&mut random, limit))));
        }
        // The torn write at the end makes `repair` write the log anew.
        let torn = [(1 << 21, b"torn".to_vec(), None)];
        let mut log = encode::log(&versions).bytes;
        encode::append(&mut log, &encode::batch(&torn));
        desk.put("db/000900.log", &log[..log.len() - 3]);
        let before = live(&desk, "db");
        for (_, key, value) in &versions {
            let pair = [key, value.as_ref().unwrap()].map(hex::encode);
            assert!(before.iter().any(|row| row[2..] == pair), "seed {seed}");
        }
        for command in WRITERS {
            desk.expect(&format!("{command} db -o {command}"), 1);
            assert!(live(&desk, command) == before, "{command}, seed {seed}");
        }
    }
}

#[test]
fn a_pebble_folder_gets_back_the_markers_of_its_format() {
    // Without its OPTIONS file, a folder gets the oldest format that can hold its files.
    for (name, format, by_files) in [
        ("pebble1-newest", "016", "015"),
        ("pebble2-defaults", "013", "013"),
        ("pebble2-newest", "024", "024"),
    ] {
        for (lost, format) in [
            (&["marker."][..], format),
            (&["marker.format"], format),
            (&["marker.manifest"], format),
            (&["marker.", "OPTIONS", "CURRENT"], by_files),
        ] {
            let desk = Desk::with_folder(&format!("rocks/{name}"));
            let before = live(&desk, "db");
            lost.iter().for_each(|start| remove_all(&desk, start));
            let run = desk.json("verify db");
            assert_eq!(
                (run.code, &*run.causes("damage")[0]),
                (1, "missing-current")
            );
            for command in WRITERS {
                desk.expect(&format!("{command} db -o {command}"), 1);
                let names = markers(&desk, command);
                assert!(
                    matches!(&names[..], [first, second] if first.ends_with(format)
                        && second == "marker.manifest.000001.MANIFEST-000001"),
                    "{name} {lost:?} {names:?}"
                );
                desk.expect(&format!("verify --deep {command}"), 0);
                assert_eq!(live(&desk, command), before);
            }
        }
    }
}

#[test]
fn pebbles_first_format_gets_no_markers() {
    let desk = Desk::with_folder("rocks/pebble1-defaults");
    desk.remove("db/CURRENT");
    for command in WRITERS {
        desk.expect(&format!("{command} db -o {command}"), 1);
        assert!(markers(&desk, command).is_empty());
        assert_eq!(
            desk.get(&format!("{command}/CURRENT")),
            b"MANIFEST-000001\n"
        );
    }
}

#[test]
fn wide_columns_in_blob_files_are_rebuilt_with_their_bytes() {
    let desk = Desk::with_folder("rocks-entity-blob");
    desk.expect("recover db -o out", 0);
    let rebuilt = live(&desk, "out");
    assert_eq!(rebuilt, live(&desk, "db"));
    // Version 1, one column, no name, and 300 bytes.
    let expected = [&[1, 1, 0, 0xac, 2][..], &[b'B'; 300]].concat();
    assert_eq!(
        (text(&rebuilt[1][1]), bytes(&rebuilt[1][3])),
        ("entity".into(), expected)
    );
}

#[test]
fn a_key_whose_wide_column_is_lost_is_named_and_left_out() {
    let desk = Desk::with_folder("rocks-entity-blob");
    desk.remove("db/000013.blob");
    let run = desk.json("recover db -o out");
    let mut lost = run.events("damage");
    lost.retain(|row| row["cause"] == "lost-value");
    assert_eq!(run.code, 1);
    assert!(lost.iter().any(|row| bytes(&row["from_key"]) == b"f"));
    let rebuilt = live(&desk, "out");
    assert_eq!(rebuilt.len() + lost.len(), 3);
    assert_eq!(bytes(&rebuilt[0][2]), b"e");
}

#[test]
fn a_copy_says_which_transactions_it_holds_only_in_part() {
    let segment = fixture("fs2/superword.fs2");
    let mut holed = segment.clone();
    holed[7690..7702].fill(0xee);
    for (damaged, part) in [(&segment[..7702], "2 of its 4"), (&holed, "3 of its 4")] {
        let desk = Desk::with("segment", damaged);
        for command in WRITERS {
            let mut notes = desk
                .json(&format!("{command} segment -o {command}"))
                .events("note");
            notes.retain(|note| note["cause"] == "partial-transaction");
            assert_eq!(notes.len(), 1, "{command} {part}");
            assert!(text(&notes[0]["message"]).contains(part), "{notes:?}");
        }
    }
    let run = Desk::with("segment", &segment).json("recover segment -o out");
    assert!(!run.causes("note").contains(&"partial-transaction".into()));
}

#[test]
fn a_database_with_records_past_a_limit_is_not_rebuilt() {
    let desk = Desk::with_folder("leveldb/history");
    desk.expect("recover db -o out --max-record 10K", 2);
    assert_eq!(desk.list("."), ["db"]);
}

#[cfg(unix)]
#[test]
fn a_file_that_may_not_be_read_is_an_error_and_never_damage() {
    use std::fs::{Permissions, set_permissions};
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    use std::os::unix::process::CommandExt;
    use std::process::Command;

    use crate::support::Run;

    const NOBODY: u32 = 65534;
    let set_mode =
        |path: &std::path::Path, mode| set_permissions(path, Permissions::from_mode(mode)).unwrap();
    // Root may read anything, so it lets another user run a copy of the program.
    let tools = Desk::new();
    let program = tools.path.join("blocksleuth");
    let copied = Command::new("cp")
        .arg(env!("CARGO_BIN_EXE_blocksleuth"))
        .arg(&program)
        .status();
    assert!(copied.unwrap().success());
    set_mode(&tools.path, 0o755);
    let is_root = program.metadata().unwrap().uid() == 0;

    for name in [
        "leveldb/history",
        "rocks/pebble2-newest",
        "rocks-entity-blob",
    ] {
        let desk = Desk::with_folder(name);
        set_mode(&desk.path, 0o777);
        for file in desk.list("db") {
            let path = desk.path.join("db").join(&file);
            if file.starts_with("marker.") {
                continue;
            }
            set_mode(&path, 0);
            for line in ["repair db -o out", "recover db -o out", "history db"] {
                let mut command = Command::new(&program);
                command
                    .current_dir(&desk.path)
                    .args(line.split(' '))
                    .arg("--json");
                if is_root {
                    command.uid(NOBODY);
                }
                let run = Run::of(&mut command);
                assert_eq!(
                    (run.code, desk.list(".").len()),
                    (2, 1),
                    "{line}: {name}/{file}"
                );
                assert_eq!(run.causes("damage"), [""; 0], "{line}: {name}/{file}");
            }
            set_mode(&path, 0o644);
        }
    }
}
