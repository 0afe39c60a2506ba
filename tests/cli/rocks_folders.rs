//! Folders that RocksDB and Pebble wrote, against the engines' own scans.

use crate::support::{Desk, fixture, text};

const SAMPLES: [&str; 13] = [
    "pebble1-defaults",
    "pebble1-newest",
    "pebble2-defaults",
    "pebble2-newest",
    "rocks11-blobs",
    "rocks11-defaults",
    "rocks11-partitioned",
    "rocks6-format2",
    "rocks6-merge",
    "rocks7-defaults",
    "rocks7-families",
    "rocks7-ingested",
    "rocks7-recycled",
];

fn desk_with(sample: &str) -> Desk {
    Desk::with_folder(&format!("rocks/{sample}"))
}

fn scan(sample: &str) -> Vec<String> {
    let lines = String::from_utf8(fixture(&format!("rocks/{sample}.live.txt"))).unwrap();
    lines.lines().map(str::to_owned).collect()
}

/// As the engine's scan, with operands joined as RocksDB's `StringAppendOperator` joins them.
pub fn live(desk: &Desk, folder: &str) -> Vec<String> {
    live_joined_by(desk, folder, "2c")
}

/// `separator` goes between merge operands, in hex.
pub fn live_joined_by(desk: &Desk, folder: &str, separator: &str) -> Vec<String> {
    let rows = desk
        .json(&format!("history {folder} --state live,merged"))
        .events("record");
    let same_key = |one: &serde_json::Value, other: &serde_json::Value| {
        one["family"] == other["family"] && one["key"] == other["key"]
    };
    let mut lines: Vec<String> = rows
        .chunk_by(same_key)
        .map(|rows| {
            let values: Vec<String> = rows.iter().rev().map(|row| text(&row["value"])).collect();
            format!(
                "{} {} {}",
                text(&rows[0]["family"]),
                text(&rows[0]["key"]),
                values.join(separator)
            )
        })
        .collect();
    lines.sort();
    lines
}

#[test]
fn live_keys_are_the_engines_scan_before_and_after_a_rebuild() {
    for sample in SAMPLES {
        let desk = desk_with(sample);
        desk.expect("verify --deep db", 0);
        assert!(live(&desk, "db") == scan(sample), "{sample}");
        let written = desk.json("recover db -o new").events("written").remove(0);
        assert_eq!(
            written["dialect"],
            if sample.starts_with("pebble") {
                "pebble"
            } else {
                "rocksdb"
            }
        );
        assert_eq!(written["records"], scan(sample).len(), "{sample}");
        desk.expect("verify --deep --strict new", 0);
        assert!(live(&desk, "new") == scan(sample), "{sample}");
    }
}

#[test]
fn a_rebuilt_pebble_folder_keeps_its_format_and_its_options() {
    let desk = desk_with("pebble2-defaults");
    desk.expect("recover db -o new", 0);
    let markers = [
        "marker.format-version.000001.013",
        "marker.manifest.000001.MANIFEST-000001",
    ];
    assert_eq!(
        desk.list("new"),
        [
            &[
                "000002.log",
                "000003.sst",
                "MANIFEST-000001",
                "OPTIONS-000004"
            ][..],
            &markers
        ]
        .concat()
    );
}

#[test]
fn a_dropped_familys_records_are_deleted_and_flushed_ones_show_once() {
    let rows = desk_with("rocks7-families")
        .json("history db")
        .events("record");
    let dropped: Vec<_> = rows
        .iter()
        .filter(|row| row["family"] == "dropped")
        .collect();
    assert!(
        dropped.iter().any(|row| row["state"] == "deleted")
            && dropped.iter().all(|row| row["state"] != "live")
    );
    let mut writes: Vec<String> = rows
        .iter()
        .map(|row| {
            format!(
                "{} {} {} {}",
                row["family"], row["key"], row["seq"], row["kind"]
            )
        })
        .collect();
    writes.retain(|write| !write.contains("range"));
    let count = writes.len();
    writes.dedup();
    assert_eq!(writes.len(), count);
}

#[test]
fn what_needs_no_new_table_is_restored_byte_for_byte() {
    type Mishap = fn(&Desk, &str);
    let mishaps: [Mishap; 4] = [
        |desk, table| desk.edit(table, |bytes| bytes[700] ^= 4),
        |desk, table| desk.remove(table),
        |desk, table| desk.edit(table, |bytes| bytes[512..1024].fill(0)),
        |desk, table| {
            std::fs::rename(desk.path.join(table), desk.path.join("db/FILE0001.CHK")).unwrap()
        },
    ];
    for sample in ["rocks7-defaults", "rocks11-partitioned", "pebble2-defaults"] {
        for (index, mishap) in mishaps.iter().enumerate() {
            let desk = desk_with(sample);
            let original = desk.files("db");
            let (name, bytes) = original
                .iter()
                .find(|(name, _)| name.ends_with(".sst"))
                .unwrap();
            desk.put(&format!("backup/{name}"), bytes);
            mishap(&desk, &format!("db/{name}"));
            desk.expect("verify db", 1);
            desk.expect("repair db -o new --from backup", 1);
            assert!(desk.files("new") == original, "{sample} {index}");
        }
    }
}

#[test]
fn a_holed_table_or_blob_file_costs_only_what_is_in_the_hole() {
    for sample in SAMPLES {
        let original = desk_with(sample).files("db");
        let is_data = |name: &&String| name.ends_with(".sst") || name.ends_with(".blob");
        for name in original.keys().filter(is_data) {
            let desk = desk_with(sample);
            desk.edit(&format!("db/{name}"), |bytes| bytes[100..140].fill(0x55));
            // A value that is lost with its blob file uncovers an older one, as a lost block does.
            let mut surviving = live(&desk, "db");
            let lost = desk.json("history db").events("damage");
            let lost = lost.iter().filter(|it| it["cause"] == "lost-value").count();
            desk.expect("repair db -o new", 1);
            desk.expect("verify --deep new", 0);
            let repaired = live(&desk, "new");
            surviving.retain(|row| !repaired.contains(row));
            assert!(surviving.len() <= lost, "{sample} {name}: {surviving:?}");
            if name.ends_with(".sst") {
                let result = desk.files("new");
                let others = original
                    .iter()
                    .filter(|(other, _)| *other != name && other.ends_with(".sst"));
                assert!(
                    others
                        .into_iter()
                        .all(|file| result.iter().any(|it| it == file)),
                    "{sample} {name}"
                );
            }
        }
    }
}

#[test]
fn a_lost_manifest_is_made_anew_over_the_tables() {
    for sample in [
        "rocks7-defaults",
        "rocks7-families",
        "rocks6-merge",
        "rocks11-blobs",
        "pebble2-defaults",
    ] {
        let desk = desk_with(sample);
        let (original, truth) = (desk.files("db"), live(&desk, "db"));
        for (name, _) in original
            .iter()
            .filter(|(name, _)| name.starts_with("MANIFEST"))
        {
            desk.remove(&format!("db/{name}"));
        }
        let run = desk.json("repair db -o new");
        assert!(
            run.code == 1 && run.causes("note").contains(&"assumption".into()),
            "{sample}"
        );
        desk.expect("verify --deep new", 0);
        assert!(live(&desk, "new") == truth, "{sample}");
        let result = desk.files("new");
        let mut tables = original.iter().filter(|(name, _)| name.ends_with(".sst"));
        assert!(
            tables.all(|file| result.iter().any(|it| it == file)),
            "{sample}"
        );
    }
}

#[test]
fn lost_bookkeeping_is_damage_and_costs_no_key() {
    for (sample, lost, cause) in [
        ("rocks7-defaults", "CURRENT", "missing-current"),
        (
            "pebble2-defaults",
            "marker.manifest.000001.MANIFEST-000001",
            "missing-current",
        ),
        ("rocks7-defaults", "MANIFEST-000005", "missing-manifest"),
    ] {
        let desk = desk_with(sample);
        let original = desk.files("db");
        desk.remove(&format!("db/{lost}"));
        assert_eq!(desk.json("verify db").causes("damage"), [cause]);
        desk.expect("recover db -o rebuilt", 1);
        assert!(live(&desk, "rebuilt") == scan(sample), "{lost}");
        if cause == "missing-current" {
            desk.expect("repair db -o new", 1);
            assert!(desk.files("new") == original, "{lost}");
        }
    }
}

#[test]
fn operands_that_cannot_be_ordered_are_refused() {
    let desk = desk_with("rocks6-merge");
    desk.remove("db/MANIFEST-000004");
    assert!(
        desk.expect("recover db -o new", 2)
            .stderr
            .contains("merge operands")
    );
    assert_eq!(desk.list("."), ["db"]);
}

#[test]
fn a_value_in_a_lost_blob_file_is_never_made_up() {
    let desk = desk_with("rocks11-blobs");
    desk.remove("db/000020.blob");
    assert_eq!(
        desk.json("verify db").causes("damage"),
        ["missing-blob-file"]
    );
    let run = desk.json("history db --state live");
    let lost = run.kinds("blob-reference").len();
    assert!(
        lost > 0
            && run
                .causes("damage")
                .iter()
                .filter(|cause| *cause == "lost-value")
                .count()
                == lost
    );
    desk.expect("recover db -o new", 1);
    let (kept, whole) = (live(&desk, "new"), scan("rocks11-blobs"));
    assert!(kept.len() + lost == whole.len() && kept.iter().all(|line| whole.contains(line)));
}

#[test]
fn a_dropped_family_stays_deleted_whatever_else_is_lost() {
    let desk = Desk::with_folder("rocks/rocks7-families");
    let deleted = || {
        let rows = desk.json("history db --state deleted").events("record");
        rows.iter().filter(|row| row["family"] == "dropped").count()
    };
    let before = deleted();
    desk.edit("db/000027.sst", |bytes| bytes[300..800].fill(0));
    assert!(before > 0 && deleted() == before);
    let verdict = desk.expect("verify db", 1).stdout;
    assert!(verdict.contains("of the column family 'events'"));
}

#[test]
fn a_log_and_a_manifest_that_have_swapped_their_contents_cost_nothing() {
    let desk = desk_with("rocks7-defaults");
    let (files, truth) = (desk.files("db"), live(&desk, "db"));
    let find = |part: &str| files.iter().find(|(name, _)| name.contains(part)).unwrap();
    let (log, manifest) = (find(".log"), find("MANIFEST"));
    desk.put(&format!("db/{}", log.0), manifest.1);
    desk.put(&format!("db/{}", manifest.0), log.1);
    desk.expect("repair db -o new", 1);
    assert!(live(&desk, "new") == truth);
}

#[test]
fn no_order_is_guessed_for_tables_that_contradict_each_other() {
    let desk = desk_with("rocks7-defaults");
    desk.put(
        "db/000099.sst",
        &fixture("rocks/rocks11-defaults/000017.sst"),
    );
    desk.remove("db/MANIFEST-000005");
    let notes = desk.json("repair db -o new").causes("note");
    assert!(notes.contains(&"rebuilt".into()), "{notes:?}");
}
