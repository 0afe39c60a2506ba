//! Reads a segment: its header, then record after record.
//!
//! For each record:
//! 1. Read its marker, and find its end: the lengths at its front and its back agree.
//! 2. Tell a transaction from padding. Padding has no tid and no objects.
//! 3. Check that a committed transaction's tid rises.
//! 4. Send the transaction and its objects, and check their count and the padding after them.
//!
//! For example, `TTTT` at 4096 with a length of 5 super words is a committed transaction if the
//! word before 4176 is 5 too. The next record begins there. Whatever fails a step goes to `salvage`.

use std::ops::Range;

use anyhow::Result;

use super::counting::{FastCounter, Position};
use super::segment::{Record, Segment};
use super::tid_order;
use crate::event::{Cause, Damage, Declined, Integrity, RegionKind, Sink, TransactionState, Value};
use crate::formats::fs2::layout::dialect::Dialect;
use crate::formats::fs2::layout::header::{HEADER_SIZE, Header, crosses_boundary};
use crate::formats::fs2::layout::marker::{MARKER_SIZE, Marker};
use crate::formats::fs2::layout::transaction::TransactionHeader;
use crate::formats::fs2::objects::{self, TransactionBody};
use crate::formats::fs2::{resync, salvage};

pub struct Reader<'a> {
    pub segment: Segment<'a>,
    /// Where the next record begins.
    pub position: u64,
    /// No record may cross a multiple of this power of two.
    pub alignment: Option<u64>,
    /// Of the last committed transaction.
    pub last_tid: u64,
    short_cut: FastCounter,
}

/// Where a record lies, and how that is known.
struct Extent {
    range: Range<u64>,
    ending: Ending,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    /// Its two lengths agree, as in every healthy record.
    BothLengths,
    /// One of its lengths agrees with its objects.
    OneLength,
    /// Its end was not found, so it is taken to reach the next record or the end of the file.
    Missing,
}

enum Content<'h> {
    Transaction(&'h TransactionHeader),
    Padding,
    Unreadable,
}

impl Extent {
    /// Where the objects and their padding end: before the trailing length, if there is one.
    fn body_end(&self, dialect: Dialect) -> u64 {
        match self.ending {
            Ending::BothLengths | Ending::OneLength => self.range.end - dialect.length_width(),
            Ending::Missing => self.range.end,
        }
    }
}

impl<'a> Reader<'a> {
    pub fn new(segment: Segment<'a>) -> Self {
        Self {
            short_cut: FastCounter::new(segment.frames.dialect),
            segment,
            position: 0,
            alignment: None,
            last_tid: 0,
        }
    }

    /// Reads the records that begin before `end`.
    pub fn read_until(&mut self, end: u64, sink: &mut dyn Sink) -> Result<()> {
        while self.position < end.min(self.segment.frames.file_size()) {
            if self.count_transactions(end, sink)? {
                continue;
            }
            let record_end = self.segment.frames.enter_record(self.position)?;
            self.position = self.read_record(self.position, record_end, sink)?;
        }
        Ok(())
    }

    /// The same for a worker. It declines a record that is longer than `max_length`, or whose
    /// lengths differ, since the search for its end could run through the rest of the file.
    pub fn read_framed_until(
        &mut self,
        end: u64,
        max_length: u64,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        while self.position < end.min(self.segment.frames.file_size()) {
            if self.count_transactions(end, sink)? {
                continue;
            }
            let record_end = self.segment.frames.enter_record(self.position)?;
            if record_end.ok_or(Declined::Finding)? - self.position > max_length {
                return Err(Declined::TooLarge.into());
            }
            self.position = self.read_record(self.position, record_end, sink)?;
        }
        Ok(())
    }

    /// Takes the short cut where only checksums are wanted, and says whether it has led anywhere.
    #[inline(always)]
    fn count_transactions(&mut self, end: u64, sink: &mut dyn Sink) -> Result<bool> {
        let segment = &mut self.segment;
        if !segment.options.wants_only_counts() {
            return Ok(false);
        }
        let from = Position {
            position: self.position,
            last_tid: self.last_tid,
        };
        let Some(reached) = self
            .short_cut
            .count(segment, self.alignment, from, end, sink)?
        else {
            return Ok(false);
        };
        self.position = reached.position;
        self.last_tid = reached.last_tid;
        Ok(true)
    }

    /// Returns where the first record begins.
    pub fn read_header(&mut self, sink: &mut dyn Sink) -> Result<u64> {
        let dialect = self.segment.frames.dialect;
        let bytes = self.segment.frames.near.get(0, HEADER_SIZE as usize)?;
        let header = match Header::parse(bytes, dialect) {
            Ok(header) => header,
            Err(why) => return salvage::skip_header(&mut self.segment, why, sink),
        };
        self.alignment = (!dialect.is_byteserver()).then_some(header.alignment);
        sink.fact("alignment", Value::Number(header.alignment))?;
        let previous = Some(header.previous).filter(|path| !path.is_empty());
        sink.fact("previous_segment", Value::maybe(previous, Value::text))?;
        self.segment
            .options
            .region(sink, 0..HEADER_SIZE, RegionKind::Header)?;
        Ok(HEADER_SIZE)
    }

    /// Reads the record at `start`, and returns where the next one begins. `end` is known if its
    /// two lengths agree.
    fn read_record(&mut self, start: u64, end: Option<u64>, sink: &mut dyn Sink) -> Result<u64> {
        let frames = &mut self.segment.frames;
        let dialect = frames.dialect;
        let bytes = frames
            .near
            .get(start, TransactionHeader::size(dialect) as usize)?;
        let header = TransactionHeader::parse(bytes, dialect);
        let Some(marker) = Marker::parse(bytes) else {
            return salvage::skip_unmarked(&mut self.segment, start, header, sink);
        };
        let state = marker.state;
        let extent = match end {
            Some(end) => Extent {
                range: start..end,
                ending: Ending::BothLengths,
            },
            None => self.find_extent(start, header)?,
        };
        let range = extent.range.clone();
        match self.content(&extent, state, header.as_ref())? {
            Content::Transaction(&header) => {
                self.check_frame(&extent, marker, sink)?;
                self.read_transaction(
                    Record {
                        start,
                        state,
                        header,
                    },
                    &extent,
                    sink,
                )?;
            }
            Content::Padding => {
                self.check_frame(&extent, marker, sink)?;
                self.segment
                    .options
                    .region(sink, range, RegionKind::Padding)?;
            }
            Content::Unreadable => {
                let is_torn = extent.ending == Ending::Missing
                    && salvage::is_torn(&mut self.segment, &range)?;
                let damage = if is_torn {
                    salvage::torn_tail(range)
                } else {
                    Damage::lost(range, Cause::BadLength, "a record's lengths do not fit")
                };
                salvage::skip_record(&mut self.segment, &damage, header, state, sink)?;
            }
        }
        Ok(extent.range.end)
    }

    /// For a record whose two lengths differ.
    #[cold]
    fn find_extent(&mut self, start: u64, header: Option<TransactionHeader>) -> Result<Extent> {
        let frames = &mut self.segment.frames;
        if let Some(end) = resync::end_by_objects(frames, start, header)? {
            return Ok(Extent {
                range: start..end,
                ending: Ending::OneLength,
            });
        }
        let end = resync::end_by_next_record(frames, start, &mut self.segment.budget)?;
        Ok(Extent {
            range: start..end,
            ending: Ending::Missing,
        })
    }

    #[inline]
    fn content<'h>(
        &mut self,
        extent: &Extent,
        state: TransactionState,
        header: Option<&'h TransactionHeader>,
    ) -> Result<Content<'h>> {
        let frames = &mut self.segment.frames;
        let dialect = frames.dialect;
        let Range { start, end } = extent.range;
        let is_framed = extent.ending == Ending::BothLengths;
        if let Some(header) = header
            && (header.tid != 0 || state.is_committed())
        {
            let body_end = extent.body_end(dialect);
            if start + header.objects_at(dialect) <= body_end {
                return Ok(Content::Transaction(header));
            }
            // The metadata does not fit. If there is an object all the same, only its lengths are wrong.
            let metadata_at = start + TransactionHeader::size(dialect);
            if is_framed && resync::next_object(frames, start, metadata_at, body_end)?.is_some() {
                return Ok(Content::Transaction(header));
            }
        }
        if is_framed && !state.is_committed() {
            let inside = start + MARKER_SIZE + dialect.length_width()..extent.body_end(dialect);
            if frames.is_zero(inside)?
                || resync::next_object(frames, start, start + 1, end)?.is_none()
            {
                return Ok(Content::Padding);
            }
        }
        Ok(Content::Unreadable)
    }

    /// Reports the faults of a marker and of lengths that cost no data.
    #[inline(always)]
    fn check_frame(&self, extent: &Extent, marker: Marker, sink: &mut dyn Sink) -> Result<()> {
        let Range { start, end } = extent.range;
        if !marker.is_exact {
            let why = "one byte of a record's marker is wrong";
            let range = start..start + MARKER_SIZE;
            sink.damage(&Damage::without_loss(range, Cause::BadMarker, why))?;
        }
        if extent.ending == Ending::OneLength {
            let why = "a transaction's two lengths differ; its objects show where it ends";
            sink.damage(&Damage::without_loss(start..end, Cause::BadLength, why))?;
        }
        let crosses_boundary = crosses_boundary(self.alignment, start..end);
        if crosses_boundary && extent.ending != Ending::Missing && !self.segment.lost.has_moved {
            let why = "a record crosses an alignment boundary";
            sink.damage(&Damage::without_loss(start..end, Cause::Misaligned, why))?;
        }
        Ok(())
    }

    #[inline]
    fn read_transaction(
        &mut self,
        mut record: Record,
        extent: &Extent,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let segment = &mut self.segment;
        let range = extent.range.clone();
        tid_order::correct_by_objects(&mut segment.frames, &mut record, sink)?;
        let tid = record.header.tid;
        if !record.state.is_committed() {
            let message = format!("transaction {tid:016x} was never committed");
            sink.note(record.start, Cause::Uncommitted, message)?;
        } else if tid_order::is_in_order(&mut segment.frames, self.last_tid, tid, range.end)? {
            self.last_tid = tid;
        } else {
            let why =
                format!("tid {tid:016x} does not lie between those of the transactions around it");
            let damage = Damage::lost(range, Cause::TidOrder, why);
            return salvage::skip_record(segment, &damage, Some(record.header), record.state, sink);
        }
        segment
            .options
            .region(sink, range.clone(), RegionKind::Record)?;

        let body_end = extent.body_end(segment.frames.dialect);
        let first_object = first_object(segment, &mut record, body_end, sink)?;
        segment.send_transaction(&record, Integrity::Unchecked, sink)?;
        if extent.ending == Ending::Missing {
            return salvage::read_without_end(segment, record, first_object..range.end, sink);
        }
        let body = TransactionBody::new(segment, record, body_end);
        let outcome = objects::read(body, first_object, sink)?;

        let count = record.header.count;
        let padding = outcome.end..body_end;
        if outcome.count != u64::from(count) && !outcome.has_lost {
            let found = outcome.count;
            let why = format!("a transaction's count of objects is {count}, but it holds {found}");
            sink.damage(&Damage::without_loss(range, Cause::BadCount, why))?;
        } else if !segment.frames.is_zero(padding.clone())? {
            let why = "the padding at a transaction's end is not zero";
            sink.damage(&Damage::without_loss(padding, Cause::BadPadding, why))?;
        }
        Ok(())
    }
}

/// Where the objects begin: after the metadata and its padding.
#[inline]
fn first_object(
    segment: &mut Segment<'_>,
    record: &mut Record,
    body_end: u64,
    sink: &mut dyn Sink,
) -> Result<u64> {
    let frames = &mut segment.frames;
    let distance = record.header.objects_at(frames.dialect);
    let first = record.start + distance;
    let is_empty = record.header.count == 0 && first <= body_end;
    if !is_empty && frames.object_in(record.start, distance)?.is_none() {
        return salvage::find_first_object(segment, record, body_end, sink);
    }
    let metadata_at = record.start + TransactionHeader::size(frames.dialect);
    let padding = metadata_at + record.header.metadata.total()..first;
    if !frames.is_zero(padding.clone())? {
        let why = "the padding after a transaction's header is not zero";
        sink.damage(&Damage::without_loss(padding, Cause::BadPadding, why))?;
    }
    Ok(first)
}
