//! Pebble's columnar blocks: the header, and the four kinds of column.
//!
//! A block is a few bytes of its own, a version, the numbers of columns and rows, a type and an
//! offset for each column, the columns, and one byte of padding. A column must fill its place
//! exactly, and its offsets must rise. So once it is open, no row of it can fail.
//!
//! For example, `01 00 01 03 61 62 63` is a column of the bytes `a` and `bc`: offsets of width 1,
//! which are 0, 1 and 3, and then the data.

use std::ops::Range;

use crate::bytes::{ByteOrder, Cursor};

pub const VERSION: u8 = 1;
/// The version, and the numbers of columns and rows.
const HEADER: usize = 7;
/// A column's type and offset.
const DIRECTORY_ENTRY: usize = 5;
/// Set in a width if a number follows that is added to each row.
const HAS_BASE: u8 = 0x80;
const ALL_BITS_CLEAR: u8 = 1;
const WORD: usize = 8;
const WORD_BITS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Bits = 1,
    Numbers = 2,
    Bytes = 3,
    Prefixed = 4,
}

/// What tells one kind of columnar block from the others.
#[derive(Clone, Copy)]
pub struct Shape {
    /// The bytes that come before the header.
    pub lead: usize,
    pub types: &'static [Type],
}

impl Shape {
    /// Where the first column begins.
    pub const fn header_size(&self) -> usize {
        self.lead + HEADER + DIRECTORY_ENTRY * self.types.len()
    }

    /// Whether `head` begins with the header of such a block.
    pub fn matches(&self, head: &[u8]) -> bool {
        Columns::open(head, *self).is_some()
    }
}

#[derive(Clone, Copy)]
pub struct Columns<'a> {
    bytes: &'a [u8],
    shape: Shape,
    pub rows: usize,
}

impl<'a> Columns<'a> {
    /// Reads only the header.
    pub fn open(bytes: &'a [u8], shape: Shape) -> Option<Self> {
        let mut cursor = Cursor::new(bytes.get(shape.lead..)?);
        if cursor.u8()? != VERSION
            || usize::from(cursor.u16(ByteOrder::Little)?) != shape.types.len()
        {
            return None;
        }
        let rows = cursor.u32(ByteOrder::Little)? as usize;
        for &wanted in shape.types {
            let entry = cursor.take(DIRECTORY_ENTRY)?;
            if entry[0] != wanted as u8 {
                return None;
            }
        }
        let columns = Self { bytes, shape, rows };
        (columns.start(0)? == shape.header_size()).then_some(columns)
    }

    /// The bytes before the header, as a number.
    pub fn lead(&self) -> usize {
        let number = Cursor::new(self.bytes).uint(self.shape.lead, ByteOrder::Little);
        number.unwrap_or(0) as usize
    }

    fn start(&self, column: usize) -> Option<usize> {
        let at = self.shape.lead + HEADER + DIRECTORY_ENTRY * column;
        crate::bytes::le32(self.bytes, at + 1).map(|start| start as usize)
    }

    /// The size of the block, where more bytes may follow it.
    pub fn size(&self) -> Option<usize> {
        let last = self.shape.types.len() - 1;
        let mut cursor = Cursor::new(self.bytes);
        cursor.take(self.start(last)?)?;
        match self.shape.types[last] {
            Type::Bits => Bits::read(&mut cursor, self.rows).map(drop)?,
            Type::Numbers => Numbers::read(&mut cursor, self.rows).map(drop)?,
            Type::Bytes => Bytes::read(&mut cursor, self.rows).map(drop)?,
            Type::Prefixed => Prefixed::read(&mut cursor, self.rows).map(drop)?,
        }
        Some(cursor.position() + 1)
    }

    /// Where a column lies in the block.
    pub fn place(&self, column: usize) -> Option<Range<usize>> {
        let end = if column + 1 == self.shape.types.len() {
            self.bytes.len() - 1
        } else {
            self.start(column + 1)?
        };
        let place = self.start(column)?..end;
        self.bytes.get(place.clone()).map(|_| place)
    }

    /// Reads a column with `read`, which must use all of it.
    fn whole<T>(
        &self,
        column: usize,
        read: impl FnOnce(&mut Cursor<'a>) -> Option<T>,
    ) -> Option<T> {
        let place = self.place(column)?;
        let mut cursor = Cursor::new(&self.bytes[..place.end]);
        cursor.take(place.start)?;
        read(&mut cursor).filter(|_| cursor.is_empty())
    }

    pub fn numbers(&self, column: usize, rows: usize) -> Option<Numbers<'a>> {
        self.whole(column, |cursor| Numbers::read(cursor, rows))
    }

    pub fn bytes(&self, column: usize, rows: usize) -> Option<Bytes<'a>> {
        self.whole(column, |cursor| Bytes::read(cursor, rows))
    }

    pub fn bits(&self, column: usize) -> Option<Bits<'a>> {
        self.whole(column, |cursor| Bits::read(cursor, self.rows))
    }

    pub fn prefixed(&self, column: usize) -> Option<Prefixed<'a>> {
        self.whole(column, |cursor| Prefixed::read(cursor, self.rows))
    }
}

/// Skips to a multiple of `width`. The cursor counts from the block's start.
fn align(cursor: &mut Cursor<'_>, width: usize) -> Option<()> {
    let position = cursor.position();
    cursor
        .take(position.next_multiple_of(width.max(1)) - position)
        .map(drop)
}

#[derive(Clone, Copy, Default)]
pub struct Numbers<'a> {
    base: u64,
    width: usize,
    data: &'a [u8],
}

impl<'a> Numbers<'a> {
    fn read(cursor: &mut Cursor<'a>, rows: usize) -> Option<Self> {
        if rows == 0 {
            return Some(Self::default());
        }
        let encoding = cursor.u8()?;
        let width = usize::from(encoding & !HAS_BASE);
        if !matches!(width, 0 | 1 | 2 | 4 | 8) {
            return None;
        }
        let base = match encoding & HAS_BASE {
            0 => 0,
            _ => cursor.u64(ByteOrder::Little)?,
        };
        align(cursor, width)?;
        let data = cursor.take(rows.checked_mul(width)?)?;
        Some(Self { base, width, data })
    }

    #[inline]
    pub fn get(&self, row: usize) -> u64 {
        let mut cursor = Cursor::new(self.data.get(row * self.width..).unwrap_or_default());
        let stored = cursor.uint(self.width, ByteOrder::Little);
        self.base.wrapping_add(stored.unwrap_or(0))
    }

    /// Whether no row is less than the one before it.
    pub fn rise(&self) -> bool {
        let rows = self.data.len().checked_div(self.width).unwrap_or(0);
        (1..rows).all(|row| self.get(row - 1) <= self.get(row))
    }
}

#[derive(Clone, Copy, Default)]
pub struct Bytes<'a> {
    offsets: Numbers<'a>,
    data: &'a [u8],
}

impl<'a> Bytes<'a> {
    fn read(cursor: &mut Cursor<'a>, rows: usize) -> Option<Self> {
        if rows == 0 {
            return Some(Self::default());
        }
        let offsets = Numbers::read(cursor, rows.checked_add(1)?).filter(Numbers::rise)?;
        let data = cursor.take(usize::try_from(offsets.get(rows)).ok()?)?;
        Some(Self { offsets, data })
    }

    #[inline]
    pub fn get(&self, row: usize) -> &'a [u8] {
        let range = self.offsets.get(row) as usize..self.offsets.get(row + 1) as usize;
        self.data.get(range).unwrap_or_default()
    }
}

#[derive(Clone, Copy)]
pub struct Bits<'a> {
    /// Empty if all are clear.
    data: &'a [u8],
}

impl<'a> Bits<'a> {
    fn read(cursor: &mut Cursor<'a>, rows: usize) -> Option<Self> {
        match cursor.u8()? {
            0 => align(cursor, WORD)?,
            ALL_BITS_CLEAR => return Some(Self { data: &[] }),
            _ => return None,
        }
        // A summary follows, with one bit for each word.
        let words = rows.div_ceil(WORD_BITS);
        let data = cursor.take(WORD * words)?;
        cursor.take(WORD * words.div_ceil(WORD_BITS))?;
        Some(Self { data })
    }

    #[inline]
    pub fn get(&self, row: usize) -> bool {
        let byte = self.data.get(row / 8);
        byte.is_some_and(|byte| byte >> (row % 8) & 1 == 1)
    }
}

/// Sorted keys: a prefix for all, and for each bundle of rows its prefix and their rests.
#[derive(Clone, Copy)]
pub struct Prefixed<'a> {
    bundle_size: usize,
    /// The prefix for all comes before the first of these.
    slices: Bytes<'a>,
}

impl<'a> Prefixed<'a> {
    fn read(cursor: &mut Cursor<'a>, rows: usize) -> Option<Self> {
        let bundle_size = 1_usize.checked_shl(cursor.u8()?.into())?;
        let slices = Bytes::read(cursor, rows.checked_add(rows.div_ceil(bundle_size))?)?;
        Some(Self {
            bundle_size,
            slices,
        })
    }

    /// Turns `key`, which is that of the row before, into that of `row`.
    #[inline]
    pub fn advance(&self, row: usize, key: &mut Vec<u8>) {
        let bundle = row / self.bundle_size;
        let rest = self.slices.get(row + bundle + 1);
        let is_repeated = rest.is_empty() && !row.is_multiple_of(self.bundle_size);
        if is_repeated {
            return;
        }
        let for_all = self.slices.data.get(..self.slices.offsets.get(0) as usize);
        key.clear();
        key.extend_from_slice(for_all.unwrap_or_default());
        key.extend_from_slice(self.slices.get(bundle * self.bundle_size + bundle));
        key.extend_from_slice(rest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_each_width_are_aligned_and_get_their_base() {
        for width in [0, 1, 2, 4, 8] {
            let mut bytes = vec![HAS_BASE | width as u8];
            bytes.extend(1000_u64.to_le_bytes());
            bytes.resize(bytes.len().next_multiple_of(width.max(1)), 0);
            ByteOrder::Little.put(&mut bytes, 3, width);
            ByteOrder::Little.put(&mut bytes, 200, width);
            let mut cursor = Cursor::new(&bytes);
            let numbers = Numbers::read(&mut cursor, 2).unwrap();
            assert!(cursor.is_empty());
            assert_eq!(numbers.get(1), if width == 0 { 1000 } else { 1200 });
        }
        assert!(Numbers::read(&mut Cursor::new(&[3; 9]), 1).is_none());
    }

    #[test]
    fn an_empty_rest_repeats_a_key_except_at_the_start_of_a_bundle() {
        // Bundles of two under `k`: `a` with `x` and a repeat, `b` with nothing and `y`, and `c`.
        let bytes = b"\x01\x01\x01\x02\x03\x03\x04\x04\x05\x06\x06kaxbyc";
        let column = Prefixed::read(&mut Cursor::new(bytes), 5).unwrap();
        let mut key = Vec::new();
        for (row, expected) in ["kax", "kax", "kb", "kby", "kc"].iter().enumerate() {
            column.advance(row, &mut key);
            assert_eq!(key, expected.as_bytes());
        }
    }

    #[test]
    fn offsets_that_fall_or_leave_the_column_are_refused() {
        let read = |bytes: &[u8]| Bytes::read(&mut Cursor::new(bytes), 2).is_some();
        assert!(read(b"\x01\x00\x01\x03abc"));
        assert!(!read(b"\x01\x00\x03\x01abc"));
        assert!(!read(b"\x01\x00\x01\x04abc"));
    }
}
