//! Block handles, and the footer that holds the first two.

use std::ops::Range;

use anyhow::Result;
use memchr::memmem;

use crate::bytes::{Cursor, is_zero, put_varint};
use crate::event::Block;
use crate::source::Source;

/// The size of a footer: two handles, padding and the magic number.
pub const FOOTER: usize = 48;
pub const MAGIC: [u8; 8] = 0xdb47_7524_8b80_fb57_u64.to_le_bytes();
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

#[derive(Clone, Copy)]
pub struct Footer {
    pub metaindex: Handle,
    pub index: Handle,
    pub has_magic: bool,
    /// Its handles are in their shortest form, with only zeros after them.
    pub is_canonical: bool,
}

impl Footer {
    pub fn parse(bytes: &[u8; FOOTER]) -> Option<Self> {
        let (handles, magic) = bytes.split_at(FOOTER - MAGIC.len());
        let mut cursor = Cursor::new(handles);
        let metaindex = Handle::read(&mut cursor)?;
        let index = Handle::read(&mut cursor)?;
        Some(Self {
            metaindex,
            index,
            has_magic: magic == MAGIC,
            is_canonical: Self::encode(metaindex, index).starts_with(handles),
        })
    }

    /// The file's last bytes, taken for a footer.
    pub fn of(source: &Source) -> Result<Option<Self>> {
        let Some(offset) = source.size().checked_sub(FOOTER as u64) else {
            return Ok(None);
        };
        Ok(source.array(offset)?.and_then(|bytes| Self::parse(&bytes)))
    }

    /// Whether it belongs at `offset`: writers put the metaindex, index and footer in a row.
    pub fn fits(&self, offset: u64) -> bool {
        self.index.end() == offset && self.metaindex.end() == self.index.offset
    }

    pub fn encode(metaindex: Handle, index: Handle) -> Vec<u8> {
        let mut out = Vec::new();
        metaindex.encode(&mut out);
        index.encode(&mut out);
        out.resize(FOOTER - MAGIC.len(), 0);
        out.extend_from_slice(&MAGIC);
        out
    }
}

/// Where the table's footer begins: in the file's last bytes, unless an earlier one is its own.
/// The footer of a table inside a value is not, since its handles count from another start.
pub fn locate(source: &Source) -> Result<Option<u64>> {
    const STEP: usize = 1 << 20;
    let last = source.size().checked_sub(FOOTER as u64);
    if ends_like_a_table(source, false)? {
        return Ok(last);
    }
    for start in (0..source.size()).step_by(STEP) {
        let bytes = source.read(start, STEP + FOOTER)?;
        for magic_at in memmem::find_iter(&bytes, &MAGIC) {
            let Some(footer) = bytes[..magic_at + MAGIC.len()].last_chunk() else {
                continue;
            };
            let offset = start + (magic_at + MAGIC.len() - FOOTER) as u64;
            if Footer::parse(footer).is_some_and(|footer| footer.fits(offset)) {
                return Ok(Some(offset));
            }
        }
    }
    Ok(last)
}

/// Whether the file ends in a footer that is its own, or with `even_damaged` in the magic alone.
pub fn ends_like_a_table(source: &Source, even_damaged: bool) -> Result<bool> {
    let Some(offset) = source.size().checked_sub(FOOTER as u64) else {
        return Ok(false);
    };
    let Some(bytes) = source.array(offset)? else {
        return Ok(false);
    };
    Ok((even_damaged && bytes.ends_with(&MAGIC))
        || Footer::parse(&bytes).is_some_and(|footer| footer.fits(offset)))
}
