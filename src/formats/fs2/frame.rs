//! Markers and the two lengths around each record.

use anyhow::Result;

use super::reading::Reading;
use super::transaction::{Head, Sub};
use crate::bytes::Cursor;
use crate::event::TransactionState;
use crate::formats::offset_scan;
use crate::source::{Source, Window};

const STATES: [TransactionState; 3] = [
    TransactionState::Committed,
    TransactionState::Packed,
    TransactionState::Uncommitted,
];

/// A marker is this letter four times. Padding has the marker of an uncommitted transaction.
pub fn letter(state: TransactionState) -> u8 {
    match state {
        TransactionState::Committed => b'T',
        TransactionState::Packed => b't',
        TransactionState::Uncommitted | TransactionState::Unknown => b'P',
    }
}

/// What at least three of a marker's four bytes say, and whether the fourth agrees.
pub fn marker(bytes: &[u8]) -> Option<(TransactionState, bool)> {
    let bytes = bytes.first_chunk::<4>()?;
    let votes = |state| bytes.iter().filter(|&&byte| byte == letter(state)).count();
    STATES
        .into_iter()
        .find(|&state| votes(state) >= 3)
        .map(|state| (state, votes(state) == 4))
}

/// For `offset_scan`.
#[inline]
pub fn is_marker(head: &[u8; 4]) -> bool {
    ((head[0] == b'T') | (head[0] == b't') | (head[0] == b'P'))
        & (head[1] == head[0])
        & (head[2] == head[0])
        & (head[3] == head[0])
}

/// Reads the fixed parts of records at any offset of a file.
pub struct Frames<'a> {
    pub reading: Reading,
    pub near: Window<'a>,
    /// For a look at a distant offset, which should not move `near`.
    far: Window<'a>,
}

impl<'a> Frames<'a> {
    pub fn new(source: &'a Source, reading: Reading, read_ahead: usize) -> Self {
        Self {
            reading,
            near: Window::with_read_ahead(source, read_ahead),
            far: Window::with_read_ahead(source, 512),
        }
    }

    pub fn size(&self) -> u64 {
        self.near.size()
    }

    #[inline]
    pub fn peek(&mut self, offset: u64, length: u64) -> Result<&[u8]> {
        let window = if self.near.holds(offset, length as usize) {
            &mut self.near
        } else {
            &mut self.far
        };
        window.get(offset, length as usize)
    }

    #[inline]
    pub fn head(&mut self, offset: u64) -> Result<Option<Head>> {
        let reading = self.reading;
        Ok(Head::parse(
            self.peek(offset, Head::size(reading))?,
            reading,
        ))
    }

    #[inline]
    pub fn sub(&mut self, offset: u64) -> Result<Option<Sub>> {
        let reading = self.reading;
        Ok(Sub::parse(self.peek(offset, Sub::size(reading))?, reading))
    }

    /// A record's length in bytes, as stored at `offset`.
    #[inline]
    pub fn length(&mut self, offset: u64) -> Result<Option<u64>> {
        let (reading, width) = (self.reading, self.reading.length_width());
        Ok(Cursor::new(self.peek(offset, width)?)
            .uint(width as usize, reading.order)
            .map(|units| units * reading.length_unit))
    }

    /// The length stored at the end of a record that ends at `end`.
    pub fn length_before(&mut self, end: u64) -> Result<Option<u64>> {
        end.checked_sub(self.reading.length_width())
            .map_or(Ok(None), |at| self.length(at))
    }

    /// Where the record at `offset` ends, if its two lengths agree.
    #[inline]
    pub fn end(&mut self, offset: u64) -> Result<Option<u64>> {
        let (reading, room) = (self.reading, self.size().saturating_sub(offset));
        let least = 4 + 2 * reading.length_width();
        let is_valid = |&length: &u64| {
            (least..=room).contains(&length)
                && reading.framed(length - reading.length_width()) == length
        };
        let Some(length) = self.length(offset + 4)?.filter(is_valid) else {
            return Ok(None);
        };
        Ok((self.length_before(offset + length)? == Some(length)).then_some(offset + length))
    }

    pub fn next_marker(&mut self, mut from: u64) -> Result<Option<u64>> {
        const STEP: usize = 8192;
        while from < self.size() {
            let bytes = self.near.get(from, STEP + 3)?;
            if let Some(at) = offset_scan::first(bytes, 0..STEP.min(bytes.len()), is_marker, Some) {
                return Ok(Some(from + at as u64));
            }
            from += STEP as u64;
        }
        Ok(None)
    }

    /// The first record from `from` on: its lengths agree, or its first sub-record is in place.
    pub fn next_record(&mut self, mut from: u64) -> Result<Option<u64>> {
        while let Some(offset) = self.next_marker(from)? {
            if self.end(offset)?.is_some() {
                return Ok(Some(offset));
            }
            if let Some(head) = self
                .head(offset)?
                .filter(|head| head.objects_at(self.reading) < head.length)
                && let distance = head.objects_at(self.reading)
                && offset + distance < self.size()
                && self
                    .sub(offset + distance)?
                    .is_some_and(|sub| sub.belongs(distance, &head))
            {
                return Ok(Some(offset));
            }
            from = offset + 1;
        }
        Ok(None)
    }

    /// The first sub-record in `from..end` whose distance leads back to `marker`.
    pub fn next_sub(&mut self, marker: u64, from: u64, end: u64) -> Result<Option<u64>> {
        let (reading, size) = (self.reading, Sub::size(self.reading));
        for at in from..(end + 1).saturating_sub(size) {
            if Sub::parse(self.near.get(at, size as usize)?, reading)
                .is_some_and(|sub| sub.distance == at - marker)
            {
                return Ok(Some(at));
            }
        }
        Ok(None)
    }
}
