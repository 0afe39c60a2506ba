//! A file that is stored as a value never passes for the damaged file around it.

use crate::support::encode::{self, append, batch, journal, journal_info, journal_record};
use crate::support::{Desk, Version, text};

/// Twenty versions, of which the one at `place` holds `value`.
fn holding(value: &[u8], place: usize) -> Vec<Version> {
    let value_at = |index| {
        if index == place {
            value.to_vec()
        } else {
            b"plain".to_vec()
        }
    };
    (0..20)
        .map(|index| {
            (
                index as u64 + 1,
                format!("outer{index:02}").into_bytes(),
                Some(value_at(index)),
            )
        })
        .collect()
}

#[test]
fn a_log_in_a_log() {
    let harms: [fn(&mut Vec<u8>, usize); 4] = [
        |bytes, at| bytes[at..at + 20].fill(0xee),
        |bytes, at| bytes[at + 900..].fill(0),
        |bytes, at| bytes.truncate(at + 900),
        |bytes, at| drop(bytes.splice(at + 900..at + 900, [0xee; 9])),
    ];
    for (first, place) in [0, 22]
        .into_iter()
        .flat_map(|first| [0, 10, 19].map(|place| (first, place)))
    {
        let inner = encode::log(&encode::versions(90, 20)[first..]).bytes;
        let (versions, mut whole) = (holding(&inner, place), Vec::new());
        let starts: Vec<_> = versions
            .chunks(1)
            .map(|one| append(&mut whole, &batch(one)).start)
            .collect();
        for (number, harm) in harms.iter().enumerate() {
            let mut bytes = whole.clone();
            harm(&mut bytes, starts[place]);
            let behind = if number == 0 || number == 3 {
                &versions[place + 1..]
            } else {
                &[]
            };
            let found = Desk::with("000003.log", &bytes)
                .json("dump 000003.log")
                .versions();
            assert!(
                found == [&versions[..place], behind].concat(),
                "harm {number}, #{first} in {place}: {}",
                found.len()
            );
        }
    }
}

#[test]
fn records_behind_a_large_cut_are_not_taken_for_a_value() {
    let log = encode::log(&encode::versions(2000, 100));
    let cut = log.units[300].0.start + 30..log.units[950].0.start - 1;
    let bytes = [&log.bytes[..cut.start], &log.bytes[cut.end..]].concat();
    assert!(Desk::with("log", &bytes).json("dump log").versions() == log.outside(&[cut]));
}

#[test]
fn a_table_in_a_table_that_is_cut_inside_it() {
    let inner = encode::table(&encode::versions(200, 40), "snappy").bytes;
    let whole = encode::table(&holding(&inner, 10), "none").bytes;
    let run = Desk::with("000005.ldb", &whole[..inner.len() * 3 / 4]).json("dump 000005.ldb");
    assert_eq!((run.code, run.events("record").len()), (1, 0));
}

#[test]
fn a_journal_in_a_journal() {
    let stream = |number, id, data: &[u8]| {
        [
            journal_info(number, 0, id),
            journal_record(b'O', number, 0, data),
        ]
    };
    let mut holder = stream(1, "backup", &journal(0, &stream(5, "inner", b"data")));
    holder[1][..13].fill(0xee);
    let bytes = journal(
        0,
        &[
            stream(0, "first", b"one"),
            holder,
            stream(2, "last", b"three"),
        ]
        .concat(),
    );
    let mut ids: Vec<_> = Desk::with("current", &bytes)
        .json("recover current")
        .kinds("stream")
        .iter()
        .map(|row| text(&row["id"]))
        .collect();
    ids.sort();
    assert_eq!(ids, ["backup", "first", "last"]);
}
