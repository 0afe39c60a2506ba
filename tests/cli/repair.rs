//! `repair` on folders and files: what is kept, rewritten and dropped, and how the result appears.

use std::collections::BTreeMap;

use crate::samples::live_lines;
use crate::support::{Desk, Run, fixture, number, text};

const HISTORY: &str = "leveldb/history";

/// The `action` of each file, by its name in the input.
fn actions(run: &Run) -> BTreeMap<String, String> {
    let events = run.events("repaired");
    let pairs = events.iter().map(|event| {
        let path = text(&event["path"]).replace('\\', "/");
        (path.replacen("db/", "", 1), text(&event["action"]))
    });
    pairs.collect()
}

fn changes(run: &Run) -> Vec<String> {
    let changed = actions(run)
        .into_iter()
        .filter(|(_, action)| action != "kept");
    changed
        .map(|(name, action)| format!("{action} {name}"))
        .collect()
}

fn holed() -> Desk {
    let desk = Desk::with_folder(HISTORY);
    desk.edit("db/000008.ldb", |bytes| bytes[3000..3512].fill(0));
    desk
}

#[test]
fn a_sound_folder_is_copied_with_all_that_is_in_it() {
    let desk = Desk::with_folder(HISTORY);
    desk.put("db/ancient/bodies.cdat", b"not ours");
    desk.put("db/LOCK", b"");
    std::fs::create_dir(desk.path.join("db/empty")).unwrap();
    let run = desk.json("repair db -o new");
    assert_eq!((run.code, changes(&run)), (0, vec![]));
    assert_eq!(desk.files("new"), desk.files("db"));
    assert!(desk.path.join("new/empty").is_dir());
}

#[test]
fn a_holed_table_is_rewritten_at_its_level_and_the_others_stay() {
    let desk = holed();
    let before = desk.files("db");
    let run = desk.json("repair db -o new");
    assert_eq!(run.code, 1);
    assert_eq!(
        changes(&run),
        ["rewritten 000008.ldb", "rewritten MANIFEST-000011"]
    );
    let events = run.events("repaired");
    let table = events
        .iter()
        .find(|event| event["action"] == "rewritten")
        .unwrap();
    assert!(number(&table["bytes_lost"]) >= 512);
    assert!(text(&table["from_key"]) < text(&table["to_key"]));
    assert!(run.causes("note").contains(&"older-values".to_owned()));

    desk.expect("verify --deep --strict new", 0);
    assert_eq!(live_lines(&desk, "new"), live_lines(&desk, "db"));
    let levels = |folder| {
        let events = desk.json(&format!("info {folder}")).events("file");
        events
            .iter()
            .find_map(|event| event.get("live_tables_by_level").cloned())
    };
    assert_eq!(levels("new").unwrap(), levels("db").unwrap());
    for name in ["000005.ldb", "000012.ldb", "000013.log", "CURRENT"] {
        assert!(desk.files("new")[name] == before[name], "{name}");
    }
    assert!(desk.files("db") == before);
}

#[test]
fn a_missing_table_is_taken_out_of_the_manifest() {
    let desk = Desk::with_folder(HISTORY);
    desk.remove("db/000005.ldb");
    let run = desk.json("repair db -o new");
    assert_eq!(
        changes(&run),
        ["dropped 000005.ldb", "rewritten MANIFEST-000011"]
    );
    let size = fixture("leveldb/history/000005.ldb").len();
    assert_eq!(number(&run.events("written")[0]["bytes_lost"]), size);
    desk.expect("verify --deep --strict new", 0);
    assert_eq!(live_lines(&desk, "new"), live_lines(&desk, "db"));
}

#[test]
fn lost_names_and_a_lost_current_come_back() {
    let desk = Desk::with_folder(HISTORY);
    let original = desk.files("db");
    for (name, lost) in [
        ("000008.ldb", "FILE0001.CHK"),
        ("000013.log", "FILE0002.CHK"),
    ] {
        desk.put(&format!("db/{lost}"), &original[name]);
        desk.remove(&format!("db/{name}"));
    }
    desk.remove("db/CURRENT");
    let run = desk.json("repair db -o new");
    assert_eq!(run.code, 1);
    assert!(desk.files("new") == original, "{:?}", changes(&run));
    assert_eq!(actions(&run)["000008.ldb"], "restored");
}

#[test]
fn a_cut_manifest_is_replaced_and_the_tables_stay() {
    let desk = Desk::with_folder(HISTORY);
    desk.edit("db/MANIFEST-000011", |bytes| bytes.truncate(0x81));
    let run = desk.json("repair db -o new");
    assert_eq!(changes(&run), ["rewritten MANIFEST-000011"]);
    desk.expect("verify --deep --strict new", 0);
    assert!(live_lines(&desk, "new").as_bytes() == fixture("leveldb/history.live.txt"));
}

#[test]
fn without_a_manifest_it_rebuilds_and_says_so() {
    let desk = Desk::with_folder(HISTORY);
    desk.remove("db/MANIFEST-000011");
    desk.put("db/notes.txt", b"mine");
    let run = desk.json("repair db -o new");
    assert_eq!(run.code, 1);
    assert!(run.causes("note").contains(&"rebuilt".to_owned()));
    desk.expect("verify --deep --strict new", 0);
    assert!(live_lines(&desk, "new").as_bytes() == fixture("leveldb/history.live.txt"));
    assert_eq!(desk.get("new/notes.txt"), b"mine");
}

#[test]
fn a_torn_log_is_cut_under_any_comparator() {
    let desk = Desk::with_folder("chromium/indexeddb");
    desk.edit("db/000003.log", |bytes| bytes.truncate(7000));
    let run = desk.json("repair db -o new");
    assert_eq!(changes(&run), ["rewritten 000003.log"]);
    desk.expect("verify --deep --strict new", 0);
    assert!(
        desk.get("db/000003.log")
            .starts_with(&desk.get("new/000003.log"))
    );
    assert_eq!(
        desk.json("dump new/000003.log").versions(),
        desk.json("dump db/000003.log").versions()
    );
}

#[test]
fn without_an_output_it_tells_the_same_and_writes_nothing() {
    let desk = holed();
    let plan = desk.json("repair db");
    assert_eq!((plan.code, desk.list(".")), (1, vec!["db".to_owned()]));
    assert!(plan.events("written").is_empty());
    assert_eq!(
        plan.events("repaired"),
        desk.json("repair db -o new").events("repaired")
    );
}

#[cfg(unix)]
#[test]
fn the_printed_commands_put_the_changes_in_place_and_undo_them() {
    let desk = holed();
    desk.put("db/it's $HOME", &desk.get("db/000005.ldb"));
    desk.remove("db/000005.ldb");
    let before = desk.files("db");
    desk.expect("repair db -o whole", 1);
    let run = desk.json("repair db -o changes --changed-only");
    assert_eq!(
        desk.list("changes"),
        ["000005.ldb", "000008.ldb", "MANIFEST-000011"]
    );
    let follow = |field: &str| {
        for command in run.events("written")[0][field].as_array().unwrap() {
            let mut shell = std::process::Command::new("sh");
            shell.current_dir(&desk.path).arg("-c").arg(text(command));
            assert!(shell.status().unwrap().success(), "{command}");
        }
    };
    follow("apply");
    assert!(desk.files("db") == desk.files("whole"));
    follow("undo");
    assert!(desk.files("db") == before);
}

#[cfg(unix)]
#[test]
fn the_result_shares_no_inode_with_the_input() {
    use std::os::unix::fs::MetadataExt;
    let desk = holed();
    std::os::unix::fs::symlink("000005.ldb", desk.path.join("db/link")).unwrap();
    desk.expect("repair db -o new", 1);
    let inodes = |folder: &str| -> Vec<u64> {
        let paths = desk
            .list(folder)
            .into_iter()
            .map(|name| desk.path.join(folder).join(name));
        paths.map(|path| path.metadata().unwrap().ino()).collect()
    };
    assert!(
        inodes("new")
            .iter()
            .all(|inode| !inodes("db").contains(inode))
    );
}

#[cfg(unix)]
#[test]
fn a_failed_write_leaves_nothing() {
    let desk = holed();
    let script = "trap '' XFSZ; ulimit -f 40; exec \"$0\" repair db -o new";
    let mut shell = std::process::Command::new("sh");
    shell
        .current_dir(&desk.path)
        .args(["-c", script, env!("CARGO_BIN_EXE_blocksleuth")]);
    let run = Run::of(&mut shell);
    assert_eq!(
        (run.code, desk.list(".")),
        (2, vec!["db".to_owned()]),
        "{}",
        run.stderr
    );
}

#[test]
fn nothing_is_written_over_or_among_the_inputs() {
    let desk = holed();
    desk.put("backup/note", b"");
    let before = desk.files(".");
    for line in [
        "-o db/new",
        "-o backup",
        "-o backup/new --from backup",
        "-o new --from absent",
    ] {
        desk.expect(&format!("repair db {line}"), 2);
    }
    assert!(desk.files(".") == before);
}

#[test]
fn a_file_that_cannot_be_restored_gives_its_clean_copy() {
    for name in [
        "leveldb/history/000005.ldb",
        "leveldb/history/000013.log",
        "fs2/superword.fs2",
        "journald/v1-single/current",
    ] {
        let desk = Desk::with("file", &fixture(name));
        desk.edit("file", |bytes| bytes[5000..5100].fill(0x55));
        let run = desk.json("repair file -o new");
        assert_eq!(
            (run.code, &actions(&run)["file"][..]),
            (1, "rewritten"),
            "{name}"
        );
        desk.expect("recover file -o copy", 1);
        assert!(desk.get("new") == desk.get("copy"), "{name}");
    }
}

#[test]
fn the_verdict_names_a_repair_that_works() {
    let desk = holed();
    let verdict = desk.expect("verify db", 1).stdout;
    let (_, command) = verdict.split_once("blocksleuth repair ").unwrap();
    desk.expect(&format!("repair {}", command.lines().next().unwrap()), 1);
    desk.expect("verify --deep db.repaired", 0);
}

#[test]
fn a_table_that_was_dragged_into_a_subfolder_comes_back() {
    let desk = Desk::with_folder(HISTORY);
    let table = desk.get("db/000008.ldb");
    desk.put("db/New folder/000008.ldb", &table);
    desk.remove("db/000008.ldb");
    assert_eq!(
        changes(&desk.json("repair db -o new")),
        ["restored 000008.ldb"]
    );
    assert!(desk.get("new/000008.ldb") == table);
}

#[test]
fn a_damaged_file_in_lost_is_mended_but_not_used() {
    let desk = Desk::with_folder(HISTORY);
    let table = fixture("leveldb/zstd/000005.ldb");
    desk.put("db/lost/000003.ldb", &[&table[..], b"padding"].concat());
    let run = desk.json("repair db -o new");
    assert_eq!(changes(&run), ["restored lost/000003.ldb"]);
    assert!(run.causes("note").contains(&"left-out".to_owned()));
    desk.expect("verify --deep new", 0);
}
