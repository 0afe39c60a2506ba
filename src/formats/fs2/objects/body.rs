//! The part of a transaction that holds its objects: checks them singly, and sends them.

use std::ops::Range;

use anyhow::Result;

use crate::checksum::{BitPlace, Crc};
use crate::event::{Body, Checksums, Event, Integrity, Object, Sink};
use crate::formats::Depth;
use crate::formats::fs2::layout::dialect::Dialect;
use crate::formats::fs2::layout::object::{IN_PREVIOUS_SEGMENT, NO_PREVIOUS, ObjectHeader};
use crate::formats::fs2::read::segment::{Record, Segment, send_record};
use crate::source::Window;

/// `verify` does not load larger data.
const MAX_LOADED: u64 = 1 << 20;

pub struct TransactionBody<'s, 'a> {
    pub(super) segment: &'s mut Segment<'a>,
    pub(super) record: Record,
    /// Where objects must end: before the trailing length, if that was found.
    pub(super) end: u64,
    /// Where the marker would lie for the objects after bytes that were cut out or put in.
    pub(super) moved_start: Option<u64>,
    /// The transaction itself is in doubt, so all of its objects are guesses.
    pub(super) is_guess: bool,
    /// Whether fewer objects can be found than the header counts, once that is known.
    pub(super) lacks_objects: Option<bool>,
}

impl<'s, 'a> TransactionBody<'s, 'a> {
    pub fn new(segment: &'s mut Segment<'a>, record: Record, end: u64) -> Self {
        Self {
            segment,
            record,
            end,
            moved_start: None,
            is_guess: false,
            lacks_objects: None,
        }
    }

    /// Its objects are sent as unverified, and no damage is reported.
    pub fn guessed(self) -> Self {
        Self {
            is_guess: true,
            ..self
        }
    }

    /// Bytes were cut out or put in, so that later objects lead back to `start`.
    pub fn moved_to(self, start: Option<u64>) -> Self {
        Self {
            moved_start: start,
            // Objects that seem to be missing may only have moved.
            lacks_objects: start.is_some().then_some(false),
            ..self
        }
    }

    #[inline]
    pub(super) fn dialect(&self) -> Dialect {
        self.segment.frames.dialect
    }

    /// `None` if the data does not fit in the transaction, or in the budget.
    #[inline(always)]
    pub(super) fn checksums(
        &mut self,
        crc: Crc,
        at: u64,
        object: &ObjectHeader,
    ) -> Result<Option<Checksums>> {
        let data_at = at + ObjectHeader::size(self.dialect());
        let data = data_at..data_at + object.length;
        if data.end > self.end || object.length > self.segment.budget.left(self.end) {
            return Ok(None);
        }
        let window = &mut self.segment.frames.near;
        let computed = if window.holds(data_at, object.length as usize) {
            crc.of(window.get(data_at, object.length as usize)?)
        } else {
            checksum_in_pieces(window, crc, data)?
        };
        if computed != object.checksum {
            self.segment.budget.spend(object.length);
        }
        Ok(Some(Checksums::of32(object.checksum, computed)))
    }

    /// Whether the object at `at` ends where the next one begins, or where the last one can end.
    #[inline]
    pub(super) fn ends_in_place(&mut self, at: u64, object: &ObjectHeader) -> Result<bool> {
        let dialect = self.dialect();
        let end = at + object.stored_size(dialect);
        if end > self.end {
            return Ok(false);
        }
        // Bytes that were put in can move the record's start past an earlier object.
        let distance = end.checked_sub(self.record.start);
        let is_last = end + ObjectHeader::size(dialect) > self.end;
        if is_last {
            let is_file_cut = self.end == self.segment.frames.file_size();
            let record_length = self.end + dialect.length_width() - self.record.start;
            let length = distance.map(|distance| dialect.framed(distance));
            return Ok(is_file_cut || length == Some(record_length));
        }
        let next = self.segment.frames.object(end)?;
        let tid = self.record.header.tid;
        Ok(next.is_some_and(|next| Some(next.distance) == distance || next.tid == Some(tid)))
    }

    /// Whether `previous` leads to an earlier object of the same oid, or cannot be followed.
    pub(super) fn pointer_holds(&mut self, at: u64, object: &ObjectHeader) -> Result<bool> {
        let previous = object.previous;
        if matches!(previous, NO_PREVIOUS | IN_PREVIOUS_SEGMENT) {
            return Ok(true);
        }
        let frames = &mut self.segment.frames;
        // Bytes may have been cut out, so the file may once have been larger.
        let is_plausible = previous < frames.file_size().saturating_mul(2);
        if is_plausible && self.segment.lost.contains(previous) {
            return Ok(true);
        }
        if previous >= at {
            return Ok(false);
        }
        let Some(earlier) = frames.object(previous)? else {
            return Ok(false);
        };
        if earlier.oid != object.oid || earlier.distance == 0 || earlier.distance > previous {
            return Ok(false);
        }
        Ok(frames.marker(previous - earlier.distance)?.is_some())
    }

    /// Sends the object at `at`, with the bit `flip` put right.
    #[inline(always)]
    pub(super) fn send(
        &mut self,
        at: u64,
        header: &ObjectHeader,
        integrity: Integrity,
        flip: Option<BitPlace>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let options = self.segment.options;
        if options.depth == Depth::Checksums && header.length > MAX_LOADED {
            return sink.event(&Event::Counted(1));
        }
        if header.length > options.max_record && options.depth > Depth::Checksums {
            return options.record_too_large(sink, at);
        }
        let data_at = at + ObjectHeader::size(self.dialect());
        let mut value = self
            .segment
            .frames
            .near
            .get(data_at, header.length as usize)?;
        let mut corrected;
        if let Some(flip) = flip {
            corrected = value.to_vec();
            flip.flip(&mut corrected, data_at);
            value = &corrected;
        }
        let object = Object {
            tid: header.tid.unwrap_or(self.record.header.tid),
            oid: header.oid,
            previous: header.previous,
            value,
            state: self.record.state,
        };
        send_record(sink, at, integrity, Body::Object(&object))
    }
}

#[cold]
fn checksum_in_pieces(window: &mut Window<'_>, crc: Crc, data: Range<u64>) -> Result<u32> {
    let mut computed = 0;
    window.for_each(data, |piece| {
        computed = crc.append(computed, piece);
        Ok(())
    })?;
    Ok(computed)
}
