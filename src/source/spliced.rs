//! A source with bytes put in and taken out, worked out as it is read.

use std::io;
use std::sync::Arc;

use super::input::{Medium, Source};
use super::line_ends::{LineEnds, Placed, Splice, Splices};

impl LineEnds {
    /// The original bytes of `stored`.
    pub fn apply(self: Arc<Self>, stored: &Source) -> Source {
        let original = self.splices.apply(match &self.stripped {
            Some(starts) => starts.apply(stored),
            None => stored.clone(),
        });
        original.undone_from(stored, self)
    }
}

impl Splices {
    /// The splices are in order and do not overlap.
    pub fn new(splices: &[Splice]) -> Self {
        let mut added = 0;
        let mut removed = 0;
        let place = |&splice: &Splice| {
            let start = splice.at + added - removed;
            added += splice.added;
            removed += splice.removed;
            Placed { splice, start }
        };
        Self(splices.iter().map(place).collect())
    }

    fn apply(&self, base: Source) -> Source {
        let size = self
            .0
            .last()
            .map_or(base.size(), |Placed { splice, start }| {
                start + splice.added + base.size().saturating_sub(splice.at + splice.removed)
            });
        let splices = self.clone();
        Source::new(Spliced { base, splices }, size)
    }

    /// Where the result's byte at `offset` is in the base, or would be.
    fn base_offset(&self, offset: u64) -> u64 {
        let Some(Placed { splice, start }) = self.0[..self.begun_by(offset)].last() else {
            return offset;
        };
        match offset.checked_sub(start + splice.added) {
            Some(after) => after.saturating_add(splice.at + splice.removed),
            None => splice.at,
        }
    }

    fn begun_by(&self, offset: u64) -> usize {
        self.0.partition_point(|placed| placed.start <= offset)
    }
}

struct Spliced {
    base: Source,
    splices: Splices,
}

impl Medium for Spliced {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let (begun, later) = self.splices.0.split_at(self.splices.begun_by(offset));
        if let Some(Placed { splice, start }) = begun.last()
            && offset < start + splice.added
        {
            let length = (start + splice.added - offset).min(buffer.len() as u64) as usize;
            buffer[..length].fill(splice.byte);
            return Ok(length);
        }
        let room = later.first().map_or(u64::MAX, |next| next.start - offset);
        let from = self.splices.base_offset(offset);
        let length = self.base.clip(from, room.min(buffer.len() as u64) as usize);
        self.base
            .read_exact(from, &mut buffer[..length])
            .map_err(|_| io::ErrorKind::UnexpectedEof)?;
        Ok(length)
    }
}
