use std::ops::Range;

use crate::support::{Desk, Run, fixture, noise, number, text};

const SEGMENTS: [&str; 3] = [
    "fs2/superword.fs2",
    "fs2/superword-other-reading.fs2",
    "fs2/byteserver.fs",
];

/// Each object with its offset.
fn objects(run: &Run) -> Vec<(usize, String)> {
    let object = |row: &serde_json::Value| {
        ["tid", "oid", "value", "state"]
            .map(|field| text(&row[field]))
            .join(" ")
    };
    run.kinds("object")
        .iter()
        .map(|row| (number(&row["offset"]), object(row)))
        .collect()
}

fn overwriting_loses_only(name: &str, ranges: Vec<Range<usize>>) {
    let (whole, all) = (
        fixture(name),
        objects(&Desk::fixtures().json(&format!("dump {name}"))),
    );
    for (seed, range) in (0..).zip(ranges) {
        let mut bytes = whole.clone();
        bytes[range.clone()].copy_from_slice(&if seed % 2 == 1
            && (range.end < whole.len() || name.contains("superword"))
        {
            vec![0; range.len()]
        } else {
            noise(&mut fastrand::Rng::with_seed(seed), range.len())
        });
        let run = Desk::with("segment", &bytes).json("recover segment");
        let expected: Vec<_> = all
            .iter()
            .filter(|(offset, _)| !range.contains(offset))
            .cloned()
            .collect();
        assert_eq!(
            (run.code, objects(&run) == expected),
            (1, true),
            "{name} {range:?}"
        );
    }
}

#[test]
fn overwriting_any_one_record_loses_only_that_record() {
    for name in SEGMENTS {
        let regions = Desk::fixtures()
            .json(&format!("map {name}"))
            .events("region");
        overwriting_loses_only(
            name,
            regions
                .iter()
                .map(|row| number(&row["offset"])..number(&row["offset"]) + number(&row["length"]))
                .collect(),
        );
    }
}

#[test]
fn a_zeroed_last_record_is_damage_and_space_set_aside_is_not() {
    let desk = Desk::with("segment", &[fixture(SEGMENTS[0]), vec![0; 4096]].concat());
    assert_eq!(
        desk.json("verify segment").causes("note"),
        ["uncommitted", "zero-tail"]
    );
    desk.put("segment", &fixture(SEGMENTS[0]));
    desk.edit("segment", |bytes| bytes[0x3bb0..].fill(0));
    assert_eq!(desk.json("verify segment").causes("damage"), ["zeros"]);
}

#[test]
fn zeros_from_an_objects_length_on_are_no_deletion() {
    let name = SEGMENTS[0];
    let rows = Desk::fixtures()
        .json(&format!("dump {name}"))
        .kinds("object");
    for row in rows.iter().filter(|row| text(&row["value"]).len() > 40) {
        let (mut bytes, at) = (fixture(name), number(&row["offset"]));
        bytes[at + 20..at + 28 + text(&row["value"]).len() / 2].fill(0);
        let run = Desk::with("segment", &bytes).json("recover segment");
        assert_eq!((run.code, objects(&run).len()), (1, rows.len() - 1), "{at}");
    }
}

#[test]
fn a_bad_object_does_not_cost_its_neighbours() {
    for (name, head) in SEGMENTS.into_iter().zip([28, 28, 36]) {
        let rows = Desk::fixtures()
            .json(&format!("dump {name}"))
            .kinds("object");
        overwriting_loses_only(
            name,
            rows.iter()
                .map(|row| {
                    number(&row["offset"])
                        ..number(&row["offset"]) + head + text(&row["value"]).len() / 2
                })
                .collect(),
        );
    }
}

#[test]
fn a_flipped_bit_in_the_length_the_checksum_or_the_data_is_corrected() {
    for name in &SEGMENTS[..2] {
        let all = objects(&Desk::fixtures().json(&format!("dump {name}")));
        for at in all[2].0 + 20..all[2].0 + 40 {
            let mut bytes = fixture(name);
            bytes[at] ^= 1 << (at % 7);
            let run = Desk::with("segment", &bytes).json("dump segment");
            assert_eq!(
                (
                    run.code,
                    objects(&run) == all,
                    &run.kinds("object")[2]["integrity"]
                ),
                (1, true, &"corrected".into()),
                "{name} at {at}"
            );
            assert_eq!(
                (
                    number(&run.events("damage")[0]["byte"]),
                    number(&run.events("damage")[0]["bit"])
                ),
                (at, at % 7)
            );
        }
    }
}

#[test]
fn reading_resumes_behind_missing_bytes() {
    for name in SEGMENTS {
        let (mut bytes, all) = (
            fixture(name),
            objects(&Desk::fixtures().json(&format!("dump {name}"))),
        );
        let hit = (20..).find(|&index| all[index].1.len() > 120).unwrap();
        bytes.drain(all[hit].0 + 40..all[hit].0 + 47);
        let found: Vec<_> = objects(&Desk::with("segment", &bytes).json("dump segment"))
            .into_iter()
            .map(|(_, object)| object)
            .collect();
        let is_near = |object: &String| object[..16] == all[hit].1[..16];
        assert!(
            all.iter()
                .all(|(_, object)| is_near(object) || found.contains(object)),
            "{name}"
        );
        assert!(
            found
                .iter()
                .all(|object| all.iter().any(|(_, known)| known == object)),
            "{name}"
        );
    }
}

#[test]
fn an_index_is_compared_with_its_segment() {
    for name in ["superword.fs2", "superword-other-reading.fs2"] {
        let index = fixture(&format!("fs2/{name}.index"));
        let desk = Desk::with("s", &fixture(&format!("fs2/{name}")));
        for at in (0..index.len()).step_by(5) {
            desk.put("s.index", &index);
            desk.edit("s.index", |bytes| bytes[at] ^= 0x10);
            desk.expect("verify s.index", 1);
        }
        desk.put("s.index", &index[16..]);
        desk.expect("verify s.index", 1);
        desk.put("alone", &index);
        assert_eq!(
            desk.json("dump alone --format fs2-index")
                .kinds("position")
                .len(),
            25
        );
    }
}

#[test]
fn the_chain_is_looked_up_by_last_component_inside_the_folder() {
    let whole = fixture("fs2/superword.fs2");
    let segment = |previous: &str, records: &[u8]| {
        let mut header = whole[..4096].to_vec();
        header[9..11].copy_from_slice(&(previous.len() as u16).to_le_bytes());
        header[11..11 + previous.len()].copy_from_slice(previous.as_bytes());
        [&header, records].concat()
    };
    let desk = Desk::with("d/old", &segment("", &whole[4096..8192]));
    desk.put("outside", b"not a segment");
    desk.put("d/junk", b"not a segment");
    for (previous, records, damage) in [
        ("/far/old", 8192..12288, 0),
        ("old", 4096..8192, 1),
        ("new", 8192..12288, 1),
        ("junk", 8192..12288, 1),
        ("../outside", 8192..12288, 0),
    ] {
        desk.put("d/new", &segment(previous, &whole[records]));
        assert_eq!(
            desk.json("verify d").causes("damage"),
            vec!["bad-chain"; damage],
            "{previous}"
        );
    }
}

#[test]
fn bytes_cut_out_of_an_object_or_put_in_cost_only_that_object() {
    for name in SEGMENTS {
        let rows = Desk::fixtures()
            .json(&format!("dump {name}"))
            .kinds("object");
        let values = |rows: &[serde_json::Value]| {
            rows.iter()
                .map(|row| text(&row["value"]))
                .collect::<Vec<_>>()
        };
        for (index, row) in rows
            .iter()
            .enumerate()
            .filter(|(_, row)| text(&row["value"]).len() > 40)
            .take(24)
        {
            let (mut bytes, at) = (fixture(name), number(&row["offset"]) + 40);
            drop(bytes.splice(at..at + 9, vec![0xee; [1, 16, 5][index % 3]]));
            let run = Desk::with("segment", &bytes).json("recover segment");
            let expected = [values(&rows[..index]), values(&rows[index + 1..])].concat();
            assert!(
                run.code == 1 && values(&run.kinds("object")) == expected,
                "{name} {at}"
            );
        }
    }
}

#[test]
fn a_wrong_length_of_a_transactions_fields_costs_no_object() {
    let all = objects(&Desk::fixtures().json(&format!("dump {}", SEGMENTS[0])));
    for at in 0x1090..0x1098 {
        let desk = Desk::with("segment", &fixture(SEGMENTS[0]));
        desk.edit("segment", |bytes| bytes[at] ^= 0x40);
        let run = desk.json("recover segment");
        assert!(run.code == 1 && objects(&run) == all, "{at}");
    }
}
