use serde_json::{Value, json};

use crate::support::encode::{journal, journal_info, journal_record};
use crate::support::{Desk, bytes, fixture, noise, number, text};

#[test]
fn a_copy_that_ends_behind_an_info_record_is_sound() {
    let name = "journald/v2-paged/journal";
    let rows = Desk::fixtures()
        .json(&format!("dump {name}"))
        .kinds("chunk");
    let next = rows.iter().rposition(|row| row["type"] == "I").unwrap() + 1;
    let desk = Desk::with(
        "journal",
        &fixture(name)[..number(&rows[next]["offset"]) + 9],
    );
    desk.expect("recover journal -o copy", 1);
    assert_eq!(desk.json("verify --deep copy").causes("damage"), [""; 0]);
    assert!(
        desk.json("verify copy")
            .causes("note")
            .contains(&"unfinished-stream".into())
    );
}

#[test]
fn overwriting_any_one_record_loses_only_that_record() {
    for (name, frame) in [
        ("v1-single/current", 29),
        ("v1-type-d/current", 29),
        ("v2-paged/journal", 28),
        ("v2-wrapped/journal", 28),
    ] {
        let whole = fixture(&format!("journald/{name}"));
        let all = Desk::with("journal", &whole)
            .json("dump journal")
            .events("record");
        for (index, row) in all.iter().enumerate() {
            let range = number(&row["offset"])
                ..number(&row["offset"]) + frame + text(&row["value"]).len() / 2;
            // The oldest stale record could as well be what the newer ones left of it.
            let is_oldest = row["state"] == "stale" && all[index - 1]["state"] != "stale";
            // Zeros in place of the last record of a round look like the end of that round.
            let is_last = frame == 28
                && all
                    .get(index + 1)
                    .is_none_or(|next| next["state"] != row["state"]);
            for filling in [
                noise(&mut fastrand::Rng::with_seed(index as u64), range.len()),
                vec![0; range.len()],
            ] {
                let mut bytes = whole.clone();
                bytes[range.clone()].copy_from_slice(&filling);
                let run = Desk::with("journal", &bytes).json("dump journal");
                let mut expected = [&all[..index], &all[index + 1..]].concat();
                // A page that is all zeros now may be the one that a restarted daemon cleared.
                let mut page = bytes[range.start..].iter().take(4096);
                let may_be_restart = name == "v2-paged/journal"
                    && range.start.is_multiple_of(4096)
                    && !is_last
                    && page.all(|&byte| byte == 0);
                if may_be_restart {
                    for later in &mut expected[index..] {
                        later["state"] = json!("stale");
                    }
                    assert!(run.stdout.contains("wiped records"), "{range:?}");
                }
                assert!(run.events("record") == expected, "{name} {range:?}");
                assert!(
                    run.code == 1
                        || may_be_restart
                        || is_oldest
                        || (is_last && filling[..9] == [0; 9]),
                    "{name} {range:?}"
                );
            }
        }
    }
}

fn streams(desk: &Desk, path: &str) -> Vec<Value> {
    let rows = desk.run(&format!("recover {path} --json")).kinds("stream");
    rows.iter()
        .map(|row| json!([row["id"], row["state"], row["value"], row["missing"]]))
        .collect()
}

#[test]
fn a_stream_with_a_hole_is_partial_also_in_its_copy() {
    let mut middle = journal_record(b'C', 0, 1, b"lost");
    middle[15] ^= 3;
    let first = [
        journal_info(0, 0, "id"),
        journal_record(b'S', 0, 0, b"one"),
        middle,
        journal_record(b'C', 0, 2, b"two"),
    ];
    let desk = Desk::with("d/1000000000.000000", &journal(0, &first));
    desk.put(
        "d/current",
        &journal(
            1,
            &[
                journal_info(0, 10, "id"),
                journal_record(b'E', 0, 3, b"end"),
            ],
        ),
    );
    assert_eq!(
        streams(&desk, "d"),
        [json!(["id", "partial", "onetwoend", [{"offset": 3, "length": 4, "at": 3}]])]
    );
    assert_eq!(
        streams(&desk, "d/current"),
        [json!(["id", "partial", "end", [{"offset": 0, "length": 10, "at": 0}]])]
    );
    desk.expect("verify d/current", 0);
    desk.expect("recover d/1000000000.000000 -o copy", 1);
    desk.expect("verify --deep copy", 0);
    assert_eq!(
        streams(&desk, "copy"),
        streams(&desk, "d/1000000000.000000")
    );
}

#[test]
fn offsets_are_checked_across_a_rotation() {
    let desk = Desk::with(
        "d/1000000000.000000",
        &journal(
            0,
            &[journal_info(0, 0, "id"), journal_record(b'S', 0, 0, b"one")],
        ),
    );
    for (offset, number, causes) in [
        (3, 1, vec![]),
        (4, 1, vec!["stream-offset"]),
        (3, 2, vec!["record-number"]),
    ] {
        desk.put(
            "d/current",
            &journal(
                1,
                &[
                    journal_info(0, offset, "id"),
                    journal_record(b'E', 0, number, b"end"),
                ],
            ),
        );
        assert_eq!(desk.json("verify d").causes("damage"), causes);
    }
}

#[test]
fn an_uncommitted_transaction_is_evidence() {
    let mut bytes = journal(
        0,
        &[journal_info(0, 0, "a"), journal_record(b'O', 0, 0, b"x")],
    );
    let start = bytes.len();
    bytes.extend([journal_info(1, 0, "b"), journal_record(b'O', 1, 0, b"y")].concat());
    bytes[start] = 0;
    let desk = Desk::with("journal", &bytes);
    desk.expect("recover journal -o copy", 0);
    for name in ["journal", "copy"] {
        let states: Vec<_> = desk
            .json(&format!("dump {name}"))
            .kinds("chunk")
            .iter()
            .map(|row| text(&row["type"]) + &text(&row["state"]))
            .collect();
        assert_eq!(
            states,
            ["Icommitted", "Ocommitted", "Iuncommitted", "Ouncommitted"]
        );
    }
}

#[test]
fn saved_streams_stay_inside_their_folder_and_apart() {
    let records = (0..3).flat_map(|stream| {
        [
            journal_info(stream, 0, "../../x"),
            journal_record(b'O', stream, 0, &[stream as u8]),
        ]
    });
    let desk = Desk::with("in/current", &journal(0, &records.collect::<Vec<_>>()));
    desk.expect("recover in --streams a/b", 0);
    desk.expect("recover in --streams a/b", 0);
    assert_eq!(
        desk.list("a/b")
            .iter()
            .map(|name| desk.get(&format!("a/b/{name}"))[0])
            .collect::<Vec<_>>(),
        [0, 1, 2, 0, 1, 2]
    );
    desk.expect("recover in --streams in/saved", 2);
    assert_eq!(
        [desk.list("."), desk.list("in"), desk.list("a")].concat(),
        ["a", "in", "current", "b"]
    );
}

#[test]
fn a_journal_inside_a_damaged_record_is_passed_over() {
    let inner = [
        journal_info(7, 0, "inner"),
        journal_record(b'O', 7, 0, b"inner"),
    ]
    .concat();
    let mut outer = journal_record(b'O', 0, 0, &inner);
    *outer.last_mut().unwrap() ^= 1;
    let desk = Desk::with(
        "journal",
        &journal(
            0,
            &[journal_info(0, 0, "a"), outer, journal_info(1, 0, "b")],
        ),
    );
    assert_eq!(
        desk.json("dump journal")
            .kinds("chunk")
            .iter()
            .map(|row| bytes(&row["value"])[4])
            .collect::<Vec<_>>(),
        b"ab"
    );
}

#[test]
fn a_gap_right_behind_another_is_not_hidden() {
    let mut lost = journal_record(b'C', 0, 3, b"lost");
    lost[14] ^= 0xff;
    let bytes = journal(
        1,
        &[
            journal_info(0, 100, "id"),
            lost,
            journal_record(b'E', 0, 4, b"end"),
        ],
    );
    let missing = &Desk::with("current", &bytes)
        .json("recover current")
        .kinds("stream")[0]["missing"];
    assert_eq!(missing, &json!([{"offset": 0, "length": null, "at": 0}]));
}

fn stream_states(desk: &Desk, path: &str) -> Vec<String> {
    desk.json(&format!("recover {path}"))
        .kinds("stream")
        .iter()
        .map(|row| format!("{} {}", row["state"], row["size"]))
        .collect()
}

#[test]
fn a_lost_header_or_info_record_splits_no_stream() {
    let desk = Desk::with_folder("journald/v1-rotated");
    let before = stream_states(&desk, "db");
    desk.edit("db/1797847172.901808", |bytes| bytes[..16].fill(0));
    assert_eq!(stream_states(&desk, "db"), before);

    desk.put("journal", &fixture("journald/v2-wrapped/journal"));
    let before = stream_states(&desk, "journal");
    desk.edit("journal", |bytes| bytes[4096 + 25] ^= 0xff);
    desk.expect("recover journal -o copy", 1);
    assert_eq!(
        [
            stream_states(&desk, "journal"),
            stream_states(&desk, "copy")
        ],
        [before.clone(), before]
    );
}

#[test]
fn a_paged_journal_that_ends_inside_a_page_is_torn() {
    let desk = Desk::with("journal", &fixture("journald/v2-paged/journal")[..6000]);
    assert_eq!(desk.json("verify journal").causes("damage"), ["torn-tail"]);
}
