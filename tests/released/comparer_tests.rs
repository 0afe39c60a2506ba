//! Shows that the comparison fails on what is lost or changed, and only on that.

use crate::answer::{self, Answer, Row};
use crate::exceptions::{Difference, Exception, failures};
use crate::observe::{csv_rows, json_rows};

const EVENTS: &str = r#"{"event":"file","size":9}
{"event":"record","kind":"put","seq":1,"text":"a"}
{"event":"record","kind":"put","seq":2}
{"event":"damage","cause":"zeros","message":"old","missing":[{"at":4}]}
"#;

/// Goes through the stored text, as the real comparison does.
fn compare(released: &[Row], today: &[Row]) -> Vec<String> {
    answer::parse(&Answer::of(released).to_text("case"))["case"].differences(today)
}

fn after_edit(from: &str, to: &str) -> Vec<String> {
    assert!(EVENTS.contains(from));
    compare(&json_rows(EVENTS), &json_rows(&EVENTS.replace(from, to)))
}

#[test]
fn additions_and_new_wording_pass() {
    for (from, to) in [
        (r#""size":9"#, r#""size":9,"family":0"#),
        (r#""seq":2"#, r#""seq":2,"text":"b""#),
        (r#""at":4"#, r#""at":4,"why":1"#),
        ("9}\n", "9}\n{\"event\":\"repaired\"}\n"),
        ("9}\n", "9}\n{\"event\":\"record\",\"kind\":\"merge\"}\n"),
        ("old", "new"),
    ] {
        assert_eq!(after_edit(from, to), [""; 0], "{to}");
    }
}

#[test]
fn a_lost_field_fails() {
    let lost_text = after_edit(r#","text":"a""#, "");
    assert_eq!(lost_text, ["record put: text: lost in 1 of 1 rows"]);
    let lost_message = after_edit("message", "words");
    assert_eq!(lost_message, ["damage zeros: message: lost in 1 of 1 rows"]);
}

#[test]
fn a_changed_value_fails() {
    assert_eq!(after_edit("2", "3"), ["record put: seq: [1,2] -> [1,3]"]);
    assert_eq!(after_edit("9", "\"9\""), ["file: size: 9 -> \"9\""]);
    assert_eq!(after_edit("4", "5"), ["damage zeros: missing.0.at: 4 -> 5"]);
}

#[test]
fn a_lost_renamed_repeated_or_moved_event_fails() {
    let (first, rest) = EVENTS.split_once('\n').unwrap();
    let with = |today: &str| compare(&json_rows(EVENTS), &json_rows(today));
    assert_eq!(with(rest), ["file: 1 rows -> 0"]);
    assert_eq!(after_edit("zeros", "nulls"), ["damage zeros: 1 rows -> 0"]);
    assert_eq!(with(&format!("{EVENTS}{first}")), ["file: 1 rows -> 2"]);
    assert!(with(&format!("{rest}{first}"))[0].starts_with("order of events"));
}

#[test]
fn one_change_in_a_long_run_fails() {
    let run: String = (0..500)
        .map(|seq| format!("{{\"event\":\"record\",\"seq\":{seq}}}\n"))
        .collect();
    let differences = compare(&json_rows(&run), &json_rows(&run.replace("250", "251")));
    assert!(differences[0].starts_with("record: seq: {\"digest\""));
}

#[test]
fn a_decoded_value_is_held_whole() {
    let with = |data| json_rows(&format!(r#"{{"event":"record","data":{data}}}"#));
    let released = with(r#"{"a":1}"#);
    assert_eq!(compare(&released, &with(r#"{"a":1}"#)), [""; 0]);
    assert_eq!(compare(&released, &with(r#"{"a":1,"b":2}"#)).len(), 1);
}

#[test]
fn the_layout_of_a_result_may_change_but_not_its_records() {
    let written = r#"{"event":"written","to":"result","records":5,"tables":0}"#;
    let with = |from, to| compare(&json_rows(written), &json_rows(&written.replace(from, to)));
    assert_eq!(with("0", "3"), [""; 0]);
    assert_eq!(with("5", "4"), ["written: records: 5 -> 4"]);
    assert_eq!(with("0", "[]"), [r#"written: tables: "number" -> "list""#]);
}

#[test]
fn csv_columns_keep_their_places_and_cells() {
    let with = |today| compare(&csv_rows("kind,key\nput,a\n"), &csv_rows(today));
    assert_eq!(with("kind,key,family\nput,a,0\n"), [""; 0]);
    assert_eq!(with("kind,new,key\nput,,a\n"), ["csv header: key: 1 -> 2"]);
    assert_eq!(with("kind,key\nput,b\n"), [r#"csv put: key: "a" -> "b""#]);
}

#[test]
fn an_exception_covers_one_difference_and_must_apply() {
    let listed = [Exception {
        case: "dump",
        differences: &["exit: code: 0 -> 1"],
        reason: "The damage was missed.",
    }];
    let found = |case, text: &str| {
        [Difference {
            case,
            text: text.into(),
        }]
    };
    assert!(failures(&found("dump", "exit: code: 0 -> 1"), &listed).is_empty());
    assert_eq!(failures(&found("dump", "exit: code: 0 -> 1"), &[]).len(), 1);
    assert_eq!(
        failures(&found("dump", "exit: code: 0 -> 2"), &listed).len(),
        2
    );
    assert_eq!(
        failures(&found("info", "exit: code: 0 -> 1"), &listed).len(),
        2
    );
    assert!(failures(&[], &listed)[0].contains("no longer applies"));
}
