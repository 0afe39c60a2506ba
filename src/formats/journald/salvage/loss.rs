//! Reports bytes in which no record is sound: why, and on request a guess at what they held.

use std::ops::Range;

use anyhow::Result;

use crate::event::{Body, Cause, Damage, Integrity, Sink};
use crate::formats::journald::layout::record::Head;
use crate::formats::journald::read::reader::Reader;

/// Reports `range` as lost, and returns its end.
#[cold]
pub fn report(reader: &mut Reader<'_, '_>, range: Range<u64>, sink: &mut dyn Sink) -> Result<u64> {
    let head = reader.records.head(range.start)?;
    let damage = diagnose(reader, range.clone(), head)?;
    sink.damage(&damage)?;
    forget_expectations(reader, range.end)?;
    if reader.options.unverified
        && damage.cause != Cause::Zeros
        && let Some(head) = head
        && (has_type(&head) || fits(&head, &range))
    {
        send_unverified(reader, &head, &damage, sink)?;
    }
    if range.end != reader.size() {
        sink.resync(range.clone())?;
    }
    Ok(range.end)
}

/// Its type is a known one, or that of an uncommitted record with data.
fn has_type(head: &Head) -> bool {
    head.letter().is_some() || (head.has_nul_type() && head.length > 0)
}

/// The record fills `range` exactly, or has a type and lies within it.
fn fits(head: &Head, range: &Range<u64>) -> bool {
    let end = range.start + head.total();
    end == range.end || (has_type(head) && end < range.end)
}

/// `head` is what the first bytes of `range` say, if the file has enough for one.
fn diagnose(reader: &mut Reader<'_, '_>, range: Range<u64>, head: Option<Head>) -> Result<Damage> {
    let checksums = match head {
        Some(head) if fits(&head, &range) => reader.records.checksums(range.start, &head)?,
        _ => None,
    };
    let is_typed = head.as_ref().is_some_and(has_type);
    Ok(if reader.is_zero(range.clone())? {
        Damage::unparsed(range, true, "records")
    } else if let Some(checksums) = checksums {
        Damage::mismatch(range, checksums)
    } else if range.end == reader.size() && (is_typed || head.is_none()) {
        let message = "the journal ends in the middle of a record";
        Damage::lost(range, Cause::TornTail, message)
    } else if is_typed {
        let message = "a record's length does not lead to the next one";
        Damage::lost(range, Cause::BadLength, message)
    } else {
        Damage::unparsed(range, false, "a record")
    })
}

/// Keeps the records from `resume_at` on from being blamed for what the loss explains.
fn forget_expectations(reader: &mut Reader<'_, '_>, resume_at: u64) -> Result<()> {
    if !reader.is_stale() {
        reader.order.count_loss();
    }
    reader.is_record_due = false;
    reader.last_end = None;
    // If zeros follow, the number that was due is still needed to tell what they are.
    let next = reader.records.head(resume_at)?;
    if next.is_some_and(|next| next.kind != 0) {
        reader.next_global = None;
    }
    Ok(())
}

fn send_unverified(
    reader: &mut Reader<'_, '_>,
    head: &Head,
    damage: &Damage,
    sink: &mut dyn Sink,
) -> Result<()> {
    let room = damage.length.saturating_sub(head.size());
    let length = head.length.min(room).min(reader.options.max_record);
    let data_offset = damage.offset + head.size();
    let data = reader.records.window.get(data_offset, length as usize)?;
    let chunk = head.chunk(data, reader.state);
    sink.record(damage.offset, Integrity::Unverified, Body::Chunk(&chunk))
}
