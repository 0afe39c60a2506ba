//! RocksDB and Pebble as operators run them: backups, several folders, needed logs and transactions.

use std::path::Path;

use crate::rocks_folders::{live, live_joined_by};
use crate::support::{Desk, encode, fixture, fixtures, number, text};

/// Copies a fixture folder, with its subfolders, to `to`.
pub fn put_folder(desk: &Desk, name: &str, to: &str) {
    for entry in fixtures().join(name).read_dir().unwrap().flatten() {
        let child = entry.file_name().into_string().unwrap();
        let (name, to) = (format!("{name}/{child}"), format!("{to}/{child}"));
        match entry.path().is_dir() {
            true => put_folder(desk, &name, &to),
            false => desk.put(&to, &fixture(&name)),
        }
    }
}

fn desk_with(folders: &[(&str, &str)]) -> Desk {
    let desk = Desk::new();
    for (name, to) in folders {
        put_folder(&desk, &format!("operated/{name}"), to);
    }
    desk
}

fn scan(sample: &str) -> Vec<String> {
    let lines = String::from_utf8(fixture(&format!("operated/{sample}.live.txt"))).unwrap();
    let mut lines: Vec<String> = lines.lines().map(str::to_owned).collect();
    lines.sort();
    lines
}

fn move_file(desk: &Desk, from: &str, to: &str) {
    desk.put(to, &desk.get(from));
    desk.remove(from);
}

fn oldest_shared_table(desk: &Desk) -> String {
    format!("b/shared_checksum/{}", desk.list("b/shared_checksum")[0])
}

/// The newest backup has `a = 1` and `b = changed`.
const NEWEST_BACKUP: [&str; 2] = ["default 61 31", "default 62 6368616e676564"];

#[test]
fn a_sound_backup_passes_and_gives_its_newest_state() {
    let desk = desk_with(&[("rocks-backups", "b")]);
    desk.expect("verify --deep --strict b", 0);
    assert_eq!(live(&desk, "b"), NEWEST_BACKUP);
    assert_eq!(live(&desk, "b/private/1").len(), 3);
    desk.expect("recover b -o new", 0);
    assert_eq!(live(&desk, "new"), NEWEST_BACKUP);
}

#[test]
fn each_change_to_a_backup_is_damage_to_the_backups_that_list_the_file() {
    type Mishap = fn(&Desk);
    let mishaps: [(Mishap, usize); 7] = [
        (|desk| desk.remove(&oldest_shared_table(desk)), 2),
        (
            |desk| desk.edit(&oldest_shared_table(desk), |bytes| bytes[9] ^= 1),
            2,
        ),
        (|desk| desk.put("b/private/1/CURRENT", b""), 1),
        (
            |desk| std::fs::remove_dir_all(desk.path.join("b/private/1")).unwrap(),
            1,
        ),
        (
            |desk| desk.edit("b/meta/2", |text| text.truncate(text.len() - 30)),
            1,
        ),
        (
            |desk| desk.edit("b/meta/2", |text| drop(text.splice(0..0, *b"\xef\xbb\xbf"))),
            1,
        ),
        (
            |desk| desk.put("b/meta/1", b"1\n2\n1\n../../outside crc32 0\n"),
            1,
        ),
    ];
    for (index, (mishap, backups)) in mishaps.into_iter().enumerate() {
        let desk = desk_with(&[("rocks-backups", "b")]);
        mishap(&desk);
        let run = desk.json("verify b");
        let mut damaged: Vec<String> = run
            .events("damage")
            .iter()
            .filter(|it| it["cause"] == "bad-backup")
            .map(|it| text(&it["path"]))
            .collect();
        damaged.dedup();
        assert_eq!((run.code, damaged.len()), (1, backups), "{index}");
    }
}

#[test]
fn a_list_with_crlf_is_named_and_read_the_same() {
    let desk = desk_with(&[("rocks-backups", "b")]);
    let list = String::from_utf8(desk.get("b/meta/2")).unwrap();
    desk.put("b/meta/2", list.replace('\n', "\r\n").as_bytes());
    assert!(desk.expect("verify b", 1).stdout.contains("CRLF"));
    assert_eq!(live(&desk, "b"), NEWEST_BACKUP);
}

#[test]
fn a_backup_is_restored_by_its_checksums_or_not_at_all() {
    let desk = desk_with(&[("rocks-backups", "b"), ("rocks-backups", "copy")]);
    let table = oldest_shared_table(&desk);
    desk.edit(&table, |bytes| bytes[..20].fill(0));
    assert!(desk.expect("repair b -o new", 2).stderr.contains("recover"));
    desk.expect("repair b -o new --from copy", 1);
    desk.expect("verify --deep --strict new", 0);
}

#[test]
fn a_backup_serves_as_a_donor() {
    let desk = desk_with(&[("rocks-backups", "b"), ("rocks-backups/private/1", "db")]);
    desk.expect("repair db -o new --from b", 1);
    assert_eq!(live(&desk, "new"), live(&desk, "b/private/1"));
}

#[test]
fn tables_in_a_second_folder_count_with_the_flag() {
    let desk = desk_with(&[("rocks-paths", "db"), ("rocks-paths-ssd", "ssd")]);
    assert!(desk.expect("verify db", 1).stdout.contains("--with"));
    desk.expect("verify --deep --strict db --with ssd", 0);
    assert_eq!(live(&desk, "db --with ssd"), scan("rocks-paths"));
    desk.edit("ssd/000011.sst", |bytes| bytes[100] ^= 1);
    assert!(
        desk.expect("repair db --with ssd -o new", 1)
            .stdout
            .contains("beside the MANIFEST")
    );
    assert_eq!(
        desk.get("new/000011.sst"),
        fixture("operated/rocks-paths-ssd/000011.sst")
    );
    assert_eq!(live(&desk, "new"), scan("rocks-paths"));
    desk.expect("repair db --with ssd -o ssd/new", 2);
    desk.expect("verify db --with new", 2);
}

#[test]
fn the_pieces_of_a_failed_over_log_count_on_both_disks() {
    let desk = desk_with(&[
        ("pebble-failover", "all/db"),
        ("pebble-failover.second", "all/pebble-failover.second"),
    ]);
    let with = "all/db --with all/pebble-failover.second";
    for path in ["all", with] {
        desk.expect(&format!("verify --deep --strict {path}"), 0);
        assert_eq!(
            live_joined_by(&desk, path, ""),
            scan("pebble-failover"),
            "{path}"
        );
    }
    assert!(desk.expect("verify all/db", 0).stdout.contains("--with"));
    for command in ["recover", "repair"] {
        assert!(
            desk.expect(&format!("{command} all/db -o {command}"), 2)
                .stderr
                .contains("--with")
        );
        desk.expect(&format!("{command} {with} -o {command}"), 0);
        assert_eq!(
            live_joined_by(&desk, command, ""),
            scan("pebble-failover"),
            "{command}"
        );
    }
}

/// Moves the logs of `all/db` to `to`, and has its OPTIONS file name `wal_dir`.
fn desk_with_logs_in(to: &str, wal_dir: &str) -> (Desk, Vec<String>) {
    let desk = desk_with(&[("rocks-tracked", "all/db")]);
    let truth = live(&desk, "all/db");
    for name in desk.list("all/db") {
        let path = format!("all/db/{name}");
        if name.ends_with(".log") {
            move_file(&desk, &path, &format!("{to}/{name}"));
        } else if name.starts_with("OPTIONS") {
            let options = String::from_utf8(desk.get(&path)).unwrap();
            let options =
                options.replace("[DBOptions]", &format!("[DBOptions]\n  wal_dir={wal_dir}"));
            desk.put(
                &path,
                format!("\u{feff}{}", options.replace('\n', "\r\n")).as_bytes(),
            );
        }
    }
    (desk, truth)
}

#[test]
fn a_folder_of_logs_is_found_inside_the_path_and_nowhere_else() {
    for (to, wal_dir) in [
        ("all/db/journals", "/old/db/journals"),
        ("all/a", "/old/a/"),
        ("all/z", "D\\:\\\\old\\\\z"),
    ] {
        let (desk, truth) = desk_with_logs_in(to, wal_dir);
        desk.expect("verify --deep --strict all", 0);
        assert_eq!(live(&desk, "all"), truth, "{to}");
        desk.expect("repair all -o new", 0);
        assert!(desk.files(&to.replace("all", "new")) == desk.files(to));
    }
    let (desk, truth) = desk_with_logs_in("outside", "../outside");
    let run = desk.json("verify all");
    assert_eq!(
        (run.code, run.causes("note")),
        (0, vec!["missing-file".into()])
    );
    assert_ne!(live(&desk, "all"), truth);
    desk.expect("recover all/db -o new", 2);
    assert!(!Path::exists(&desk.path.join("new")));
    assert_eq!(live(&desk, "all --with outside"), truth);
}

#[test]
fn a_needed_log_that_is_gone_or_short_is_damage_and_is_repaired() {
    let log = "db/000028.log";
    let mishaps: [fn(&Desk, &str); 2] =
        [|desk, log| desk.remove(log), |desk, log| desk.put(log, b"")];
    for mishap in mishaps {
        let desk = desk_with(&[("rocks-tracked", "db")]);
        mishap(&desk, log);
        assert_eq!(desk.json("verify db").causes("damage"), ["missing-log"]);
        let run = desk.json("repair db -o new");
        assert_ne!(run.events("written")[0]["bytes_lost"], 0);
        desk.expect("verify --deep new", 0);
        assert_eq!(live(&desk, "new"), live(&desk, "db"));
    }
    // Only a family's log number tells of this one.
    let desk = Desk::with_folder("rocks/rocks7-families");
    let first = desk
        .list("db")
        .into_iter()
        .find(|name| name.ends_with(".log"))
        .unwrap();
    desk.remove(&format!("db/{first}"));
    assert_eq!(desk.json("verify db").causes("damage"), ["missing-log"]);
}

#[test]
fn healthy_folders_give_the_engines_scan_also_when_rebuilt() {
    for sample in [
        "rocks-commit-in-later-log",
        "rocks-embedded-blob",
        "pebble-ingested",
        "pebble-virtual",
    ] {
        let desk = desk_with(&[(sample, "db")]);
        desk.expect("verify --deep db", 0);
        assert!(live(&desk, "db") == scan(sample), "{sample}");
        desk.expect("recover db -o new", 0);
        assert!(live(&desk, "new") == scan(sample), "{sample}");
    }
}

#[test]
fn a_table_that_a_live_log_takes_in_counts() {
    let desk = desk_with(&[("pebble-ingested", "db")]);
    // The MANIFEST as it was before that log's flush.
    desk.edit("db/MANIFEST-000001", |bytes| bytes.truncate(0x69));
    desk.remove("db/000009.sst");
    desk.expect("verify --deep db", 0);
    assert_eq!(live(&desk, "db"), scan("pebble-ingested"));
    desk.remove("db/000004.sst");
    assert_eq!(desk.json("verify db").causes("damage"), ["missing-table"]);
}

#[test]
fn the_file_of_a_virtual_table_is_restored_or_rewritten() {
    let desk = desk_with(&[("pebble-virtual", "db")]);
    let original = desk.files("db");
    desk.edit("db/000006.sst", |bytes| bytes[100_000] ^= 1);
    desk.expect("repair db -o restored", 1);
    assert!(desk.files("restored") == original);
    desk.edit("db/000006.sst", |bytes| bytes[100_000..100_100].fill(7));
    desk.expect("repair db -o rewritten", 1);
    desk.expect("verify --deep rewritten", 0);
    assert!(live(&desk, "rewritten") == live(&desk, "db"));
}

#[test]
fn what_is_not_decoded_is_still_checked() {
    for sample in ["rocks-timestamps", "rocks-write-prepared"] {
        let desk = desk_with(&[(sample, "db")]);
        let run = desk.json("verify --deep db");
        assert!(
            run.code == 0 && run.causes("note").contains(&"not-decoded".into()),
            "{sample}"
        );
        for command in ["history db", "recover db -o new", "repair db -o new"] {
            desk.expect(command, 2);
        }
    }
    let desk = desk_with(&[("rocks-timestamps", "db")]);
    desk.edit("db/000009.sst", |bytes| bytes[100..150].fill(0));
    desk.expect("verify db", 1);
}

#[test]
fn an_options_file_that_lacks_a_family_is_noted() {
    let desk = desk_with(&[("rocks-tracked", "db")]);
    desk.expect("verify --strict db", 0);
    let name = desk
        .list("db")
        .into_iter()
        .rfind(|name| name.starts_with("OPTIONS"))
        .unwrap();
    desk.edit(&format!("db/{name}"), |text| {
        let last = text
            .windows(10)
            .rposition(|it| it == b"[CFOptions")
            .unwrap();
        text.truncate(last);
    });
    assert_eq!(desk.json("verify db").causes("note"), ["old-options"]);
}

#[test]
fn an_unfinished_blob_file_is_no_damage() {
    let desk = Desk::with_folder("rocks/rocks11-blobs");
    desk.put("db/000099.blob", b"");
    desk.expect("verify --deep db", 0);
}

#[test]
fn the_order_of_keys_in_pebbles_tables_is_checked() {
    for sample in ["pebble1-defaults", "pebble2-defaults", "pebble2-newest"] {
        let desk = Desk::with_folder(&format!("rocks/{sample}"));
        let tables = desk
            .files("db")
            .into_iter()
            .filter(|(name, _)| name.ends_with(".sst"));
        let (name, mut table) = tables.max_by_key(|(_, bytes)| bytes.len()).unwrap();
        let puts = desk.json(&format!("dump db/{name}")).kinds("put");
        let mut blocks: Vec<usize> = puts.iter().map(|it| number(&it["offset"])).collect();
        blocks.dedup();
        let block = &mut table[blocks[1]..blocks[2]];
        let prefix = block.windows(5).position(|it| it == b"item:").unwrap();
        block[prefix] = b'a';
        let size = block.len() - 5;
        let sealed = encode::sealed(&block[..size], block[size]);
        block.copy_from_slice(&sealed);
        desk.put(&format!("db/{name}"), &table);
        desk.expect("verify db", 0);
        assert_eq!(
            desk.json("verify --deep db").causes("damage"),
            ["key-order"],
            "{sample}"
        );
    }
}
