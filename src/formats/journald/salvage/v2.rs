//! Version 2: what lies at an offset where no sound record does.
//!
//! Zeros to the end of a page close a transaction, and a page of zeros ends the journal. After that
//! may lie stale records, left from before the journal wrapped around or the daemon restarted.
//! They lie in rounds, each older than the one before it, and a note marks the start of each.
//!
//! 1. Pass the zeros to the end of the page, and find the next sound record.
//! 2. That record continues the journal if the global numbers that it skips would fit in between,
//!    unless a restart explains the zeros as well.
//!    Otherwise look in between for the page of zeros that ends the journal.
//! 3. If records are missing, report the loss, even of zeros that look like padding.
//! 4. Otherwise report the padding, then any other bytes: lost before the journal's end, and stale
//!    after it.
//!
//! Example: number 7 is due at 5000, and zeros reach from there to a record at 8192. If that has
//! number 7, they are padding. If it has number 9, two records were zeroed.

use std::ops::Range;

use anyhow::Result;

use super::{loss, resync};
use crate::event::{Cause, ChunkState, RegionKind, Sink};
use crate::formats::journald::layout::record::{CRC_WIDTH, Located, MIN_RECORD};
use crate::formats::journald::read::reader::Reader;

/// The bytes from where a record was expected to the next sound one.
struct Interval {
    start: u64,
    /// The end of the page if only zeros lead there, and else `start`.
    padding_end: u64,
    /// The offset of `next`, or the end of the file.
    end: u64,
    next: Option<Located>,
    /// `next` belongs to the same round of writing as the records so far.
    is_continued: bool,
    /// It does, and its global number shows that records are missing.
    skips_numbers: bool,
    /// The page of zeros that ends the journal.
    zero_page: Option<u64>,
    /// The numbers would also fit if that page had held records.
    may_be_wiped: bool,
}

impl Interval {
    fn is_all_padding(&self) -> bool {
        self.padding_end == self.end
    }

    fn has_zero_page_after_padding(&self) -> bool {
        self.zero_page == Some(self.padding_end)
    }

    /// There is padding, and the journal or the file ends with it.
    fn has_final_padding(&self) -> bool {
        let ends_file = self.is_all_padding() && self.next.is_none();
        self.padding_end > self.start && (self.has_zero_page_after_padding() || ends_file)
    }

    fn end_of_loss(&self) -> u64 {
        self.zero_page.unwrap_or(self.end)
    }
}

/// Reports what lies at `at`, and returns where reading goes on.
pub fn step(reader: &mut Reader<'_, '_>, at: u64, sink: &mut dyn Sink) -> Result<u64> {
    let interval = measure(reader, at)?;
    let options = reader.options;
    let lacks_due_record =
        reader.is_record_due && !reader.is_stale() && interval.has_final_padding();
    if interval.skips_numbers || lacks_due_record {
        let was_padding_a_record = interval.is_all_padding() || interval.zero_page.is_some();
        let loss_start = if was_padding_a_record {
            at
        } else {
            interval.padding_end
        };
        options.region(sink, at..loss_start, RegionKind::Padding)?;
        return loss::report(reader, loss_start..interval.end_of_loss(), sink);
    }

    options.region(sink, at..interval.padding_end, RegionKind::Padding)?;
    if interval.has_zero_page_after_padding() {
        report_after_journal(reader, &interval, sink)?;
        return Ok(interval.end);
    }
    if interval.is_all_padding() {
        return Ok(interval.end);
    }
    // The damage may have taken the page of zeros with it.
    if !interval.is_continued && interval.zero_page.is_none() && is_older(reader, interval.next) {
        reader.next_global = None;
        if !reader.is_stale() {
            begin_round(reader, interval.end, &interval, sink)?;
        }
    }
    loss::report(reader, interval.padding_end..interval.end_of_loss(), sink)
}

fn measure(reader: &mut Reader<'_, '_>, start: u64) -> Result<Interval> {
    let page_end = start
        .next_multiple_of(reader.header.page)
        .min(reader.size());
    let padding_end = if reader.is_zero(start..page_end)? {
        page_end
    } else {
        start
    };
    let next = if padding_end > start
        && let Some(head) = reader.records.sound(padding_end)?
    {
        let offset = padding_end;
        Some(Located { offset, head })
    } else {
        resync::next_record(&mut reader.records, padding_end)?
    };
    let end = next.map_or(reader.size(), |next| next.offset);
    let skipped = match (next, reader.next_global) {
        (Some(next), Some(due)) => u64::from(next.head.global.wrapping_sub(due)),
        _ => 0,
    };
    let numbers_fit = next.is_some() && skipped * MIN_RECORD <= end - start;
    let zero_page = if numbers_fit {
        cleared_page(reader, padding_end, end)?
    } else {
        first_zero_page(reader, padding_end..end)?
    };
    let is_continued = numbers_fit && zero_page.is_none();
    Ok(Interval {
        start,
        padding_end,
        end,
        next,
        is_continued,
        skips_numbers: is_continued && skipped > 0,
        zero_page,
        may_be_wiped: numbers_fit && skipped > 0,
    })
}

fn first_zero_page(reader: &mut Reader<'_, '_>, range: Range<u64>) -> Result<Option<u64>> {
    let page = reader.header.page;
    for start in (range.start.next_multiple_of(page)..range.end).step_by(page as usize) {
        let is_within_range = (start + page).min(reader.size()) <= range.end;
        if is_within_range && reader.is_zero(start..start + page)? {
            return Ok(Some(start));
        }
    }
    Ok(None)
}

/// Whether `record` is numbered before the journal's first. The numbers wrap at 32 bits.
fn is_older(reader: &Reader<'_, '_>, record: Option<Located>) -> bool {
    let first = reader.header.number;
    reader.header.is_sound
        && record.is_some_and(|record| record.head.global.wrapping_sub(first).cast_signed() < 0)
}

/// Pages of zeros follow the padding. Any rest is what remains of a stale record.
fn report_after_journal(
    reader: &mut Reader<'_, '_>,
    interval: &Interval,
    sink: &mut dyn Sink,
) -> Result<()> {
    let range = interval.padding_end..interval.end;
    let options = reader.options;
    let zeros_end = reader.records.window.skip_zeros(range.clone())?;
    let stale_start = if zeros_end < range.end {
        let page_start = zeros_end - zeros_end % reader.header.page;
        page_start.max(range.start)
    } else {
        range.end
    };
    options.region(sink, range.start..stale_start, RegionKind::Padding)?;
    if interval.next.is_some() || (stale_start < reader.size() && !reader.is_stale()) {
        begin_round(reader, stale_start, interval, sink)?;
    }
    options.region(sink, stale_start..range.end, RegionKind::Stale)
}

fn begin_round(
    reader: &mut Reader<'_, '_>,
    at: u64,
    interval: &Interval,
    sink: &mut dyn Sink,
) -> Result<()> {
    reader.next_global = None;
    reader.state = ChunkState::Stale;
    let message = if interval.may_be_wiped {
        "what lies from here on is left from before the daemon restarted, or else the zeros before \
         it are wiped records and it is as recent as they were; the numbers fit both"
    } else if reader.first_global == Some(0) {
        "what lies from here on is left from before the daemon restarted"
    } else {
        "what lies from here on is left from before the journal wrapped around"
    };
    sink.note(at, Cause::Stale, message.into())
}

/// Returns the offset of the page that a restarted daemon cleared after its records, if the zeros
/// can be one. No record is sound from `start`, where any padding has ended, to the one at `next`.
///
/// The daemon begins at the front of the file on every start, and counts from 0 again. So the
/// records after its page of zeros can have just the numbers that a wiped page would leave.
/// All of this must hold for a restart:
///
/// 1. The journal's first number is 0. With any other, the daemon has been through the whole file.
/// 2. The last record is whole, though it may be damaged, and is no info record.
/// 3. A whole page of zeros follows that record's page.
/// 4. The next record begins a page, or follows the remains of another.
///
/// Example: records 0 to 3 lie in pages 1 and 2, page 3 is zero, and record 6 begins page 4. That
/// can be a restart. It cannot if record 6 lies in the middle of page 4, after nothing but zeros.
fn cleared_page(reader: &mut Reader<'_, '_>, start: u64, next: u64) -> Result<Option<u64>> {
    if reader.first_global != Some(0) {
        return Ok(None);
    }
    let page = reader.header.page;
    let records_end = match end_of_damaged_record(reader, start, next)? {
        Some(end) => end,
        None if reader.is_record_due && !reader.is_stale() => return Ok(None),
        None => start,
    };
    let cleared = records_end.next_multiple_of(page);
    if cleared + page > next || !reader.is_zero(records_end..cleared + page)? {
        return Ok(None);
    }
    let next_page = next - next % page;
    let follows_wiped_record = next_page < next && reader.is_zero(next_page..next)?;
    Ok((!follows_wiped_record).then_some(cleared))
}

/// The end of the record at `start`, if it has a type and a check code, and ends before `limit`.
fn end_of_damaged_record(
    reader: &mut Reader<'_, '_>,
    start: u64,
    limit: u64,
) -> Result<Option<u64>> {
    let Some(head) = reader.records.head(start)? else {
        return Ok(None);
    };
    let end = start + head.total();
    let is_whole =
        head.letter().is_some() && end <= limit && !reader.is_zero(end - CRC_WIDTH as u64..end)?;
    Ok(is_whole.then_some(end))
}
