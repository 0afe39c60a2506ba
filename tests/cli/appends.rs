//! Records that were appended after a torn write are the log's own.

use crate::support::encode::{self, append, batch};
use crate::support::{Desk, Version, noise};

/// A log that is being written, and the versions that reached it whole.
#[derive(Default)]
struct Log {
    bytes: Vec<u8>,
    versions: Vec<Version>,
    seq: u64,
}

impl Log {
    fn write(&mut self, count: usize) {
        for _ in 0..count {
            self.seq += 1;
            let version = (self.seq, b"key".to_vec(), Some(vec![b'v'; 100]));
            append(&mut self.bytes, &batch(std::slice::from_ref(&version)));
            self.versions.push(version);
        }
    }

    /// Writes only the first `kept` bytes of a put.
    fn tear(&mut self, value: &[u8], kept: usize, reuses_number: bool) {
        let version = (self.seq + 1, b"torn".to_vec(), Some(value.to_vec()));
        let range = append(&mut self.bytes, &batch(&[version]));
        assert!(kept < range.len());
        self.bytes.truncate(range.start + kept);
        self.seq += u64::from(!reuses_number);
    }

    fn check(&self, case: &str) {
        let run = Desk::with("000003.log", &self.bytes).json("dump 000003.log");
        let found = run.versions();
        let counts = format!("{} of {}", found.len(), self.versions.len());
        assert!(found == self.versions, "{case}: {counts}");
        assert_eq!(run.code, 1, "{case}");
    }
}

#[test]
fn a_tear_in_any_part_of_a_record() {
    let value = noise(&mut fastrand::Rng::with_seed(1), 90_000);
    let tears: [(usize, &[usize]); 2] = [
        (9_000, &[1, 6, 7, 12, 18, 22, 500, 9_020]),
        (90_000, &[900, 32_771, 40_000, 70_000]),
    ];
    for (size, places) in tears {
        for &kept in places {
            for (before, after) in [(0, 2), (5, 1), (5, 400)] {
                for reuses_number in [true, false] {
                    let mut log = Log::default();
                    log.write(before);
                    log.tear(&value[..size], kept, reuses_number);
                    log.write(after);
                    log.check(&format!("{size} {kept} {before} {after} {reuses_number}"));
                }
            }
        }
    }
}

#[test]
fn a_torn_length_that_ends_on_a_later_record_or_the_file() {
    // The torn record has 1,027 bytes, and each appended one 125.
    for (covered, after) in [(1, 1), (1, 5), (3, 3), (3, 5)] {
        for reuses_number in [true, false] {
            let mut log = Log::default();
            log.write(3);
            log.tear(&[b'x'; 1000], 1027 - 125 * covered, reuses_number);
            log.write(after);
            log.check(&format!("{covered} {after} {reuses_number}"));
        }
    }
}

#[test]
fn several_tears() {
    let mut random = fastrand::Rng::with_seed(2);
    for round in 0..60 {
        let mut log = Log::default();
        log.write(3);
        for _ in 0..4 {
            let size = random.usize(3_000..50_000);
            let value = noise(&mut random, size);
            log.tear(&value, random.usize(40..3_000), round % 2 == 0);
            log.write(random.usize(1..80));
        }
        if round % 3 == 0 {
            log.tear(&[b'x'; 100], 50, true);
        }
        log.check(&format!("round {round}"));
    }
}

#[test]
fn a_torn_value_that_is_a_log() {
    let inner = encode::log(&encode::versions(300, 40)).bytes;
    for before in [0, 1, 10] {
        for after in [0, 2, 400] {
            let mut log = Log::default();
            log.write(before);
            log.tear(&inner, 2_000, true);
            log.write(after);
            log.check(&format!("{before} {after}"));
        }
    }
}

#[test]
fn a_torn_edit_in_a_manifest() {
    let edit = |number: usize| [&[3][..], &encode::varint(number)].concat();
    let long_edit = |size: usize| [&[5, 0][..], &encode::varint(size), &vec![b'k'; size]].concat();
    // The long edit of 200 has 211 bytes, and the first appended ones 9.
    for (size, kept, after) in [
        (200, 3, 2),
        (200, 193, 2),
        (200, 193, 9),
        (40_000, 90, 4_000),
    ] {
        let mut bytes = encode::log_of(&[edit(1)]);
        let torn = append(&mut bytes, &long_edit(size));
        bytes.truncate(torn.start + kept);
        for number in 0..after {
            append(&mut bytes, &edit(number));
        }
        let run = Desk::with("MANIFEST-000002", &bytes).json("dump MANIFEST-000002");
        assert_eq!((run.code, run.kinds("edit").len()), (1, after + 1));
    }
}
