//! Decides whether a transaction's tid can be believed. No checksum covers it.
//!
//! 1. In byteserver's layout, two objects that agree on another tid correct the header.
//! 2. A committed tid must be above the last one.
//! 3. It is too high if the next two committed tids lie between the last one and it. One is enough
//!    if it also leaps by more than a month.
//!
//! For example, in 10, 90, 12, 13 it is 90 that is wrong. Believing it would cost all that follows.

use anyhow::Result;

use super::segment::Record;
use crate::event::{Cause, Damage, Sink};
use crate::formats::fs2::layout::frame::Frames;
use crate::formats::fs2::layout::transaction::{MONTH, TransactionHeader};

/// How far step 3 looks. Padding and uncommitted transactions may lie between committed ones.
const MAX_LATER_RECORDS: usize = 6;

/// Step 1.
#[inline]
pub fn correct_by_objects(
    frames: &mut Frames<'_>,
    record: &mut Record,
    sink: &mut dyn Sink,
) -> Result<()> {
    let dialect = frames.dialect;
    if !dialect.is_byteserver() {
        return Ok(());
    }
    let distance = record.header.objects_at(dialect);
    let Some(first) = frames.object_in(record.start, distance)? else {
        return Ok(());
    };
    let Some(tid) = first.tid else {
        return Ok(());
    };
    if tid == record.header.tid || record.header.count < 2 {
        return Ok(());
    }
    let second = frames.object(record.start + distance + first.stored_size(dialect))?;
    if second.is_some_and(|second| second.tid == Some(tid)) {
        let range = record.start..record.start + TransactionHeader::size(dialect);
        let why = "a transaction's tid differs from that of its objects, which is taken";
        sink.damage(&Damage::without_loss(range, Cause::TidOrder, why))?;
        record.header.tid = tid;
    }
    Ok(())
}

/// Steps 2 and 3. The record after the one with `tid` begins at `next`.
#[inline(always)]
pub fn is_in_order(
    frames: &mut Frames<'_>,
    last_tid: u64,
    tid: u64,
    mut next: u64,
) -> Result<bool> {
    if tid <= last_tid {
        return Ok(false);
    }
    let mut has_one_between = false;
    for _ in 0..MAX_LATER_RECORDS {
        if frames.is_committed(next)?
            && let Some(later) = frames.transaction(next)?
        {
            if later.tid >= tid || later.tid <= last_tid {
                return Ok(true);
            }
            if has_one_between {
                return Ok(false);
            }
            has_one_between = true;
        }
        let Some(end) = frames.record_end(next)? else {
            break;
        };
        next = end;
    }
    let is_leap = last_tid > 0 && tid - last_tid > MONTH;
    Ok(!(has_one_between && is_leap))
}
