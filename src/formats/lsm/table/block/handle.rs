//! Block handles, by which the footer, the index and the metaindex point at blocks.

use std::ops::Range;

use crate::bytes::{Cursor, is_zero, put_varint};
use crate::event::Block;

/// A compression byte and a checksum follow each block.
pub const TRAILER: usize = 5;
/// The Java port fills each handle in an index with zeros to this length.
const LONGEST_HANDLE: usize = 20;

/// Where a block is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Handle {
    pub offset: u64,
    /// Without the trailer.
    pub size: u64,
}

impl Handle {
    #[inline]
    pub fn of(block: &Block) -> Self {
        Self {
            offset: block.offset,
            size: block.size,
        }
    }

    /// The block that fills `range` with its trailer.
    pub fn filling(range: Range<u64>) -> Option<Self> {
        Some(Self {
            offset: range.start,
            size: range.end.checked_sub(range.start + TRAILER as u64)?,
        })
    }

    #[inline]
    pub fn read(cursor: &mut Cursor<'_>) -> Option<Self> {
        Some(Self {
            offset: cursor.varint()?,
            size: cursor.varint()?,
        })
    }

    /// The handle that `bytes` are, with nothing left over but the Java port's padding.
    pub fn exactly(bytes: &[u8]) -> Option<Self> {
        let mut cursor = Cursor::new(bytes);
        let handle = Self::read(&mut cursor)?;
        let is_padded = bytes.len() == LONGEST_HANDLE && is_zero(cursor.rest());
        (cursor.is_empty() || is_padded).then_some(handle)
    }

    pub fn encode(self, out: &mut Vec<u8>) {
        put_varint(out, self.offset);
        put_varint(out, self.size);
    }

    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.encode(&mut bytes);
        bytes
    }

    /// The offset after the trailer.
    #[inline]
    pub fn end(self) -> u64 {
        self.offset
            .saturating_add(self.size)
            .saturating_add(TRAILER as u64)
    }

    pub fn range(self) -> Range<u64> {
        self.offset..self.end()
    }
}
