//! The parts of an index: pairs of oid and position, and a summary of the segment.
//!
//! byteserver writes a magic, a count, the summary, then the pairs. The super-word layout has the
//! pairs, then the summary.

use std::collections::BTreeMap;
use std::io::{self, Write};

use anyhow::Result;

use crate::bytes::{ByteOrder, Cursor};
use crate::formats::fs2::layout::dialect::{Dialect, WORD};
use crate::source::Window;

pub const INDEX_MAGIC: &[u8; 4] = b"fs2i";
pub const INDEX_SUFFIX: &str = ".index";
pub const PAIR_SIZE: u64 = 16;
pub const SUMMARY_SIZE: u64 = 24;
pub const MAGIC_AND_COUNT_SIZE: u64 = 12;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Summary {
    /// Of the segment, in bytes.
    pub size: u64,
    pub first_tid: u64,
    pub last_tid: u64,
}

impl Summary {
    /// Takes in the tid of the next committed transaction.
    pub fn add_tid(&mut self, tid: u64) {
        if self.first_tid == 0 {
            self.first_tid = tid;
        }
        self.last_tid = tid;
    }
}

pub struct Pair {
    pub oid: u64,
    /// In bytes.
    pub position: u64,
}

/// How an index stores positions and the segment's size. Oids and tids are always big-endian.
#[derive(Clone, Copy)]
pub struct Encoding {
    pub order: ByteOrder,
    /// In bytes.
    pub unit: u64,
}

impl Encoding {
    pub fn new(is_byteserver: bool, order: ByteOrder) -> Self {
        let unit = if is_byteserver { 1 } else { WORD };
        Self { order, unit }
    }

    pub fn summary(self, bytes: &[u8]) -> Summary {
        let mut cursor = Cursor::new(bytes);
        Summary {
            size: self.offset(&mut cursor),
            first_tid: cursor.u64(ByteOrder::Big).unwrap_or(0),
            last_tid: cursor.u64(ByteOrder::Big).unwrap_or(0),
        }
    }

    fn offset(self, cursor: &mut Cursor<'_>) -> u64 {
        let units = cursor.u64(self.order).unwrap_or(0);
        units.saturating_mul(self.unit)
    }
}

/// The pairs of one index file.
pub struct Pairs<'a> {
    pub window: Window<'a>,
    pub encoding: Encoding,
    pub start: u64,
    pub count: u64,
}

impl Pairs<'_> {
    pub fn offset_of(&self, number: u64) -> u64 {
        self.start + number * PAIR_SIZE
    }

    pub fn get(&mut self, number: u64) -> Result<Pair> {
        let offset = self.offset_of(number);
        let mut cursor = Cursor::new(self.window.get(offset, PAIR_SIZE as usize)?);
        Ok(Pair {
            oid: cursor.u64(ByteOrder::Big).unwrap_or(0),
            position: self.encoding.offset(&mut cursor),
        })
    }
}

/// What byteserver's index of `count` pairs begins with.
pub fn magic_and_count(count: u64) -> Vec<u8> {
    [&INDEX_MAGIC[..], &count.to_be_bytes()].concat()
}

/// `positions` has the byte offset of each oid's newest object.
pub fn write(
    dialect: Dialect,
    summary: Summary,
    positions: &BTreeMap<u64, u64>,
    out: &mut impl Write,
) -> io::Result<()> {
    let Encoding { order, unit } = Encoding::new(dialect.is_byteserver(), dialect.order);
    let mut summary_bytes = Vec::new();
    order.put(&mut summary_bytes, summary.size / unit, 8);
    summary_bytes.extend(summary.first_tid.to_be_bytes());
    summary_bytes.extend(summary.last_tid.to_be_bytes());
    for (oid, position) in positions {
        let mut pair = oid.to_be_bytes().to_vec();
        order.put(&mut pair, position / unit, 8);
        out.write_all(&pair)?;
    }
    out.write_all(&summary_bytes)
}
