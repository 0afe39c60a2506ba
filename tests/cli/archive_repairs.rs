//! `repair` from archives and to archives.

use std::io::{Cursor, Read};

use zip::CompressionMethod::{Deflated, Stored};
use zip::ZipArchive;

use crate::archives::{Files, find, member_time, world, zipped};
use crate::support::{Desk, Run, text};

fn unzipped(bytes: &[u8]) -> Files {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).unwrap();
    let read = |index| {
        let mut member = archive.by_index(index).unwrap();
        let mut bytes = Vec::new();
        member.read_to_end(&mut bytes).unwrap();
        (
            String::from_utf8(member.name_raw().to_vec()).unwrap(),
            bytes,
        )
    };
    (0..ZipArchive::new(Cursor::new(bytes)).unwrap().len())
        .map(read)
        .collect()
}

/// Not in the order of their names.
fn sound_world() -> Files {
    world().into_iter().rev().collect()
}

fn world_with_flipped_bit() -> Files {
    let mut files = sound_world();
    let log = files.iter_mut().find(|(name, _)| name == "db/000013.log");
    log.unwrap().1[100] ^= 4;
    files
}

fn changes(run: &Run) -> Vec<String> {
    let rows = run.events("repaired");
    let changed = rows.iter().filter(|row| row["action"] != "kept");
    changed
        .map(|row| format!("{} {}", text(&row["action"]), text(&row["path"])))
        .collect()
}

#[test]
fn an_archive_comes_back_in_its_order_with_its_times() {
    let desk = Desk::with("w.mcworld", &zipped(&world_with_flipped_bit(), Deflated));
    let run = desk.json("repair w.mcworld -o fixed.mcworld");
    assert_eq!(changes(&run), ["restored w.mcworld/db/000013.log"]);
    assert_eq!(desk.list(""), ["fixed.mcworld", "w.mcworld"]);
    let fixed = desk.get("fixed.mcworld");
    assert!(unzipped(&fixed) == sound_world());
    let mut archive = ZipArchive::new(Cursor::new(&fixed)).unwrap();
    assert_eq!(
        archive.by_index(0).unwrap().last_modified(),
        Some(member_time())
    );
    desk.expect("repair fixed.mcworld -o again.zip", 0);
    assert!(desk.get("again.zip") == fixed);
}

#[test]
fn the_name_of_out_chooses_between_folder_and_archive() {
    let desk = Desk::with("w.zip", &zipped(&world_with_flipped_bit(), Deflated));
    desk.expect("repair w.zip -o folder", 1);
    desk.expect("repair folder -o packed.mcworld", 0);
    desk.expect("repair w.zip/db -o db.zip", 1);
    let packed = unzipped(&desk.get("packed.mcworld"));
    let db = unzipped(&desk.get("db.zip"));
    assert_eq!(
        (packed.len(), db.len()),
        (world().len() + 1, world().len() - 1)
    );
    for (name, bytes) in world() {
        assert!(desk.get(&format!("folder/{name}")) == bytes);
        if let Some(name) = name.strip_prefix("db/") {
            assert!(db.contains(&(name.to_owned(), bytes.clone())));
        }
        assert!(packed.contains(&(name, bytes)));
    }
}

#[test]
fn worlds_inside_a_folder_stay_archives() {
    let sound = zipped(&world(), Stored);
    let desk = Desk::with("in/sound.mcworld", &sound);
    desk.put(
        "in/bad.mcworld",
        &zipped(&world_with_flipped_bit(), Deflated),
    );
    desk.put("in/other.zip", &sound[..500]);
    desk.expect("repair in -o out", 1);
    assert!(desk.get("out/sound.mcworld") == sound);
    assert!(desk.get("out/other.zip") == sound[..500]);
    assert!(unzipped(&desk.get("out/bad.mcworld")) == sound_world());
    desk.expect("repair in -o out.zip", 1);
    let outer = unzipped(&desk.get("out.zip"));
    assert_eq!(outer.len(), 3);
    assert!(unzipped(&outer[0].1) == sound_world() && outer[2].1 == sound);
}

#[test]
fn changed_only_refuses_changes_inside_an_archive() {
    let desk = Desk::with("in/w.mcworld", &zipped(&world_with_flipped_bit(), Stored));
    for path in ["in", "in/w.mcworld", "in/w.mcworld/db"] {
        let run = desk.expect(&format!("repair {path} -o out --changed-only"), 2);
        assert!(run.stderr.contains("inside the archive"));
        assert_eq!(desk.list(""), ["in"]);
    }
}

#[test]
fn a_cut_archive_is_made_whole() {
    let bytes = zipped(&world(), Deflated);
    let desk = Desk::with("w.zip", &bytes[..find(&bytes, b"PK\x01\x02")]);
    let run = desk.json("repair w.zip -o fixed.zip");
    assert_eq!(run.code, 1);
    assert_eq!(run.causes("note"), ["not-copied"]);
    assert!(unzipped(&desk.get("fixed.zip")) == world());
}

#[test]
fn a_member_that_fails_its_crc_is_never_called_kept() {
    let sound = zipped(&world(), Stored);
    let desk = Desk::with("backup.zip", &sound);
    desk.put("w.zip", &sound);
    desk.edit("w.zip", |bytes| bytes[find(&sound, b"My own world")] ^= 1);
    let run = desk.json("repair w.zip -o alone.zip");
    assert_eq!(changes(&run), ["rewritten w.zip/levelname.txt"]);
    let run = desk.json("repair w.zip -o helped.zip --from backup.zip");
    assert_eq!(changes(&run), ["restored w.zip/levelname.txt"]);
    assert!(unzipped(&desk.get("helped.zip")) == world());
}

#[test]
fn no_name_leads_out_of_out() {
    let mut files = world();
    files.push(("../up".into(), b"up".to_vec()));
    let desk = Desk::with("w.zip", &zipped(&files, Stored));
    desk.expect("repair w.zip -o out", 0);
    assert_eq!(desk.list(""), ["out", "w.zip"]);
    assert_eq!(desk.get("out/%2E%2E/up"), b"up");
}
