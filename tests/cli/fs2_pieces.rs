//! Segments of several pieces read the same on one core and on two.

use fastrand::Rng;

use crate::support::{Desk, any_bytes, fixture, noise, number};

const PIECE: usize = 256 << 10;
/// A plain `verify` takes longer pieces, and a short cut of its own.
const VERIFY_PIECE: usize = 4 * PIECE;
const HEADER: usize = 4096;
const FIRST_TID: u64 = 0x03f1_a2b5 << 32;
const LAYOUTS: [Layout; 2] = [Layout::Superword, Layout::Byteserver];
const COMMANDS: [&str; 4] = [
    "dump s",
    "dump s --json --unverified",
    "dump s --csv",
    "verify s --deep --json",
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Layout {
    Superword,
    Byteserver,
}

struct Segment {
    layout: Layout,
    bytes: Vec<u8>,
    /// Where each transaction begins.
    starts: Vec<usize>,
    objects: usize,
    tid: u64,
}

impl Segment {
    fn new(layout: Layout) -> Self {
        let mut bytes = fixture(match layout {
            Layout::Superword => "fs2/superword.fs2",
            Layout::Byteserver => "fs2/byteserver.fs",
        });
        bytes.truncate(HEADER);
        if layout == Layout::Superword {
            // An alignment of 16 MiB lets records cross the edges of pieces.
            bytes[8] = 20;
        }
        Self {
            layout,
            bytes,
            starts: Vec::new(),
            objects: 0,
            tid: FIRST_TID,
        }
    }

    fn add(&mut self, marker: &[u8; 4], values: &[Vec<u8>]) {
        self.tid += 1000;
        self.starts.push(self.bytes.len());
        self.objects += values.len();
        self.bytes.extend(match self.layout {
            Layout::Superword => superword_record(marker, self.tid, values),
            Layout::Byteserver => byteserver_record(marker, self.tid, values),
        });
    }

    /// Adds small transactions until the segment has `size` bytes.
    fn fill(&mut self, random: &mut Rng, size: usize) {
        while self.bytes.len() < size {
            let values: Vec<_> = (0..random.usize(1..4))
                .map(|_| any_bytes::value(random, 900))
                .collect();
            self.add(b"TTTT", &values);
        }
    }
}

fn superword_record(marker: &[u8; 4], tid: u64, values: &[Vec<u8>]) -> Vec<u8> {
    let word = |number: usize| (number as u32).to_le_bytes();
    let mut record = [&marker[..], &[0; 4], &tid.to_be_bytes(), &[0; 8]].concat();
    record.extend(word(values.len()));
    for (oid, value) in (0u64..).zip(values) {
        let distance = record.len();
        record.extend(oid.to_be_bytes());
        record.extend([0; 8]);
        record.extend(word(distance));
        record.extend(word(value.len()));
        record.extend(crc32fast::hash(value).to_le_bytes());
        record.extend(value);
        record.resize(record.len().next_multiple_of(4), 0);
    }
    let length = (record.len() + 4).next_multiple_of(16);
    record.resize(length - 4, 0);
    record.extend(word(length / 16));
    record[4..8].copy_from_slice(&word(length / 16));
    record
}

fn byteserver_record(marker: &[u8; 4], tid: u64, values: &[Vec<u8>]) -> Vec<u8> {
    let mut record = [&marker[..], &[0; 8], &tid.to_be_bytes()].concat();
    record.extend((values.len() as u32).to_be_bytes());
    record.extend([0; 8]);
    for (oid, value) in (0u64..).zip(values) {
        let distance = record.len() as u64;
        record.extend((value.len() as u32).to_be_bytes());
        for field in [oid, tid, 0, distance] {
            record.extend(field.to_be_bytes());
        }
        record.extend(value);
    }
    let length = (record.len() as u64 + 8).to_be_bytes();
    record.extend(length);
    record[4..12].copy_from_slice(&length);
    record
}

/// Returns a desk that holds `bytes` as `s`.
#[track_caller]
fn assert_same_for_any_jobs(bytes: &[u8], commands: &[&str], case: &str) -> Desk {
    let desk = Desk::with("s", bytes);
    for command in commands.iter().chain(&["verify s --json"]) {
        let alone = desk.run(&format!("{command} -j1"));
        let shared = desk.run(&format!("{command} -j2"));
        assert!(alone == shared, "{command}: {case}");
    }
    desk
}

#[track_caller]
fn assert_sound_and_whole(segment: &Segment, case: &str) {
    let desk = assert_same_for_any_jobs(&segment.bytes, &COMMANDS, case);
    let run = desk.expect("dump s --json -j2", 0);
    let starts: Vec<_> = run
        .kinds("transaction")
        .iter()
        .map(|row| number(&row["offset"]))
        .collect();
    assert!(starts == segment.starts, "{case}");
    assert_eq!(run.kinds("object").len(), segment.objects, "{case}");
}

#[test]
fn records_of_any_size_and_state_are_read_once() {
    let mut random = Rng::with_seed(1);
    for layout in LAYOUTS {
        let mut segment = Segment::new(layout);
        segment.fill(&mut random, 2 * PIECE - 5000);
        segment.add(b"PPPP", &[vec![b'u'; 9000]]);
        segment.fill(&mut random, 3 * PIECE + 5000);
        segment.add(b"tttt", &[vec![b'm'; PIECE + 9]]);
        segment.add(b"TTTT", &[vec![b'l'; 3 * PIECE], Vec::new()]);
        segment.fill(&mut random, 9 * PIECE);
        assert_sound_and_whole(&segment, &format!("{layout:?}"));
    }
}

#[test]
fn transactions_inside_a_value_at_a_pieces_edge_stay_a_value() {
    let mut random = Rng::with_seed(2);
    for layout in LAYOUTS {
        let mut segment = Segment::new(layout);
        for (piece, size) in [(1, 20_000), (2, PIECE + 20_000)] {
            segment.fill(&mut random, piece * PIECE - 12_000);
            // The inner tids would fit in here.
            let mut inner = Segment::new(layout);
            inner.tid = segment.tid + 1000;
            inner.fill(&mut random, size);
            segment.add(b"TTTT", &[inner.bytes]);
            segment.tid = inner.tid;
        }
        segment.fill(&mut random, 4 * PIECE - 5000);
        segment.add(b"TTTT", &[vec![b'T'; 9000]]);
        segment.fill(&mut random, 6 * PIECE);
        assert_sound_and_whole(&segment, &format!("{layout:?}"));
    }
}

#[test]
fn an_object_behind_a_destroyed_marker_is_not_given_to_the_transaction_before() {
    for layout in LAYOUTS {
        let mut segment = Segment::new(layout);
        for fill in 1..=4 {
            segment.add(b"TTTT", &vec![vec![fill; 40]; 3]);
        }
        let truth = Desk::with("s", &segment.bytes)
            .json("dump s")
            .kinds("object");
        let third = segment.starts[2];
        segment.bytes[third - 60..third + 50].fill(0xee);
        let found = Desk::with("s", &segment.bytes)
            .json("dump s")
            .kinds("object");
        assert!(
            found.len() >= 8 && found.iter().all(|it| truth.contains(it)),
            "{layout:?}"
        );
    }
}

#[test]
fn tids_that_fall_back_at_a_pieces_edge_are_damage() {
    let mut random = Rng::with_seed(3);
    let at_edge = |edge| LAYOUTS.map(|layout| (layout, edge));
    for (layout, edge) in [PIECE, VERIFY_PIECE].into_iter().flat_map(at_edge) {
        let mut segment = Segment::new(layout);
        segment.fill(&mut random, edge);
        segment.tid -= 20_000;
        segment.fill(&mut random, edge + 2 * PIECE);
        let desk = assert_same_for_any_jobs(&segment.bytes, &COMMANDS, &format!("{layout:?}"));
        assert_eq!(
            desk.json("verify s -j2").causes("damage"),
            ["tid-order"; 20]
        );
    }
}

#[test]
fn damage_at_the_edges_of_pieces_reads_the_same() {
    for seed in 0..24 {
        let mut random = Rng::with_seed(seed);
        let mut segment = Segment::new(LAYOUTS[seed as usize % 2]);
        segment.fill(&mut random, 4 * PIECE + 20_000);
        let mut bytes = segment.bytes;
        for edge in [4 * PIECE, 3 * PIECE, PIECE] {
            // The last record before the edge, or one of the first two after it.
            let index = segment.starts.partition_point(|&start| start < edge);
            let start = segment.starts[index - 1 + random.usize(..3)];
            let at = start - 8 + random.usize(..70);
            let length = random.usize(1..3000);
            match random.u8(..5) {
                0 => bytes[at] ^= 1 << random.u8(..8),
                1 => bytes[at..at + length].fill(0),
                2 => random.fill(&mut bytes[at..at + length]),
                3 => drop(bytes.drain(at..at + length)),
                _ => drop(bytes.splice(at..at, noise(&mut random, length))),
            }
        }
        let command = COMMANDS[seed as usize / 2 % COMMANDS.len()];
        let desk = assert_same_for_any_jobs(&bytes, &[command], &format!("seed {seed}"));
        desk.expect("verify s -j2", 1);
    }
}
