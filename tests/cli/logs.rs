use crate::support::encode::{self, batch, fragment, log_of};
use crate::support::{Desk, bytes, noise, number};

#[test]
fn the_example_from_the_formats_description() {
    let payloads = [vec![b'A'; 1000], vec![b'B'; 97270], vec![b'C'; 8000]];
    let desk = Desk::with("log", &log_of(&payloads));
    let records = desk.json("dump log").kinds("payload");
    assert_eq!(
        records
            .iter()
            .map(|row| number(&row["offset"]))
            .collect::<Vec<_>>(),
        [0, 1007, 98304]
    );
    assert_eq!(
        records
            .iter()
            .map(|row| bytes(&row["value"]))
            .collect::<Vec<_>>(),
        payloads
    );
    let padding: Vec<_> = desk
        .json("map log")
        .events("region")
        .into_iter()
        .filter(|row| row["kind"] == "padding")
        .collect();
    assert_eq!(
        (
            padding.len(),
            number(&padding[0]["offset"]),
            number(&padding[0]["length"])
        ),
        (1, 98298, 6)
    );
}

#[test]
fn every_way_to_meet_a_blocks_end_is_healthy() {
    for left in 0..10 {
        let versions = [
            (1, b"k".to_vec(), Some(vec![1; 32768 - 25 - left])),
            (2, b"big".to_vec(), Some(vec![2; 3 << 20])),
        ];
        let empty_batch = [&2_u64.to_le_bytes()[..], &[0; 4]].concat();
        let desk = Desk::with(
            "log",
            &log_of(&[batch(&versions[..1]), empty_batch, batch(&versions[1..])]),
        );
        desk.expect("verify --deep --strict log", 0);
        assert_eq!(desk.json("dump log").versions(), versions);
    }
}

#[test]
fn any_damage_loses_only_what_it_touches() {
    let log = encode::log(&encode::versions(900, 300));
    for seed in 0..90 {
        let (mut random, mut bytes) = (fastrand::Rng::with_seed(seed), log.bytes.clone());
        let (start, length) = (
            random.usize(..bytes.len() - 45_000),
            [9, 200, 4096, 40_000][random.usize(..4)],
        );
        let hole = if seed % 4 == 3 {
            start..start + 1
        } else {
            start..start + length
        };
        match seed % 4 {
            0 => bytes[hole.clone()].fill(0),
            1 => bytes[hole.clone()].copy_from_slice(&noise(&mut random, length)),
            2 => drop(bytes.drain(hole.clone())),
            _ => drop(bytes.splice(hole.clone(), noise(&mut random, length))),
        }
        if bytes == log.bytes {
            // The zeros fell on a value's own.
            continue;
        }
        let run = Desk::with("unnamed", &bytes).json("recover unnamed");
        assert_eq!(
            (run.code, run.versions() == log.outside(&[hole])),
            (1, true),
            "seed {seed}"
        );
    }
}

#[test]
fn each_bit_of_a_record_is_corrected_and_named() {
    let versions = encode::versions(6, 4);
    let log = encode::log(&versions);
    for at in log.units[1].0.clone() {
        let (mut bytes, bit) = (log.bytes.clone(), at % 8);
        bytes[at] ^= 1 << bit;
        let desk = Desk::with("log", &bytes);
        let run = desk.json("dump log");
        assert_eq!(
            (
                run.code,
                run.versions(),
                &run.events("record")[2]["integrity"]
            ),
            (1, versions.clone(), &"corrected".into())
        );
        assert_eq!(
            run.events("damage")
                .iter()
                .map(|row| (number(&row["byte"]), number(&row["bit"])))
                .collect::<Vec<_>>(),
            [(at, bit)]
        );
        assert_eq!(desk.json("dump log --no-correct").versions().len(), 4);
    }
}

#[test]
fn fragments_of_different_records_are_never_joined() {
    let versions: Vec<_> = (1..=4)
        .map(|seq| (seq, b"key".to_vec(), Some(vec![seq as u8; 50_000])))
        .collect();
    let mut bytes = log_of(&versions.chunks(1).map(batch).collect::<Vec<_>>());
    bytes.drain(32768..3 * 32768);
    let desk = Desk::with("log", &bytes);
    assert_eq!(desk.json("dump log").versions(), versions[2..]);
    desk.expect("verify log", 1);
}

#[test]
fn a_log_inside_a_value_is_not_taken_for_the_files_own() {
    let run = Desk::fixtures().json("dump leveldb/nested/header-destroyed.log");
    assert_eq!(run.versions().len(), 59);
    assert!(
        run.versions()
            .iter()
            .all(|(_, key, _)| key.starts_with(b"outer"))
    );
    assert_eq!(
        (
            &run.events("damage")[0]["first_lost_seq"],
            &run.events("damage")[0]["last_lost_seq"]
        ),
        (&31.into(), &31.into())
    );
}

#[test]
fn guesses_need_the_flag_and_are_marked() {
    let versions = encode::versions(5, 40);
    let whole = log_of(&[batch(&versions[..2]), batch(&versions[2..])]);
    let desk = Desk::with("log", &whole[..whole.len() - 3]);
    assert_eq!(desk.json("dump log").versions(), versions[..2]);
    let run = desk.json("dump log --unverified");
    assert_eq!(run.versions(), versions[..4]);
    assert!(
        run.events("record")[2..]
            .iter()
            .all(|row| row["integrity"] == "unverified")
    );
    desk.expect("verify --allow-torn-tail log", 0);
}

#[test]
fn what_healthy_writers_leave_is_a_note() {
    let versions = encode::versions(4, 40);
    let bytes = [
        fragment(1, &batch(&versions[..1])),
        fragment(42, b"new"),
        fragment(1, &batch(&versions[2..])),
        vec![0; 5000],
    ]
    .concat();
    let desk = Desk::with("log", &bytes);
    assert_eq!(
        desk.json("dump log").causes("note"),
        ["unknown-type", "sequence-gap", "zero-tail"]
    );
    desk.expect("verify --deep log", 0);
    desk.expect("verify --strict log", 1);
}

#[test]
fn a_block_that_is_missing_or_repeated_inside_a_record_is_damage() {
    const BLOCK: usize = 32768;
    for seed in 0..12 {
        let (mut random, count) = (fastrand::Rng::with_seed(seed), [1, 300][seed as usize % 2]);
        let large: Vec<_> = (1..=count)
            .map(|seq| {
                (
                    seq,
                    b"key".to_vec(),
                    Some(noise(&mut random, 150_000 / count as usize)),
                )
            })
            .collect();
        let last = [(count + 1, b"last".to_vec(), None)];
        let whole = log_of(&[batch(&large), batch(&last)]);
        for from in [BLOCK, 3 * BLOCK] {
            let desk = Desk::with(
                "000003.log",
                &[&whole[..2 * BLOCK], &whole[from..]].concat(),
            );
            desk.expect("verify 000003.log", 1);
            assert_eq!(
                desk.json("dump 000003.log").events("record").len(),
                1,
                "seed {seed}"
            );
        }
    }
}
