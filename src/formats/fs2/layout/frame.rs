//! Reads the fixed parts of records at any offset. A record's frame is its marker and its two lengths.

use std::ops::Range;

use anyhow::Result;

use super::dialect::Dialect;
use super::marker::{MARKER_SIZE, Marker};
use super::object::ObjectHeader;
use super::transaction::TransactionHeader;
use crate::bytes::Cursor;
use crate::source::{Source, Window};

const FAR_READ_AHEAD: usize = 512;

pub struct Frames<'a> {
    pub dialect: Dialect,
    /// Follows the reader through the file.
    pub near: Window<'a>,
    /// For a look at a distant offset, which should not move `near`.
    far: Window<'a>,
}

impl<'a> Frames<'a> {
    pub fn new(source: &'a Source, dialect: Dialect, read_ahead: usize) -> Self {
        Self {
            dialect,
            near: Window::with_read_ahead(source, read_ahead),
            far: Window::with_read_ahead(source, FAR_READ_AHEAD),
        }
    }

    pub fn file_size(&self) -> u64 {
        self.near.size()
    }

    #[inline(always)]
    fn peek(&mut self, offset: u64, length: u64) -> Result<&[u8]> {
        if self.near.holds(offset, length as usize) {
            self.near.get(offset, length as usize)
        } else {
            self.peek_far(offset, length)
        }
    }

    #[cold]
    fn peek_far(&mut self, offset: u64, length: u64) -> Result<&[u8]> {
        self.far.get(offset, length as usize)
    }

    #[inline(always)]
    pub fn marker(&mut self, offset: u64) -> Result<Option<Marker>> {
        Ok(Marker::parse(self.peek(offset, MARKER_SIZE)?))
    }

    #[inline(always)]
    pub fn is_committed(&mut self, offset: u64) -> Result<bool> {
        let marker = self.marker(offset)?;
        Ok(marker.is_some_and(|marker| marker.state.is_committed()))
    }

    /// The bytes at `offset`, taken as a transaction's header. Nothing is checked.
    #[inline(always)]
    pub fn transaction(&mut self, offset: u64) -> Result<Option<TransactionHeader>> {
        let dialect = self.dialect;
        let bytes = self.peek(offset, TransactionHeader::size(dialect))?;
        Ok(TransactionHeader::parse(bytes, dialect))
    }

    /// The bytes at `offset`, taken as an object's header. Nothing is checked.
    #[inline(always)]
    pub fn object(&mut self, offset: u64) -> Result<Option<ObjectHeader>> {
        let dialect = self.dialect;
        let bytes = self.peek(offset, ObjectHeader::size(dialect))?;
        Ok(ObjectHeader::parse(bytes, dialect))
    }

    /// The object `distance` bytes after the marker at `record`, if it says that it lies there.
    #[inline(always)]
    pub fn object_in(&mut self, record: u64, distance: u64) -> Result<Option<ObjectHeader>> {
        let object = self.object(record + distance)?;
        Ok(object.filter(|object| object.distance == distance))
    }

    #[inline(always)]
    fn length_at(&mut self, offset: u64) -> Result<Option<u64>> {
        let dialect = self.dialect;
        let bytes = self.peek(offset, dialect.length_width())?;
        Ok(dialect.length(&mut Cursor::new(bytes)))
    }

    /// The length, in bytes, at the front of a record that begins at `start`.
    #[inline(always)]
    pub fn leading_length(&mut self, start: u64) -> Result<Option<u64>> {
        self.length_at(start + MARKER_SIZE)
    }

    /// The length, in bytes, at the back of a record that ends at `end`.
    #[inline(always)]
    pub fn trailing_length(&mut self, end: u64) -> Result<Option<u64>> {
        match end.checked_sub(self.dialect.length_width()) {
            Some(offset) => self.length_at(offset),
            None => Ok(None),
        }
    }

    /// Whether `range` holds only zeros. Most padding is a few bytes, which need no loop.
    #[inline(always)]
    pub fn is_zero(&mut self, range: Range<u64>) -> Result<bool> {
        const SHORT: usize = size_of::<u128>();
        let length = range.end.saturating_sub(range.start);
        if length <= SHORT as u64
            && let Some(bytes) = self.near.get(range.start, SHORT)?.first_chunk()
        {
            let zeros = u128::from_le_bytes(*bytes).trailing_zeros() / u8::BITS;
            return Ok(u64::from(zeros) >= length);
        }
        self.near.is_zero(range)
    }

    /// Moves `near` to the record at `start`, and returns its `record_end`.
    #[inline(always)]
    pub fn enter_record(&mut self, start: u64) -> Result<Option<u64>> {
        self.near
            .get(start, TransactionHeader::size(self.dialect) as usize)?;
        self.record_end(start)
    }

    /// Where the record at `start` ends, if its two lengths agree.
    #[inline(always)]
    pub fn record_end(&mut self, start: u64) -> Result<Option<u64>> {
        let Some(length) = self.leading_length(start)? else {
            return Ok(None);
        };
        let width = self.dialect.length_width();
        let shortest = MARKER_SIZE + 2 * width;
        let longest = self.file_size().saturating_sub(start);
        if !(shortest..=longest).contains(&length) || self.dialect.framed(length - width) != length
        {
            return Ok(None);
        }
        let end = start + length;
        Ok((self.trailing_length(end)? == Some(length)).then_some(end))
    }
}
