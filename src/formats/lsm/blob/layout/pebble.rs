//! The blocks, the index and the footer of Pebble's blob files.

use std::ops::Range;

use anyhow::Result;

use super::codec_of;
use super::guard::{CRC_SIZE, Guard, Trusted};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Cause, Damage};
use crate::formats::Options;
use crate::formats::lsm::codec::{Decompressor, Failure};
use crate::formats::lsm::table::block::TRAILER;
use crate::formats::lsm::table::block::columns::{Bytes, Columns, Shape, Type};
use crate::source::{Source, Window};

pub const VALUES: Shape = Shape {
    lead: 0,
    types: &[Type::Bytes],
};
pub const INDEX: Shape = Shape {
    lead: 4,
    types: &[Type::Numbers, Type::Numbers],
};
/// The magic of each version begins so.
pub const MAGIC_START: [u8; 7] = [0xf0, 0x9f, 0xaa, 0xb3, 0xf0, 0x9f, 0xa6];
const CRC32C: u8 = 1;
/// Empty values take no room, so a block's size does not bound their number.
const MAX_EMPTY_ROWS: usize = 1 << 16;

/// The size of each version's footer. The second adds the handles of properties.
const FOOTER_SIZES: [u64; 2] = [38, 70];

pub struct Footer {
    pub offset: u64,
    /// With its trailer.
    pub index: Range<u64>,
    pub checksum_kind: u8,
    pub version: u8,
    /// The file's number before any rewriting.
    pub number: u64,
}

impl Footer {
    pub fn guard(size: usize) -> Guard {
        Guard {
            covered: CRC_SIZE..size,
            crc_at: 0,
        }
    }

    pub fn read(source: &Source, options: &Options) -> Result<Option<Trusted<Self>>> {
        for size in FOOTER_SIZES {
            let Some(offset) = source.size().checked_sub(size) else {
                break;
            };
            let mut bytes = source.read(offset, size as usize)?;
            if let Ok(correction) = Self::guard(bytes.len()).correct(&mut bytes, offset, options)
                && let Some(value) = Self::parse(&bytes, offset)
            {
                let corrections = Vec::from_iter(correction);
                return Ok(Some(Trusted { value, corrections }));
            }
        }
        Ok(None)
    }

    fn parse(bytes: &[u8], offset: u64) -> Option<Self> {
        let (fields, magic) = bytes.split_last_chunk::<8>()?;
        let mut cursor = Cursor::new(fields.get(CRC_SIZE..)?);
        let start = cursor.u64(ByteOrder::Little)?;
        let size = cursor.u64(ByteOrder::Little)?;
        let end = start.checked_add(size)?.checked_add(TRAILER as u64)?;
        let footer = Self {
            offset,
            index: start..end,
            checksum_kind: cursor.u8()?,
            version: cursor.u8()?,
            number: cursor.u64(ByteOrder::Little)?,
        };
        (magic.starts_with(&MAGIC_START) && end <= offset).then_some(footer)
    }

    pub fn is_readable(&self) -> bool {
        self.checksum_kind == CRC32C && (1..=FOOTER_SIZES.len()).contains(&self.version.into())
    }
}

/// Why a block gives nothing.
pub enum Unread {
    Damaged(Box<Damage>),
    TooLarge,
    UnknownCompression(u8),
}

/// The contents of the block that fills `range` with its trailer.
pub fn read_block(
    window: &mut Window<'_>,
    range: Range<u64>,
    decompressor: &mut Decompressor,
    options: &Options,
) -> Result<Result<Trusted<Vec<u8>>, Unread>> {
    let size = range.end - range.start;
    if size > options.max_block {
        return Ok(Err(Unread::TooLarge));
    }
    let mut bytes = window.get(range.start, size as usize)?.to_vec();
    let correction = match Guard::at_end(bytes.len()).correct(&mut bytes, range.start, options) {
        Ok(correction) => correction,
        Err(damage) => return Ok(Err(Unread::Damaged(damage))),
    };
    let fails = |message| Unread::Damaged(Damage::lost(range, Cause::BadBlock, message).into());
    let Some((stored, &[type_byte, ..])) = bytes.split_last_chunk::<TRAILER>() else {
        return Ok(Err(fails("too short for a block")));
    };
    let Some(codec) = codec_of(type_byte) else {
        return Ok(Err(Unread::UnknownCompression(type_byte)));
    };
    Ok(
        match decompressor.decompress(codec, stored, options.max_block) {
            Ok(contents) => Ok(Trusted {
                value: contents.to_vec(),
                corrections: Vec::from_iter(correction),
            }),
            Err(Failure::TooLarge) => Err(Unread::TooLarge),

            Err(Failure::Corrupt) => Err(fails("the block does not decompress")),
        },
    )
}

pub fn holds_values(window: &mut Window<'_>, block: Range<u64>, options: &Options) -> Result<bool> {
    let contents = read_block(window, block, &mut Decompressor::default(), options)?;
    Ok(contents.is_ok_and(|contents| Values::parse(&contents.value).is_some()))
}

/// The rows of a block of values.
pub struct Values<'a> {
    pub rows: usize,
    pub column: Bytes<'a>,
}

impl<'a> Values<'a> {
    pub fn parse(contents: &'a [u8]) -> Option<Self> {
        let columns = Columns::open(contents, VALUES)?;
        let rows = columns.rows;
        let column = columns.bytes(0, rows)?;
        let most_rows = contents.len().max(MAX_EMPTY_ROWS);
        (rows <= most_rows).then_some(Self { rows, column })
    }
}

pub struct Index {
    /// Where each block begins, and then where the index itself does.
    pub offsets: Vec<u64>,
    /// In a rewritten file: for each block of the original, the block that has its values now in
    /// the low half, and their first row in the high.
    moves: Vec<u64>,
}

impl Index {
    /// `contents` lie at `offset`.
    pub fn parse(contents: &[u8], offset: u64) -> Option<Self> {
        let columns = Columns::open(contents, INDEX)?;
        // Only numbers that are all the same take no room.
        if columns.rows > contents.len() || columns.lead() > contents.len() {
            return None;
        }
        let list = |column, rows| {
            let numbers = columns.numbers(column, rows)?;
            Some((0..rows).map(|row| numbers.get(row)).collect::<Vec<u64>>())
        };
        let index = Self {
            moves: list(0, columns.lead())?,
            offsets: list(1, columns.rows + 1)?,
        };
        let fills_file = index.offsets.first() == Some(&0) && index.offsets.last() == Some(&offset);
        (fills_file && index.offsets.is_sorted()).then_some(index)
    }

    pub fn is_rewritten(&self) -> bool {
        !self.moves.is_empty()
    }

    pub fn blocks(&self) -> impl Iterator<Item = Range<u64>> {
        self.offsets.windows(2).map(|pair| pair[0]..pair[1])
    }

    /// Where the value lies now that a reference puts in `block` and `row`.
    pub fn locate(&self, mut block: usize, mut row: usize) -> Option<(Range<u64>, usize)> {
        if self.is_rewritten() {
            let moved = *self.moves.get(block)?;
            block = moved as u32 as usize;
            row = row.checked_add((moved >> u32::BITS) as usize)?;
        }
        let start = *self.offsets.get(block)?;
        Some((start..*self.offsets.get(block + 1)?, row))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rewritten_file_maps_the_blocks_of_the_original() {
        let dropped = u64::from(u32::MAX);
        let index = Index {
            offsets: vec![0, 100, 250],
            moves: vec![0, dropped, 7 << 32, 1],
        };
        assert_eq!(index.locate(1, 0), None);
        assert_eq!(index.locate(2, 3), Some((0..100, 10)));
        assert_eq!(index.locate(3, 3), Some((100..250, 3)));
        assert_eq!(index.locate(4, 0), None);
    }
}
