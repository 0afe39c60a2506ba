//! Version 2: whether zeros can be the page that a restarted daemon cleared after its records.
//!
//! The daemon begins at the front of the file on every start, and counts from 0 again. So the
//! records after its page of zeros can have just the numbers that a wiped page would leave.
//! All of this must hold for a restart:
//!
//! 1. The journal's first number is 0. With any other, the daemon has been through the whole file.
//! 2. The last record is whole, though it may be damaged, and is no info record.
//! 3. A whole page of zeros follows that record's page.
//! 4. The next record begins a page, or follows the remains of another.
//!
//! Example: records 0 to 3 lie in pages 1 and 2, page 3 is zero, and record 6 begins page 4. That
//! can be a restart. It cannot if record 6 lies in the middle of page 4, after nothing but zeros.

use anyhow::Result;

use super::reader::Reader;
use super::record::CRC_WIDTH;

/// Where such a page lies. No record is sound from `start`, where any padding has ended, to the
/// one at `next`.
pub fn cleared_page(reader: &mut Reader<'_, '_>, start: u64, next: u64) -> Result<Option<u64>> {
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
    let Some(head) = reader.finder.head(start)? else {
        return Ok(None);
    };
    let end = start + head.total();
    let is_whole =
        head.letter().is_some() && end <= limit && !reader.is_zero(end - CRC_WIDTH as u64..end)?;
    Ok(is_whole.then_some(end))
}
