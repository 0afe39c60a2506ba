//! Version 1: what lies at an offset where no sound record does.
//!
//! 1. A record that is sound but for a NUL type begins a transaction that was never committed.
//! 2. One NUL may end the file. More zeros to the end are harmless unless a stream should go on.
//! 3. All else is lost, up to the next record.
//!
//! Example: 500 zeros end the newest file. If all its streams have ended, that is a note. If one is
//! still open, it is damage, since this version sets no space aside.

use anyhow::Result;

use super::{loss, resync};
use crate::event::{Cause, ChunkState, RegionKind, Sink};
use crate::formats::journald::layout::record::MIN_RECORD;
use crate::formats::journald::read::reader::Reader;

/// Reports what lies at `at`, and returns where reading goes on.
pub fn step(reader: &mut Reader<'_, '_>, at: u64, sink: &mut dyn Sink) -> Result<u64> {
    if let Some(head) = reader.records.uncommitted(at)? {
        reader.state = ChunkState::Uncommitted;
        let message = "the records from here on were never committed";
        sink.note(at, Cause::Uncommitted, message.into())?;
        return reader.accept(at, &head, sink);
    }
    let size = reader.size();
    if is_closing_nul(reader, at)? {
        reader.options.region(sink, at..size, RegionKind::Padding)?;
        return Ok(size);
    }
    if reader.is_zero(at..size)? && is_harmless_zero_tail(reader, size - at) {
        reader.options.zero_tail(sink, at..size)?;
        return Ok(size);
    }
    let end = end_of_loss(reader, at)?;
    loss::report(reader, at..end, sink)
}

fn is_closing_nul(reader: &mut Reader<'_, '_>, at: u64) -> Result<bool> {
    Ok(at + 1 == reader.size() && reader.is_zero(at..at + 1)?)
}

fn is_harmless_zero_tail(reader: &Reader<'_, '_>, length: u64) -> bool {
    let is_too_short_for_record = length <= MIN_RECORD;
    let goes_on_in_next_file = reader.order.has_successor && !reader.is_record_due;
    is_too_short_for_record || goes_on_in_next_file || reader.order.unfinished().is_empty()
}

fn end_of_loss(reader: &mut Reader<'_, '_>, at: u64) -> Result<u64> {
    let next = resync::next_record(&mut reader.records, at)?;
    let end = next.map_or(reader.size(), |next| next.offset);
    let Some(own) = reader.records.head(at)? else {
        return Ok(end);
    };
    // The search finds neither an uncommitted record nor the closing NUL.
    let own_end = at + own.total();
    if own_end < end
        && (reader.records.uncommitted(own_end)?.is_some() || is_closing_nul(reader, own_end)?)
    {
        return Ok(own_end);
    }
    Ok(end)
}
