//! Zip archives are read in place, like folders.

use std::io::{Cursor, Write};

use zip::CompressionMethod::{self, Deflated, Stored};
use zip::write::SimpleFileOptions;
use zip::{DateTime, ZipWriter};

use crate::support::{Desk, encode, fixture, text};

pub type Files = Vec<(String, Vec<u8>)>;

pub fn member_time() -> DateTime {
    DateTime::from_date_and_time(2019, 3, 4, 5, 6, 8).unwrap()
}

fn fill<W: Write + std::io::Seek>(mut zip: ZipWriter<W>, files: &Files, method: CompressionMethod) {
    let options = SimpleFileOptions::default()
        .compression_method(method)
        .last_modified_time(member_time());
    for (name, bytes) in files {
        zip.start_file(name, options).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap();
}

pub fn zipped(files: &Files, method: CompressionMethod) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    fill(ZipWriter::new(&mut bytes), files, method);
    bytes.into_inner()
}

/// Each member's sizes and CRC follow its data.
fn streamed(files: &Files, method: CompressionMethod) -> Vec<u8> {
    let mut bytes = Vec::new();
    fill(ZipWriter::new_stream(&mut bytes), files, method);
    bytes
}

/// A database in `db`, and then another file.
pub fn world() -> Files {
    let names = Desk::fixtures().list("leveldb/history");
    let file = |name| {
        (
            format!("db/{name}"),
            fixture(&format!("leveldb/history/{name}")),
        )
    };
    let mut files: Files = names.iter().map(file).collect();
    files.push(("levelname.txt".into(), b"My own world".to_vec()));
    files
}

pub fn find(bytes: &[u8], part: &[u8]) -> usize {
    memchr::memmem::find(bytes, part).unwrap()
}

#[test]
fn an_archive_reads_like_its_folder() {
    let plain = Desk::new();
    for (name, bytes) in world() {
        plain.put(&format!("w.mcworld/{name}"), &bytes);
    }
    for bytes in [zipped(&world(), Stored), streamed(&world(), Deflated)] {
        let desk = Desk::with("w.mcworld", &bytes);
        for line in [
            "verify --deep w.mcworld",
            "verify .",
            "info w.mcworld/db",
            "dump w.mcworld/db/000013.log",
            "history w.mcworld",
            "map w.mcworld",
            "map w.mcworld/db/000013.log",
        ] {
            let run = desk.json(line);
            assert_eq!(run.code, 0, "{line}");
            assert!(run == plain.json(line), "{line}");
        }
        desk.expect("recover w.mcworld/db -o new", 0);
        desk.expect("verify --deep new", 0);
        assert_eq!(desk.get("w.mcworld"), bytes);
        assert!(
            desk.expect("map w.mcworld --at 0", 2)
                .stderr
                .contains("name a member")
        );
        assert!(
            desk.expect("dump w.mcworld/no", 2)
                .stderr
                .contains("no such member")
        );
    }
}

#[test]
fn other_archives_in_a_folder_are_named_and_not_read() {
    let desk = Desk::with_folder("leveldb/history");
    desk.put("backup.zip", &zipped(&world(), Deflated)[..900]);
    let run = desk.json("verify .");
    assert_eq!(run.code, 0);
    assert_eq!(run.causes("note"), ["archive-not-read"]);
    assert!(text(&run.events("note")[0]["message"]).contains("1 archive not read: ./backup.zip"));
}

#[test]
fn a_cut_archive_is_damage_and_gives_its_whole_members() {
    let all = Desk::with_folder("leveldb/history")
        .json("dump db")
        .versions();
    for write in [zipped, streamed] {
        for method in [Stored, Deflated] {
            let bytes = write(&world(), method);
            let cut = find(&bytes, b"levelname.txt") + 16;
            let run = Desk::with("w.zip", &bytes[..cut]).json("dump w.zip");
            assert_eq!(run.code, 1);
            assert_eq!(run.causes("damage"), ["bad-archive", "bad-archive"]);
            assert!(run.versions() == all);
        }
    }
}

#[test]
fn no_cut_or_changed_byte_of_the_data_passes_as_sound() {
    let log = encode::log(&encode::versions(5, 20)).bytes;
    let bytes = streamed(&vec![("000003.log".into(), log)], Deflated);
    let directory = find(&bytes, b"PK\x01\x02");
    for at in (4..bytes.len()).step_by(5) {
        let desk = Desk::with("cut.zip", &bytes[..at]);
        desk.expect("verify cut.zip", 1);
        desk.put("changed.zip", &bytes);
        desk.edit("changed.zip", |bytes| bytes[at] ^= 0xff);
        let code = desk.run("verify changed.zip").code;
        let is_in_data = (40..directory - 17).contains(&at);
        assert!(code <= 2 && (code != 0 || !is_in_data), "{at}");
    }
}

#[test]
fn a_member_of_any_kind_is_held_to_its_crc() {
    let mut bytes = zipped(&world(), Stored);
    let at = find(&bytes, b"My own world");
    bytes[at] ^= 1;
    let run = Desk::with("w.mcworld", &bytes).json("verify w.mcworld");
    assert_eq!(
        (run.code, run.causes("damage")),
        (1, vec!["bad-archive".into()])
    );
    assert_eq!(run.events("damage")[0]["path"], "w.mcworld/levelname.txt");
}

#[test]
fn unpacking_past_the_limit_is_refused() {
    let files = vec![("000003.log".into(), vec![0; 2 << 20])];
    let whole = streamed(&files, Deflated);
    for bytes in [&whole[..], &whole[..whole.len() - 30]] {
        let desk = Desk::with("w.zip", bytes);
        let run = desk.json("verify w.zip --max-unpack 1M");
        assert_eq!((run.code, run.causes("error")), (2, vec!["limit".into()]));
        let run = desk.json("carve w.zip --max-unpack 1M");
        assert_eq!(
            (run.code, run.causes("note")),
            (0, vec!["archive-not-read".into()])
        );
    }
}

#[test]
fn names_stay_below_the_archive() {
    let log = encode::log(&encode::versions(1, 20)).bytes;
    let names = ["../a.log", "/b.log", "C:\\c.log", "d/./e.log", "d//e.log"];
    let files = names.map(|name| (name.to_owned(), log.clone())).to_vec();
    let run = Desk::with("w.zip", &zipped(&files, Deflated)).json("dump w.zip");
    let paths: Vec<_> = run
        .events("record")
        .iter()
        .map(|row| text(&row["path"]))
        .collect();
    let expected = [
        "b.log",
        "%2E%2E/a.log",
        "C%3A/c.log",
        "d/e.log",
        "d/e.log~1",
    ];
    assert_eq!(paths, expected.map(|name| format!("w.zip/{name}")));
}

#[test]
fn carve_searches_the_own_bytes_and_the_deflated_members() {
    let versions = encode::versions(40, 20);
    let log = encode::log(&versions).bytes;
    let files = vec![("a".into(), log.clone())];
    let unlisted = [zipped(&vec![("a".into(), vec![1])], Deflated), log].concat();
    for (bytes, path) in [
        (zipped(&files, Stored), "w.zip"),
        (unlisted, "w.zip"),
        (zipped(&files, Deflated), "w.zip/a"),
    ] {
        let run = Desk::with("w.zip", &bytes).json("carve w.zip");
        assert_eq!((run.code, run.versions()), (0, versions.clone()));
        assert!(run.events("record").iter().all(|row| row["path"] == path));
    }
}
