//! Keys and values as programs store them: any bytes at all.
//!
//! They begin with any byte, are empty, look like the structures of the formats that hold them, and
//! cross blocks. `tools/any_bytes.py` and `tools/any_bytes.h` draw the same kinds.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::encode::{batch, fragment, sealed, string, varint};
use super::noise;

const TABLE_BLOCK: usize = 4096;
/// Tags, the ends of a varint's range, and line ends.
const TELLING_BYTES: &[u8] = b"\0\x01\x02\x7f\x80\xff\n\r";
/// Fewer keys than this make a small file, which a long key would fill.
const MANY_KEYS: usize = 500;

/// One of the formats' own structures. Where it has a checksum, that holds.
fn lookalike(random: &mut Rng) -> Vec<u8> {
    let length = random.usize(..9);
    let word = noise(random, length);
    let bits = [8, 16, 40][random.usize(..3)];
    let seq = random.u64(..1 << bits);
    let number = varint(seq as usize);
    let place = [30, 5000, 300]
        .map(|limit| varint(random.usize(..limit)))
        .concat();
    let batch = batch(&[(seq, word.clone(), Some(word.clone()))]);
    let either = random.usize(..2);
    match random.u8(..14) {
        // A varint, and one that never ends
        0 => number,
        1 => vec![0xff; 11],
        // RocksDB's blob references: with the value in it, into a file, and with a time of expiry
        2 => [vec![0], number, word].concat(),
        3 => [vec![1], place, vec![0]].concat(),
        4 => [vec![2], number, place, vec![0]].concat(),
        // Pebble's references into a value block and a blob file
        5 => [vec![[0x80, 0x40][either]], place].concat(),
        // Wide columns: the version, their number, each name and size, and the values
        6 => [vec![[1, 2][either], 1], string(b"column"), string(&word)].concat(),
        7 => batch,
        // A log's header without its record, and a whole log
        8 => [noise(random, 4), vec![random.u8(..), 0, random.u8(1..=8)]].concat(),
        9 => fragment(1, &batch),
        // A MANIFEST's edit
        10 => [
            vec![1],
            string(b"leveldb.BytewiseComparator"),
            vec![2],
            number,
        ]
        .concat(),
        // A table's key, and its empty block
        11 => [&word[..], &(seq << 8 | either as u64).to_le_bytes()].concat(),
        12 => sealed(&[0, 0, 0, 0, 1, 0, 0, 0], 0),
        // An fs2 record
        _ => [
            &[b"TTTT", b"PPPP"][either][..],
            b"\x01\0\0\0\0\0\0\0\x01\0\0\0",
        ]
        .concat(),
    }
}

/// Any first byte, and then noise or a pattern that compresses.
fn filled(random: &mut Rng, size: usize) -> Vec<u8> {
    let first = if random.bool() {
        TELLING_BYTES[random.usize(..TELLING_BYTES.len())]
    } else {
        random.u8(..)
    };
    let pattern = match random.u8(..3) {
        0 => noise(random, size),
        1 => noise(random, 5),
        _ => vec![first],
    };
    let rest = pattern.into_iter().cycle();
    std::iter::once(first).chain(rest).take(size).collect()
}

/// Shorter than `limit`, and about half of that on average.
pub fn value(random: &mut Rng, limit: usize) -> Vec<u8> {
    let size = random.usize(..limit);
    let mut value = match random.u8(..20) {
        0 => Vec::new(),
        1..3 => lookalike(random),
        3..7 => [lookalike(random), filled(random, size)].concat(),
        _ => filled(random, size),
    };
    value.truncate(limit - 1);
    value
}

/// Different keys, in order. One is empty, and some begin with others. Of many, one is longer than
/// a table's block.
pub fn keys(random: &mut Rng, count: usize) -> Vec<Vec<u8>> {
    let mut keys = BTreeSet::from([Vec::new()]);
    if count >= MANY_KEYS {
        keys.insert(filled(random, TABLE_BLOCK + 100));
    }
    let mut last = Vec::new();
    while keys.len() < count {
        let size = random.usize(1..=12);
        last = match random.u8(..10) {
            0 => lookalike(random),
            1..4 => [last, filled(random, size)].concat(),
            _ => filled(random, size),
        };
        keys.insert(last.clone());
    }
    keys.into_iter().take(count).collect()
}
