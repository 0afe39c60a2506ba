//! Finds where reading goes on after a broken record.
//!
//! The nearest sound record may be the wrong one, since a record's data can hold another journal.
//!
//! 1. Find the nearest sound record. If a file's header lies just before it, it belongs to a stored
//!    journal: pass that journal's records and search again, unless only zeros follow them.
//! 2. See whether the broken record's own length leads further, to a sound record that can be its
//!    successor. If not, take the nearest.
//! 3. Follow the records from the nearest on. If they get as far, it was the length that was wrong:
//!    take the nearest. If they stop short, they were data: take the successor.
//!
//! Example: the broken record at 100 says that it ends at 400, where a sound record lies. Sound
//! records also fill 150 to 384, where the broken one's check code begins. Reading goes on at 400.

use anyhow::Result;

use crate::formats::journald::layout::header::{MAGIC, V1_HEADER};
use crate::formats::journald::layout::record::Located;
use crate::formats::journald::read::records::RecordReader;

/// The record that follows the broken one at `broken`.
pub fn next_record(records: &mut RecordReader<'_>, broken: u64) -> Result<Option<Located>> {
    let Some(nearest) = nearest_outside_stored_journal(records, broken)? else {
        return Ok(None);
    };
    if let Some(successor) = successor_by_length(records, broken, nearest.offset)?
        && end_of_run(records, nearest.offset, successor.offset)? < successor.offset
    {
        return Ok(Some(successor));
    }
    Ok(Some(nearest))
}

fn nearest_outside_stored_journal(
    records: &mut RecordReader<'_>,
    broken: u64,
) -> Result<Option<Located>> {
    let Some(nearest) = records.next(broken + 1)? else {
        return Ok(None);
    };
    let has_room_for_header = nearest.offset >= broken + nearest.head.size() + V1_HEADER;
    if !has_room_for_header || !has_magic(records, nearest.offset - V1_HEADER)? {
        return Ok(Some(nearest));
    }
    let end = end_of_run(records, nearest.offset, u64::MAX)?;
    // A stored journal would be followed by the check code of the record around it.
    if records.window.is_zero(end..records.window.size())? {
        return Ok(Some(nearest));
    }
    records.next(end)
}

fn has_magic(records: &mut RecordReader<'_>, at: u64) -> Result<bool> {
    Ok(records.window.get(at, MAGIC.len())?.starts_with(MAGIC))
}

/// The sound record that the broken one's length leads to, if it lies after `nearest`.
fn successor_by_length(
    records: &mut RecordReader<'_>,
    broken: u64,
    nearest: u64,
) -> Result<Option<Located>> {
    let Some(own) = records.head(broken)? else {
        return Ok(None);
    };
    let offset = broken + own.total();
    if own.letter().is_none() || offset <= nearest {
        return Ok(None);
    }
    let successor = records
        .sound(offset)?
        .filter(|head| head.global.wrapping_sub(own.global) <= 1);
    Ok(successor.map(|head| Located { offset, head }))
}

/// Where the sound records that lie in a row from `start` end. It stops once `limit` is reached.
fn end_of_run(records: &mut RecordReader<'_>, start: u64, limit: u64) -> Result<u64> {
    let mut end = start;
    while end < limit
        && let Some(head) = records.sound(end)?
    {
        end += head.total();
    }
    Ok(end)
}
