//! A segment while it is read: the state that the reader and the salvage share.

use std::ops::Range;

use anyhow::Result;

use crate::event::{self, Body, Event, Integrity, Sink, TransactionState};
use crate::formats::Options;
use crate::formats::find::budget::Budget;
use crate::formats::fs2::layout::dialect::Dialect;
use crate::formats::fs2::layout::frame::Frames;
use crate::formats::fs2::layout::transaction::TransactionHeader;
use crate::parallel::READ_AHEAD;
use crate::source::Source;

/// The bytes that may be searched or checksummed in vain: at first, and for each byte of the file.
const FULL_BUDGET: Budget = Budget::new(1 << 30, 16);

pub struct Segment<'a> {
    pub frames: Frames<'a>,
    pub options: &'a Options,
    pub lost: Lost,
    /// Bounds futile work, since each wrong length can claim the rest of a long transaction.
    pub budget: Budget,
}

/// A transaction's header, with the offset and the state of its marker.
#[derive(Clone, Copy)]
pub struct Record {
    pub start: u64,
    pub state: TransactionState,
    pub header: TransactionHeader,
}

impl<'a> Segment<'a> {
    pub fn new(source: &'a Source, dialect: Dialect, options: &'a Options) -> Self {
        Self {
            frames: Frames::new(source, dialect, READ_AHEAD),
            options,
            lost: Lost::default(),
            budget: FULL_BUDGET,
        }
    }

    /// Forgets all damage, for a worker whose next piece ends at `end`.
    pub fn restart_until(&mut self, end: u64) {
        self.frames.near.stop_at(end);
        self.lost = Lost::default();
        self.budget = FULL_BUDGET;
    }

    /// Sends a transaction with its metadata, but not its objects.
    #[inline(always)]
    pub fn send_transaction(
        &mut self,
        record: &Record,
        integrity: Integrity,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let length = record.header.metadata.total();
        if length > self.options.max_record {
            return self.options.record_too_large(sink, record.start);
        }
        let metadata_at = record.start + TransactionHeader::size(self.frames.dialect);
        let metadata = self.frames.near.get(metadata_at, length as usize)?;
        let Some(transaction) = &record.header.with_metadata(metadata, record.state) else {
            return Ok(());
        };
        let body = Body::Transaction(transaction);
        send_record(sink, record.start, integrity, body)
    }
}

/// `Sink::record` without its virtual call, whose copy of `body` stalls the processor.
#[inline(always)]
pub fn send_record(
    sink: &mut dyn Sink,
    offset: u64,
    integrity: Integrity,
    body: Body<'_>,
) -> Result<()> {
    sink.event(&Event::Record(&event::Record {
        offset,
        integrity,
        body,
    }))
}

/// Past this, the last range grows instead, which bounds memory.
const MAX_RANGES: usize = 1 << 16;

/// Where records were lost, so that a pointer to one of them is not blamed.
#[derive(Default)]
pub struct Lost {
    ranges: Vec<Range<u64>>,
    /// Bytes may have been cut out or put in, which moves every later record.
    pub has_moved: bool,
}

impl Lost {
    /// Ranges must be added in the order of the file.
    pub fn add(&mut self, range: Range<u64>) {
        let is_full = self.ranges.len() == MAX_RANGES;
        match self.ranges.last_mut() {
            Some(last) if range.start <= last.end || is_full => last.end = last.end.max(range.end),
            _ => self.ranges.push(range),
        }
    }

    /// Whether the record that was written at `offset` may be lost, or no longer there.
    pub fn contains(&self, offset: u64) -> bool {
        if self.has_moved {
            return true;
        }
        let index = self.ranges.partition_point(|range| range.end <= offset);
        self.ranges
            .get(index)
            .is_some_and(|range| range.start <= offset)
    }
}
