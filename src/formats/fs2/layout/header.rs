//! The first 4096 bytes of a segment.

use std::ops::Range;

use anyhow::Result;

use super::dialect::{Dialect, SUPERWORD};
use crate::bytes::Cursor;
use crate::source::Source;

pub const MAGIC: &[u8; 4] = b"fs2 ";
pub const HEADER_SIZE: u64 = 4096;
/// Enough bytes for the magic and the header's length, in either layout.
pub const MAGIC_AND_LENGTH: usize = 12;

/// The base-2 logarithms of the alignment, in super words, that hold a header and fit in 64 bits.
const ALIGNMENT_LOGS: Range<u8> = 8..60;
const DEFAULT_ALIGNMENT: u64 = 1 << 32;

pub struct Header {
    /// In bytes. Only the super-word layout keeps to it.
    pub alignment: u64,
    /// The previous segment's path; empty if there is none.
    pub previous: Vec<u8>,
}

/// The header's own length, which is in super words under every dialect of that layout.
fn own_length(dialect: Dialect) -> u64 {
    if dialect.is_byteserver() {
        HEADER_SIZE
    } else {
        HEADER_SIZE / SUPERWORD
    }
}

fn starts_with_own_length(bytes: &[u8], dialect: Dialect) -> bool {
    let length = Cursor::new(bytes).uint(dialect.length_width() as usize, dialect.order);
    length == Some(own_length(dialect))
}

/// Whether the length after the magic is the one that `dialect` would write.
pub fn has_length_of(bytes: &[u8], dialect: Dialect) -> bool {
    bytes
        .get(MAGIC.len()..)
        .is_some_and(|rest| starts_with_own_length(rest, dialect))
}

impl Header {
    /// The header of `source`. If that is damaged, one that names no previous segment.
    pub fn read_or_default(source: &Source, dialect: Dialect) -> Result<Self> {
        let bytes = source.read(0, HEADER_SIZE as usize)?;
        let default = Self {
            alignment: DEFAULT_ALIGNMENT,
            previous: Vec::new(),
        };
        Ok(Self::parse(&bytes, dialect).unwrap_or(default))
    }

    /// An `Err` says what is wrong.
    pub fn parse(bytes: &[u8], dialect: Dialect) -> Result<Self, &'static str> {
        let width = dialect.length_width() as usize;
        let trailer_at = HEADER_SIZE as usize - width;
        if bytes.len() < HEADER_SIZE as usize {
            return Err("the file ends inside it");
        }
        if !bytes.starts_with(MAGIC) {
            return Err("its magic is wrong");
        }
        if !has_length_of(bytes, dialect) || !starts_with_own_length(&bytes[trailer_at..], dialect)
        {
            return Err("its two lengths are not those of a header");
        }
        let mut cursor = Cursor::new(&bytes[MAGIC.len() + width..trailer_at]);
        let alignment = if dialect.is_byteserver() {
            cursor.u64(dialect.order)
        } else {
            let log2 = cursor.u8().filter(|log2| ALIGNMENT_LOGS.contains(log2));
            log2.map(|log2| SUPERWORD << log2)
        };
        let alignment = alignment.ok_or("its alignment is out of range")?;
        let previous = cursor
            .u16(dialect.order)
            .and_then(|length| cursor.take(length.into()))
            .ok_or("the previous segment's path does not fit")?;
        Ok(Self {
            alignment,
            previous: previous.to_vec(),
        })
    }

    pub fn encode(&self, dialect: Dialect) -> Vec<u8> {
        let order = dialect.order;
        let width = dialect.length_width() as usize;
        let mut out = MAGIC.to_vec();
        order.put(&mut out, own_length(dialect), width);
        if dialect.is_byteserver() {
            order.put(&mut out, self.alignment, 8);
        } else {
            out.push((self.alignment / SUPERWORD).ilog2() as u8);
        }
        order.put(&mut out, self.previous.len() as u64, 2);
        out.extend_from_slice(&self.previous);
        out.resize(HEADER_SIZE as usize - width, 0);
        order.put(&mut out, own_length(dialect), width);
        out
    }
}

/// Whether `record` crosses a multiple of `alignment`, which is a power of two.
#[inline(always)]
pub fn crosses_boundary(alignment: Option<u64>, record: Range<u64>) -> bool {
    alignment.is_some_and(|alignment| record.start ^ (record.end - 1) >= alignment)
}
