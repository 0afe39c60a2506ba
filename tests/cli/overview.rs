//! `blocksleuth PATH`, without a command.

use crate::support::{Desk, Run, fixture};

/// The words after the program's name in the suggested command.
fn suggestion(run: &Run) -> &str {
    let last = run.stdout.lines().last().unwrap();
    last.strip_prefix("  blocksleuth ").unwrap()
}

#[test]
fn a_sound_path_is_named_in_a_few_lines_and_its_next_step_works() {
    for (path, what, next) in [
        ("leveldb/history", "LevelDB database, 133.9 KiB", "history"),
        ("indexeddb", "database with", "history"),
        ("chromium/local-storage", "with Local Storage", "history"),
        ("chromium", "holds 3 databases", "history"),
        ("rocks/rocks7-families", "RocksDB database", "history"),
        ("rocks/pebble2-defaults", "Pebble database", "history"),
        ("leveldb/history/000005.ldb", "LevelDB table", "dump"),
        ("fs2/byteserver.fs", "no checksums", "dump"),
        ("journald/v1-rotated", "holds 4 storage files", "recover"),
    ] {
        let run = Desk::fixtures().expect(path, 0);
        assert!(run.stdout.contains(what), "{}", run.stdout);
        assert!(run.stdout.contains("\nOK: "), "{}", run.stdout);
        assert!(run.stdout.lines().count() <= 6, "{}", run.stdout);
        assert_eq!(suggestion(&run), format!("{next} {path}"));
        Desk::fixtures().expect(suggestion(&run), 0);
    }
}

#[test]
fn the_next_step_for_damage_gives_a_sound_copy() {
    for (path, repaired) in [
        ("db", "db.repaired"),
        ("db/", "db.repaired"),
        ("db/000008.ldb", "db.repaired"),
        ("alone.log", "alone.log.repaired"),
    ] {
        let desk = Desk::with_folder("leveldb/history");
        desk.put("alone.log", &fixture("damaged/000003.log"));
        desk.edit("db/000008.ldb", |bytes| bytes[100..200].fill(0));
        let run = desk.expect(path, 1);
        assert!(run.stdout.contains("\nDAMAGED: "), "{}", run.stdout);
        desk.expect(suggestion(&run), 1);
        desk.expect(repaired, 0);
    }
}

#[test]
fn much_damage_still_takes_few_lines_and_the_same_for_any_jobs() {
    let desk = Desk::new();
    for number in 0..50 {
        let name = format!("logs/{number:06}.log");
        desk.put(&name, &fixture("damaged/000003.log"));
    }
    let run = desk.expect("logs", 1);
    assert!(run.stdout.contains("50 files checked in depth, 50 bad"));
    assert!(run.stdout.lines().count() <= 10, "{}", run.stdout);
    assert_eq!(run, desk.run("-j1 logs"));
}

#[test]
fn what_is_not_read_is_never_called_sound() {
    let desk = Desk::with("disk.img", &[0x5a; 5000]);
    let run = desk.expect("disk.img", 2);
    assert_eq!(suggestion(&run), "carve disk.img");
    let missing = desk.expect("no/such/folder", 2);
    assert!(missing.stdout.is_empty() && missing.stderr.contains("cannot open"));
    desk.put("both/000003.sst", &fixture("rocks-tables/plain.sst"));
    desk.put("both/a", &fixture("leveldb/history/000013.log"));
    assert!(desk.expect("both", 2).stdout.contains("\nINCOMPLETE: "));
}

#[test]
fn a_mistyped_command_gets_a_suggestion() {
    let desk = Desk::with_folder("leveldb/history");
    for line in ["verfy", "verfy db", "--json verfy db"] {
        let run = desk.expect(line, 2);
        assert!(run.stderr.contains("a similar subcommand exists: 'verify'"));
    }
}

#[test]
fn json_is_that_of_a_deep_verify() {
    let desk = Desk::with_folder("leveldb/history");
    assert_eq!(desk.json("db"), desk.json("verify --deep db"));
}

#[test]
fn a_rocksdb_table_that_cannot_be_restored_gets_a_next_step_that_works() {
    let holed = |bytes: &mut Vec<u8>| bytes[300..800].fill(0);
    let flipped = |bytes: &mut Vec<u8>| bytes[300] ^= 1;
    for (damage, new) in [
        (holed as fn(&mut _), "db.repaired"),
        (flipped, "db.repaired"),
    ] {
        let desk = Desk::with_folder("rocks/rocks7-defaults");
        desk.edit("db/000014.sst", damage);
        let run = desk.expect("db", 1);
        let verdict = desk.expect("verify --deep db", 1).stdout;
        assert!(verdict.contains(&format!("try: blocksleuth {}\n", suggestion(&run))));
        desk.expect(suggestion(&run), 1);
        desk.expect(new, 0);
        desk.put("alone.sst", &desk.get("db/000014.sst"));
        desk.expect(suggestion(&desk.expect("alone.sst", 1)), 1);
    }
}

#[test]
fn a_world_is_repaired_as_a_whole_wherever_it_is_named() {
    let desk = Desk::new();
    desk.put("world/level.dat", b"level");
    for (name, bytes) in Desk::fixtures().files("leveldb/history") {
        desk.put(&format!("world/db/{name}"), &bytes);
    }
    desk.edit("world/db/000008.ldb", |bytes| bytes[100..200].fill(0));
    for path in ["world", "world/db", "world/db/000008.ldb"] {
        let run = desk.expect(path, 1);
        assert_eq!(suggestion(&run), "repair world -o world.repaired --deep");
    }
    let part = desk.expect("repair world/db -o part.mcworld", 1);
    assert!(part.stdout.contains("has no level.dat"));
    let whole = desk.expect("repair world -o whole.mcworld", 1);
    assert!(!whole.stdout.contains("level.dat"));
}
