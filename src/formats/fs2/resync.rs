//! Finds the next record or object where no length can be trusted.
//!
//! An object is known by its distance, which leads back to its transaction's marker. A record is
//! known by a marker with two lengths that agree, or with its first object in place.
//!
//! To find the end of a record whose two lengths differ:
//! 1. Follow its objects. If one of the two lengths agrees with where they end, it ends there.
//! 2. Otherwise take the first later record before which a trailing length leads back to this one.
//! 3. Otherwise take the nearest later record.
//!
//! For example, the front of the transaction at 4096 is overwritten, and one of its objects holds
//! a copy of another segment, with a record at 8400. The trailing length before the record at 9216
//! is 5120, which leads back to 4096. So reading goes on at 9216, not at 8400.

use anyhow::Result;

use super::layout::frame::Frames;
use super::layout::marker::{self, MARKER_SIZE};
use super::layout::object::ObjectHeader;
use super::layout::transaction::TransactionHeader;
use crate::formats::find::budget::Budget;
use crate::formats::find::offsets::{self, quick};

/// The first exact marker from `from` on.
pub fn next_marker(frames: &mut Frames<'_>, from: u64) -> Result<Option<u64>> {
    next_marker_before(frames, from, frames.file_size())
}

/// The first exact marker that begins in `from..end`.
pub fn next_marker_before(frames: &mut Frames<'_>, mut from: u64, end: u64) -> Result<Option<u64>> {
    const STEP: usize = 8192;
    const OVERLAP: usize = MARKER_SIZE as usize - 1;
    while from < end {
        let bytes = frames.near.get(from, STEP + OVERLAP)?;
        let starts = 0..(end - from).min(STEP.min(bytes.len()) as u64) as usize;
        if let Some(at) = offsets::first(bytes, starts, quick!(marker::is_marker), Some) {
            return Ok(Some(from + at as u64));
        }
        from += STEP as u64;
    }
    Ok(None)
}

/// The first record from `from` on, or else the end of the file.
pub fn next_record(frames: &mut Frames<'_>, mut from: u64) -> Result<u64> {
    while let Some(offset) = next_marker(frames, from)? {
        if frames.record_end(offset)?.is_some() || has_first_object(frames, offset)? {
            return Ok(offset);
        }
        from = offset + 1;
    }
    Ok(frames.file_size())
}

fn has_first_object(frames: &mut Frames<'_>, record: u64) -> Result<bool> {
    let Some(header) = frames.transaction(record)? else {
        return Ok(false);
    };
    let distance = header.objects_at(frames.dialect);
    if distance >= header.length || record + distance >= frames.file_size() {
        return Ok(false);
    }
    let object = frames.object(record + distance)?;
    Ok(object.is_some_and(|object| object.belongs(distance, &header)))
}

/// The first object in `from..end` whose distance leads back to `record`.
pub fn next_object(
    frames: &mut Frames<'_>,
    record: u64,
    from: u64,
    end: u64,
) -> Result<Option<u64>> {
    let dialect = frames.dialect;
    let size = ObjectHeader::size(dialect);
    for at in from..(end + 1).saturating_sub(size) {
        let object = ObjectHeader::parse(frames.near.get(at, size as usize)?, dialect);
        if object.is_some_and(|object| object.distance == at - record) {
            return Ok(Some(at));
        }
    }
    Ok(None)
}

/// Step 1: the end of the transaction at `record` as its objects give it, if one of its lengths agrees.
#[cold]
pub fn end_by_objects(
    frames: &mut Frames<'_>,
    record: u64,
    header: Option<TransactionHeader>,
) -> Result<Option<u64>> {
    let Some(header) = header else {
        return Ok(None);
    };
    let dialect = frames.dialect;
    let mut distance = header.objects_at(dialect);
    for _ in 0..header.count {
        let Some(object) = frames.object_in(record, distance)? else {
            return Ok(None);
        };
        distance += object.stored_size(dialect);
    }
    let length = dialect.framed(distance);
    let end = record + length;
    if end > frames.file_size() {
        return Ok(None);
    }
    // The leading length alone does not show that no bytes were cut out of the last object, or put in.
    let next = next_record(frames, record + 1)?;
    let has_kept_its_size =
        next == end || (next > end && frames.trailing_length(next)? != Some(length));
    let leading_agrees = header.length == length && has_kept_its_size;
    let trailing_agrees = frames.trailing_length(end)? == Some(length);
    Ok((leading_agrees || trailing_agrees).then_some(end))
}

/// Steps 2 and 3: where the next record begins after the broken one at `record`.
#[cold]
pub fn end_by_next_record(
    frames: &mut Frames<'_>,
    record: u64,
    budget: &mut Budget,
) -> Result<u64> {
    const MAX_CANDIDATES: usize = 256;
    /// What a candidate costs, beyond the bytes that were searched for it.
    const CANDIDATE_COST: u64 = 4096;
    let nearest = next_record(frames, record + 1)?;
    let mut next = nearest;
    for _ in 0..MAX_CANDIDATES {
        if frames.trailing_length(next)? == Some(next - record) {
            return Ok(next);
        }
        if next == frames.file_size() || budget.left(record) == 0 {
            break;
        }
        let from = frames.record_end(next)?.unwrap_or(next + 1);
        next = next_record(frames, from)?;
        budget.spend(next - from + CANDIDATE_COST);
    }
    Ok(nearest)
}
