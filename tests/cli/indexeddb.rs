//! The IndexedDB that Chromium wrote, against the page's own account of it.

use serde_json::{Value, json};

use crate::support::encode::{self, manifest};
use crate::support::{Desk, Run, fixture, fixtures, number, text};

const SAMPLE: &str = "indexeddb/http_127.0.0.1_20001.indexeddb.leveldb";
const FIELDS: [&str; 5] = ["database", "store", "idb_key", "data", "state"];

/// Whole numbers are spelt in several ways.
fn normal(value: &Value) -> Value {
    match value {
        Value::Number(number) => json!(number.as_f64()),
        Value::Array(items) => items.iter().map(normal).collect(),
        Value::Object(pairs) => pairs
            .iter()
            .map(|(name, item)| (name, normal(item)))
            .collect(),
        other => other.clone(),
    }
}

fn lines(rows: &[Value], fields: &[&str]) -> Vec<String> {
    let whole = rows
        .iter()
        .filter(|row| fields.iter().all(|field| row.get(field).is_some()));
    let line =
        |row: &Value| normal(&fields.iter().map(|field| row[field].clone()).collect()).to_string();
    let mut lines: Vec<String> = whole.map(line).collect();
    lines.sort();
    lines
}

fn truth() -> Vec<Value> {
    let text = String::from_utf8(fixture("indexeddb/truth.jsonl")).unwrap();
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

fn history(flags: &str) -> Run {
    Desk::fixtures().json(&format!("history {SAMPLE}{flags}"))
}

#[test]
fn every_version_is_as_the_page_wrote_it() {
    let run = history("");
    assert_eq!((run.code, truth().len()), (0, 226));
    assert!(lines(&run.rows(), &FIELDS) == lines(&truth(), &FIELDS));
    let counts = &run.events("history")[0];
    assert_eq!(counts["shown"], counts["versions"]);
    Desk::fixtures().expect(&format!("verify --deep --strict {SAMPLE}"), 0);
}

#[test]
fn text_leaves_out_bookkeeping_unless_asked() {
    let plain = Desk::fixtures()
        .expect(&format!("history {SAMPLE}"), 0)
        .stdout;
    let all = Desk::fixtures()
        .expect(&format!("history {SAMPLE} --all"), 0)
        .stdout;
    assert!(
        plain.contains("--all adds") && !plain.contains("(metadata)") && all.contains("(metadata)")
    );
    let row = truth()
        .into_iter()
        .find(|row| row["idb_key"].is_u64() && row["data"].is_u64())
        .unwrap();
    let line = format!(
        "{}/{} {} = {}\n",
        text(&row["database"]),
        text(&row["store"]),
        row["idb_key"],
        row["data"]
    );
    assert!(plain.contains(&line), "{line}");
}

#[test]
fn filters_and_counts_agree_with_the_truth() {
    let info = Desk::fixtures()
        .json(&format!("info {SAMPLE}"))
        .events("file");
    let stores = info
        .iter()
        .find_map(|row| row["stores"].as_array())
        .unwrap();
    for state in ["live", "superseded", "deleted"] {
        let counted: usize = stores.iter().map(|store| number(&store[state])).sum();
        let expected = truth().iter().filter(|row| row["state"] == state).count();
        // The file of one replaced value is gone, so the truth lacks it.
        assert_eq!(
            counted,
            expected + usize::from(state == "superseded"),
            "{state}"
        );
    }
    let deleted = truth()
        .into_iter()
        .find(|row| row["state"] == "deleted")
        .unwrap();
    let mut expected = truth();
    expected
        .retain(|row| row["database"] == deleted["database"] && row["store"] == deleted["store"]);
    let flags = [
        "--database",
        &text(&deleted["database"]),
        "--store",
        &text(&deleted["store"]),
    ];
    let run = Run::of(
        Desk::fixtures()
            .command(&format!("history {SAMPLE} --json"))
            .args(flags),
    );
    assert!(lines(&run.rows(), &FIELDS) == lines(&expected, &FIELDS));
}

#[test]
fn grep_sees_into_compressed_values_and_blob_files() {
    for row in truth()
        .iter()
        .filter(|row| row["data"].to_string().len() > 60_000)
    {
        let data = row["data"].to_string();
        let piece = regex::escape(&data[30_000..30_020]);
        let run = Run::of(
            Desk::fixtures()
                .command(&format!("history {SAMPLE} --json --grep"))
                .arg(piece),
        );
        assert!(
            run.events("record")
                .iter()
                .any(|found| normal(&found["data"]) == normal(&row["data"]))
        );
    }
}

#[test]
fn attachments_are_saved_once_and_never_among_the_evidence() {
    let desk = Desk::new();
    let save = |to: &std::path::Path| {
        Run::of(
            desk.command("history --json --blobs")
                .arg(to)
                .arg(fixtures().join(SAMPLE)),
        )
    };
    let run = save(&desk.path.join("saved"));
    let names = desk.list("saved");
    assert!(run.code == 0 && names.len() >= 3, "{names:?}");
    let account = Value::from(truth()).to_string();
    assert!(
        names
            .iter()
            .all(|name| account.contains(&format!("\"sha256\":\"{}", &name[..16])))
    );
    assert_eq!(
        (save(&desk.path.join("saved")).code, desk.list("saved")),
        (0, names)
    );
    assert_eq!(
        save(&fixtures().join(SAMPLE.replace(".leveldb", ".blob/saved"))).code,
        2
    );
}

#[test]
fn loose_and_carved_records_have_numbers_where_names_are_lost() {
    let log = fixture(&format!("{SAMPLE}/000004.log"));
    let desk = Desk::with("image", &[&[7; 1000][..], &log].concat());
    desk.put("loose", &log);
    let known = lines(&truth(), &["idb_key", "data"]);
    for line in ["carve image", "history loose"] {
        let mut rows = desk.json(line).events("record");
        rows.retain(|row| row["part"] == "record" && !row["data"].to_string().contains("sha256"));
        let found = lines(&rows, &["idb_key", "data"]);
        assert!(
            !found.is_empty() && found.iter().all(|line| known.contains(line)),
            "{line}"
        );
        assert!(rows.iter().any(|row| row["database"].is_u64()), "{line}");
    }
}

fn record(seq: u64, key: f64) -> crate::support::Version {
    let key = [&[0, 1, 1, 1, 3][..], &key.to_le_bytes()].concat();
    (seq, key, Some(b"\x02\xff\x11\xff\x0dT".to_vec()))
}

fn database_of(versions: &[crate::support::Version]) -> Desk {
    let table = encode::table(versions, "none").bytes;
    let desk = Desk::with("db/000005.ldb", &table);
    desk.put(
        "db/MANIFEST-000001",
        &manifest("idb_cmp1", 0, &[(5, table.len())]),
    );
    desk.put("db/CURRENT", b"MANIFEST-000001\n");
    desk
}

#[test]
fn the_order_of_keys_is_checked() {
    let desk = database_of(&[record(1, -1.0), record(2, 1.0), record(3, 2.0)]);
    desk.expect("verify --deep db", 0);
    // These are in bytewise order.
    let desk = database_of(&[record(3, 2.0), record(2, 1.0)]);
    assert_eq!(
        desk.json("verify --deep db").causes("damage"),
        ["key-order"]
    );
}

#[test]
fn zero_and_negative_zero_are_one_key() {
    let desk = database_of(&[record(3, -0.0), record(2, 0.0), record(1, -0.0)]);
    for line in ["history db", "history db/000005.ldb"] {
        let rows = desk.json(line).events("record");
        let states: Vec<String> = rows
            .iter()
            .map(|row| format!("{} {}", text(&row["state"]), row["idb_key"] == 0))
            .collect();
        assert_eq!(
            states,
            ["live false", "superseded true", "superseded false"]
        );
    }
}

#[test]
fn protobuf_is_a_marked_guess_and_other_values_stay_raw() {
    let put = |seq, value: &[u8]| (seq, b"key".to_vec(), Some(value.to_vec()));
    let desk = Desk::with(
        "000003.log",
        &encode::log(&[put(1, b"\x0a\x02\xc3\xa9"), put(2, b"\x0f")]).bytes,
    );
    let run = desk.json("dump 000003.log --decode protobuf");
    let rows = run.events("record");
    assert_eq!(
        (&rows[0]["data"], &rows[0]["guess"]),
        (&json!({"1": ["é"]}), &json!(true))
    );
    assert_eq!(
        (run.code, rows[1].get("data"), run.causes("note")),
        (0, None, vec!["undecoded".to_owned()])
    );
    let shown = desk
        .expect("history 000003.log --decode protobuf --grep é", 0)
        .stdout;
    assert!(
        shown.contains(r#"[protobuf?] key = {"1":["é"]}"#),
        "{shown}"
    );
}

#[test]
fn history_says_when_nothing_matches_and_how_many_attachments_it_saved() {
    let none = Desk::fixtures().expect("history indexeddb --store nosuch", 0);
    assert!(
        none.stdout
            .starts_with("no version matches in 1 database; `info` lists")
    );
    let desk = Desk::new();
    let input = crate::support::fixtures().join("indexeddb");
    let words = ["history", input.to_str().unwrap(), "--blobs", "saved"];
    let run = crate::support::Run::of(&mut crate::support::command(&desk.path, &words));
    let last = run.stdout.lines().last().unwrap();
    let count: usize = last.split(' ').nth(1).unwrap().parse().unwrap();
    assert!(count >= desk.list("saved").len() && !desk.list("saved").is_empty());
}
