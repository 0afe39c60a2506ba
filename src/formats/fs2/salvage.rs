//! Gets past a header or a record that cannot be read, and saves what it can.
//!
//! 1. Find where the next record begins, with `resync`.
//! 2. Report the bytes up to there, and remember that pointers into them cannot be followed.
//! 3. If guesses are wanted, send the objects among them as unverified.
//!
//! For example, the marker at 4096 is zeroed, but both lengths still say 80 bytes. Nothing tells
//! whether that transaction was committed. So 4096..4176 is lost, its objects are guesses in the
//! state `unknown`, and reading goes on at 4176.

use std::ops::Range;

use anyhow::Result;

use super::layout::dialect::SUPERWORD;
use super::layout::header::HEADER_SIZE;
use super::layout::marker::MARKER_SIZE;
use super::layout::transaction::{MetadataLengths, TransactionHeader};
use super::objects::{self, Outcome, TransactionBody};
use super::read::segment::{Record, Segment};
use super::resync;
use crate::event::{Cause, Damage, Integrity, Sink, TransactionState};
use crate::source::SECTOR;

/// Reports a bad file header, and returns where the first record begins.
#[cold]
pub fn skip_header(
    segment: &mut Segment<'_>,
    why: &'static str,
    sink: &mut dyn Sink,
) -> Result<u64> {
    let next = resync::next_record(&mut segment.frames, 0)?.min(HEADER_SIZE);
    segment.lost.has_moved = next < HEADER_SIZE;
    sink.damage(&Damage::lost(0..next, Cause::BadHeader, why).in_part("header"))?;
    if next < segment.frames.file_size() {
        sink.resync(0..next)?;
    }
    Ok(next)
}

/// Reports the bytes from `start`, where a marker should be, and returns where the next record begins.
#[cold]
pub fn skip_unmarked(
    segment: &mut Segment<'_>,
    start: u64,
    header: Option<TransactionHeader>,
    sink: &mut dyn Sink,
) -> Result<u64> {
    let size = segment.frames.file_size();
    if is_unused_space(segment, start)? {
        segment.options.zero_tail(sink, start..size)?;
        return Ok(size);
    }
    let frames = &mut segment.frames;
    let damage = if let Some(end) = frames.record_end(start)? {
        let why = "a record's marker is overwritten, so its state is unknown";
        Damage::lost(start..end, Cause::BadMarker, why)
    } else {
        let end = resync::end_by_next_record(frames, start, &mut segment.budget)?;
        if end == size && size - start < MARKER_SIZE {
            torn_tail(start..end)
        } else {
            Damage::unparsed(start..end, frames.near.is_zero(start..end)?, "a record")
        }
    };
    skip_record(segment, &damage, header, TransactionState::Unknown, sink)?;
    Ok(damage.end())
}

/// Whether the rest of the file is zeros that were set aside and never written.
fn is_unused_space(segment: &mut Segment<'_>, start: u64) -> Result<bool> {
    let frames = &mut segment.frames;
    let size = frames.file_size();
    let rest = size - start;
    // Space is set aside in whole sectors. Zeros that are whole super words instead were records.
    let were_records = !frames.dialect.is_byteserver()
        && rest.is_multiple_of(SUPERWORD)
        && !rest.is_multiple_of(SECTOR)
        && !size.is_multiple_of(SECTOR);
    Ok(!were_records && frames.near.is_zero(start..size)?)
}

/// Steps 2 and 3, for the bytes of `damage`, in which no transaction can be trusted.
#[cold]
pub fn skip_record(
    segment: &mut Segment<'_>,
    damage: &Damage,
    header: Option<TransactionHeader>,
    state: TransactionState,
    sink: &mut dyn Sink,
) -> Result<()> {
    let start = damage.offset;
    let end = damage.end();
    sink.damage(damage)?;
    segment.lost.add(start..end);
    segment.lost.has_moved |= may_have_changed_size(segment, start..end)?;
    if segment.options.unverified
        && let Some(header) = header
        && let Some(first_object) = resync::next_object(&mut segment.frames, start, start + 1, end)?
    {
        let record = Record {
            start,
            state,
            header,
        };
        if start + header.objects_at(segment.frames.dialect) == first_object {
            segment.send_transaction(&record, Integrity::Unverified, sink)?;
        }
        let body = TransactionBody::new(segment, record, end).guessed();
        objects::read(body, first_object, sink)?;
    }
    if end < segment.frames.file_size() {
        sink.resync(start..end)?;
    }
    Ok(())
}

/// Whether neither a length nor the alignment shows that `range` is as long as it was written.
fn may_have_changed_size(segment: &mut Segment<'_>, range: Range<u64>) -> Result<bool> {
    let frames = &mut segment.frames;
    let length = Some(range.end - range.start);
    let has_its_length = frames.trailing_length(range.end)? == length
        || frames.leading_length(range.start)? == length;
    let is_aligned = !frames.dialect.is_byteserver() && range.end.is_multiple_of(SUPERWORD);
    Ok(!has_its_length && !is_aligned)
}

/// For a transaction with no object where its header says. If one lies before that, the metadata's
/// lengths are wrong, and are taken out of `record`. Returns where to begin reading objects.
#[cold]
pub fn find_first_object(
    segment: &mut Segment<'_>,
    record: &mut Record,
    body_end: u64,
    sink: &mut dyn Sink,
) -> Result<u64> {
    let dialect = segment.frames.dialect;
    let metadata_at = record.start + TransactionHeader::size(dialect);
    let claimed = record.start + record.header.objects_at(dialect);
    let found = resync::next_object(&mut segment.frames, record.start, metadata_at, body_end)?;
    let Some(earlier) = found.filter(|&found| found < claimed) else {
        return Ok(claimed);
    };
    let why =
        "a transaction's user, description and extension overrun its objects, and are left out";
    let mut damage = Damage::without_loss(record.start..earlier, Cause::BadLength, why);
    damage.lost = earlier - metadata_at;
    sink.damage(&damage)?;
    record.header.metadata = MetadataLengths::default();
    Ok(earlier)
}

/// Reads the objects of a transaction whose end was not found. `range` runs from its first object
/// to the next record.
#[cold]
pub fn read_without_end(
    segment: &mut Segment<'_>,
    record: Record,
    range: Range<u64>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let length = record.header.length;
    // If the trailing length is there but not where it should be, what lies before it has moved.
    let has_moved = segment.frames.trailing_length(range.end)? == Some(length)
        && !may_end_another(segment, &record, range.end);
    let body = if has_moved {
        let body_end = range.end - segment.frames.dialect.length_width();
        TransactionBody::new(segment, record, body_end).moved_to(range.end.checked_sub(length))
    } else {
        TransactionBody::new(segment, record, range.end)
    };
    let Outcome {
        end,
        has_lost,
        mut lost_since,
        ..
    } = objects::read(body, range.start, sink)?;
    segment.lost.has_moved = true;

    let rest = end..range.end;
    let is_already_reported = has_lost && (rest.is_empty() || has_moved);
    if !is_already_reported {
        let damage = if is_torn(segment, &(record.start..range.end))? {
            torn_tail(rest)
        } else {
            Damage::lost(rest, Cause::BadLength, "a transaction's end is missing")
        };
        sink.damage(&damage)?;
        lost_since = lost_since.or(Some(end));
    }
    if let Some(since) = lost_since
        && range.end < segment.frames.file_size()
    {
        sink.resync(since..range.end)?;
    }
    Ok(())
}

/// Whether the trailing length before `end` may be that of a later transaction of the same size, whose
/// marker is destroyed. byteserver's objects tell, since they repeat their transaction's id.
fn may_end_another(segment: &Segment<'_>, record: &Record, end: u64) -> bool {
    let has_room = (end - record.start) / 2 >= record.header.length;
    has_room && !segment.frames.dialect.is_byteserver() && end.is_multiple_of(SUPERWORD)
}

/// Whether the file ends inside the record in `range`, whose own end was not found.
pub fn is_torn(segment: &mut Segment<'_>, range: &Range<u64>) -> Result<bool> {
    if range.end != segment.frames.file_size() {
        return Ok(false);
    }
    let length = segment.frames.leading_length(range.start)?;
    Ok(length.is_none_or(|length| length > range.end - range.start))
}

pub fn torn_tail(range: Range<u64>) -> Damage {
    let why = "the segment ends in the middle of a record";
    Damage::lost(range, Cause::TornTail, why)
}
