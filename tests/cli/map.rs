//! Pictures of files and of databases.

use serde_json::{Value, json};
use zip::CompressionMethod::Deflated;

use crate::archives::zipped;
use crate::support::encode::{string, varint};
use crate::support::{Desk, Run, Version, encode, fixture, fixtures, number, text};
use crate::transcripts::transcript;

pub fn assert_tiles(run: &Run, size: usize) {
    let end = run.events("region").iter().fold(0, |position, region| {
        assert!(
            number(&region["offset"]) == position && number(&region["length"]) > 0,
            "{region} at {position}"
        );
        position + number(&region["length"])
    });
    assert_eq!(end, size);
}

#[test]
fn each_byte_of_a_healthy_file_is_explained() {
    for name in crate::mutation::FILES {
        let run = Desk::fixtures().json(&format!("map {name}"));
        assert_tiles(&run, fixture(name).len());
        let mut regions = run.events("region");
        regions.dedup_by_key(|region| text(&region["kind"]));
        for region in regions
            .iter()
            .take(7)
            .filter(|region| region["kind"] != "padding")
        {
            assert!(
                region["kind"] != "unknown" && region["kind"] != "damaged",
                "{name} {region}"
            );
            let fields = Desk::fixtures()
                .json(&format!(
                    "map {name} --at {}",
                    number(&region["offset"]) + 1
                ))
                .events("field");
            let stored = fields.iter().filter(|field| field["decompressed"] == false);
            assert_eq!(
                stored.map(|field| number(&field["length"])).sum::<usize>(),
                number(&region["length"]),
                "{name} {region}"
            );
            assert!(
                fields
                    .iter()
                    .all(|field| field["stored"] == field["computed"]),
                "{name} {region}"
            );
        }
    }
}

#[test]
fn one_damaged_byte_shows_at_any_width() {
    let mut bytes = encode::log(&encode::versions(9000, 400)).bytes;
    bytes[1_000_000] ^= 4;
    let desk = Desk::with("log", &bytes);
    for width in [40, 80, 200] {
        let run = Run::of(desk.command("map log").env("COLUMNS", width.to_string()));
        assert!(
            run.stdout.lines().all(|line| line.chars().count() <= width),
            "{}",
            run.stdout
        );
        assert_eq!(
            run.stdout
                .lines()
                .filter(|line| line.contains("==="))
                .map(|line| line.matches('X').count())
                .sum::<usize>(),
            1
        );
    }
    let checksum = &desk.json("map log --at 1000000").events("field")[0];
    assert_ne!(checksum["stored"], checksum["computed"]);
    desk.expect("map log --at 0xffffffff", 2);
}

const BYTEWISE: &str = "leveldb.BytewiseComparator";

fn zero(desk: &Desk, name: &str, offset: usize) {
    desk.edit(name, |bytes| bytes[offset..offset + 40].fill(0));
}

/// The `database-file` event of `name` in `db`.
fn file(desk: &Desk, name: &str) -> Value {
    let files = desk.run("map db --json").events("database-file");
    files.into_iter().find(|it| it["file"] == name).unwrap()
}

/// The row of a picture that has `name` in front of a bar.
fn row<'a>(picture: &'a str, name: &str) -> &'a str {
    let rows = picture.lines().skip_while(|line| !line.contains("A."));
    let mut rows = rows.filter(|line| line.contains(name));
    rows.next().unwrap_or_else(|| panic!("{name}\n{picture}"))
}

/// A database whose tables, numbered from 10, have these levels and keys.
fn database(comparator: &str, tables: &[(usize, Vec<Vec<u8>>)]) -> Desk {
    let desk = Desk::with("db/CURRENT", b"MANIFEST-000001\n");
    let mut edits = Vec::new();
    let mut seq = 0;
    for ((level, keys), number) in tables.iter().zip(10..) {
        let put = |key: &Vec<u8>| {
            seq += 1;
            (seq, key.clone(), Some(b"value".to_vec()))
        };
        let versions: Vec<Version> = keys.iter().map(put).collect();
        let table = encode::table(&versions, "none").bytes;
        desk.put(&format!("db/{number:06}.ldb"), &table);
        let mut edit = [vec![7], varint(*level), varint(number), varint(table.len())].concat();
        edit.extend(string(&encode::internal(&versions[0]).0));
        edit.extend(string(&encode::internal(versions.last().unwrap()).0));
        edits.push(edit);
    }
    let numbers = [
        vec![2, 0, 3],
        varint(1 << 20),
        vec![4],
        varint(seq as usize),
    ];
    edits.push([vec![1], string(comparator.as_bytes()), numbers.concat()].concat());
    desk.put("db/MANIFEST-000001", &encode::log_of(&edits));
    desk
}

fn keys(prefix: &str, numbers: impl Iterator<Item = usize>) -> Vec<Vec<u8>> {
    let key = |number| format!("{prefix}{number:06}").into_bytes();
    numbers.map(key).collect()
}

#[test]
fn deep_levels() {
    let desk = Desk::with_folder("writers/goleveldb-deep");
    zero(&desk, "db/000307.ldb", 9000);
    desk.remove("db/000287.ldb");
    insta::assert_snapshot!(transcript(&desk, &["map db"]));
}

#[test]
fn families_and_blob_files() {
    let families = Desk::with_folder("rocks/rocks7-families");
    families.remove("db/000030.sst");
    let blobs = Desk::with_folder("rocks/pebble2-newest");
    blobs.remove("db/000009.blob");
    insta::assert_snapshot!(transcript(&families, &["map db"]) + &transcript(&blobs, &["map db"]));

    let table = file(&families, "000030.sst");
    let found = json!([table["family"], table["level"], table["state"]]);
    assert_eq!(found, json!(["accounts", 0, "missing"]));
    let log = file(&families, "000033.log");
    assert_eq!(log["families"].as_array().unwrap().len(), 3);
    assert_eq!(file(&families, "000028.log")["family"], "events");
}

#[test]
fn leftovers_and_a_lost_manifest() {
    let desk = Desk::with_folder("leveldb/history");
    desk.put("db/000004.ldb", &desk.get("db/000005.ldb"));
    zero(&desk, "db/000013.log", 5000);
    zero(&desk, "db/000012.ldb", 3000);
    let mut all = transcript(&desk, &["map db"]);
    assert_eq!(file(&desk, "000004.ldb")["use"], "unused");
    let listed = file(&desk, "000005.ldb");

    zero(&desk, "db/MANIFEST-000011", 60);
    for lost in ["db/MANIFEST-000011", "db/CURRENT", "db/000004.ldb"] {
        all += &transcript(&desk, &["map db"]);
        let table = file(&desk, "000005.ldb");
        assert!(
            table["level"].is_null() && table["use"] == "unknown",
            "{table}"
        );
        assert_eq!(table["smallest_key"], listed["smallest_key"]);
        assert_eq!(table["largest_key"], listed["largest_key"]);
        desk.remove(lost);
    }
    insta::assert_snapshot!(all);
}

#[test]
fn a_renamed_table_is_drawn_at_the_level_of_the_missing_one() {
    let desk = Desk::with_folder("leveldb/history");
    desk.put("db/f\u{202e}1.bin", &desk.get("db/000008.ldb"));
    desk.remove("db/000008.ldb");
    let picture = desk.expect("map db", 1).stdout;
    assert!(row(&picture, r"f\xe2\x80\xae1.bin").ends_with("stand-in"));
    assert!(row(&picture, "000008.ldb").ends_with("MISSING"));
    assert_eq!(file(&desk, "f\u{202e}1.bin")["level"], 0);
    assert_eq!(file(&desk, "000008.ldb")["keys_at_stake"], json!([]));
}

/// Each table of each real database is in turn damaged, cut and removed.
#[test]
fn a_database_is_judged_as_by_verify_and_the_right_table_is_blamed() {
    let rocks = Desk::fixtures().list("rocks").into_iter();
    let mut folders: Vec<_> = rocks.map(|name| format!("rocks/{name}")).collect();
    folders.retain(|name| fixtures().join(name).join("OPTIONS-000003").exists());
    folders.extend(
        [
            "rocks/rocks11-blobs",
            "rocks/rocks7-ingested",
            "leveldb/history",
            "writers/java",
            "indexeddb/http_127.0.0.1_20001.indexeddb.leveldb",
        ]
        .map(String::from),
    );
    for folder in folders {
        let desk = Desk::with_folder(&folder);
        let check = |blamed: &[&Value]| {
            let [map, verify] = ["map db", "verify db"].map(|line| desk.json(line));
            assert_eq!(map.code, verify.code, "{folder}");
            assert_eq!(map.events("damage"), verify.events("damage"), "{folder}");
            let files = map.events("database-file");
            let bad = files.iter().filter(|file| file["state"] != "ok");
            let bad: Vec<_> = bad.map(|file| &file["file"]).collect();
            assert_eq!(bad, blamed, "{folder}");
            let picture = desk.expect("map db", map.code).stdout;
            assert!(!picture.contains("byte order"), "{picture}");
            files
        };
        for table in check(&[]).iter().filter(|file| file["level"].is_u64()) {
            let path = format!("db/{}", text(&table["file"]));
            let whole = desk.get(&path);
            zero(&desk, &path, 10);
            check(&[&table["file"]]);
            desk.put(&path, &whole[..whole.len() / 2]);
            check(&[&table["file"]]);
            // A missing table is given the usual ending.
            if folder != "writers/java" {
                desk.remove(&path);
                check(&[&table["file"]]);
            }
            desk.put(&path, &whole);
        }
    }
}

#[test]
fn indexeddb_keys_are_placed_in_its_own_order() {
    // As bytes, these doubles run backwards.
    let key = |number: f64| [&[0, 1, 1, 1, 3][..], &number.to_le_bytes()].concat();
    let tables = [(1, vec![key(1.0), key(1.5)]), (1, vec![key(2.0), key(3.0)])];
    let picture = database("idb_cmp1", &tables).expect("map db", 0).stdout;
    let first_end = row(&picture, "000010.ldb").find(']').unwrap();
    let second_start = row(&picture, "000011.ldb").find('[').unwrap();
    assert!(first_end < second_start, "{picture}");
}

#[test]
fn an_unknown_order_is_admitted_and_no_loss_is_placed_in_it() {
    let tables = [1, 2].map(|level| (level, keys("k", (0..100).rev())));
    let desk = database("my.\x1b[2JReverse", &tables);
    zero(&desk, "db/000010.ldb", 1000);
    let named = desk.expect("map db", 1).stdout;
    assert!(named.contains(r"'my.\x1b[2JReverse' is not"), "{named}");
    desk.remove("db/MANIFEST-000001");
    let unnamed = desk.expect("map db", 1).stdout;
    assert!(unnamed.contains("order of the keys is not"), "{unnamed}");
    for picture in [named, unnamed] {
        let bar = row(&picture, "000010.ldb");
        assert!(bar.contains("[xxx") && !bar.contains('X'), "{picture}");
        assert!(!picture.contains("under it") && !picture.contains("overlaps  "));
    }
}

#[test]
fn long_keys_spread_over_any_width_and_stay_text() {
    let prefix = "語\x1b\n".repeat(300);
    let table = |start| (1, keys(&prefix, start..start + 60));
    let desk = database(BYTEWISE, &[0, 100, 200, 300].map(table));
    zero(&desk, "db/000012.ldb", 3000);
    for width in [24, 40, 60, 80, 132] {
        let run = Run::of(desk.command("map db").env("COLUMNS", width.to_string()));
        let picture = run.stdout.split_once("\nmanifest").unwrap().1;
        let picture = picture.split_once("\nbad ").unwrap().0;
        let columns = |line: &str| line.chars().count() + line.matches('語').count();
        assert!(picture.lines().all(|it| columns(it) <= width), "{picture}");
        assert!(!run.stdout.contains('\x1b') && picture.contains("359'\n"));
        let bars = picture.lines().filter(|line| line.contains("=]"));
        let mut ends: Vec<_> = bars.map(|line| line.find(']')).collect();
        ends.dedup();
        assert!(ends.len() >= 3 && ends.is_sorted(), "{picture}");
    }
}

#[test]
fn thousands_of_tables_take_one_screen_and_the_bad_ones_are_named() {
    let table = |index: usize| (1 + index % 3, keys("user:", index * 2..index * 2 + 2));
    let desk = database(BYTEWISE, &(0..2_000).map(table).collect::<Vec<_>>());
    zero(&desk, "db/001000.ldb", 0);
    desk.remove("db/002000.ldb");
    let picture = desk.expect("map db", 1).stdout;
    assert!(picture.lines().count() < 50, "{picture}");
    assert!(row(&picture, "level 1").contains("=X="), "{picture}");
    assert!(row(&picture, "001000.ldb").ends_with("DAMAGED"));
    assert!(row(&picture, "002000.ldb").ends_with("MISSING"));

    let lost: Vec<_> = (100..160).map(|it| format!("{it:06}.ldb")).collect();
    for name in &lost {
        desk.remove(&format!("db/{name}"));
    }
    let picture = desk.expect("map db", 1).stdout;
    assert!(picture.contains("NOT SOUND"), "{picture}");
    assert!(lost.iter().all(|name| picture.contains(name)), "{picture}");
}

#[test]
fn each_database_below_a_folder_or_in_an_archive_is_drawn() {
    let desk = Desk::new();
    let mut members = Vec::new();
    for (fixture, place) in [("leveldb/history", "a/b"), ("rocks/rocks7-families", "c")] {
        for (name, bytes) in Desk::fixtures().files(fixture) {
            desk.put(&format!("all/{place}/{name}"), &bytes);
            members.push((format!("{place}/{name}"), bytes));
        }
    }
    desk.put("zip", &zipped(&members.into_iter().collect(), Deflated));
    let picture = desk.expect("map all", 0).stdout;
    assert_eq!(picture.matches("\nmanifest ").count(), 2, "{picture}");
    assert_eq!(desk.expect("map all -j 1", 0).stdout, picture);
    let archived = desk.expect("map zip", 0).stdout;
    assert_eq!(archived.replace("zip", "all"), picture);
    let other = Desk::fixtures().expect("map fs2", 0).stdout;
    assert!(other.contains("no database to draw"), "{other}");
}
