//! Reads the objects of a transaction in order.
//!
//! An object is trusted if:
//! 1. its distance leads back to the transaction's marker;
//! 2. its checksum holds, perhaps after one bit is corrected;
//! 3. where no checksum covers any data, it ends where the next object begins.
//!
//! For example, a super-word object at 4128 in the transaction at 4096 must have the distance 32.
//! With 5 bytes of data it takes 28 + 8 bytes, so the next one lies at 4164 and has the distance 68.
//! An object that fails goes to `salvage`, which finds the next.

use std::ops::Range;

use anyhow::Result;

use super::body::TransactionBody;
use super::{correction, salvage};
use crate::event::{Cause, Damage, Integrity, Sink};
use crate::formats::Depth;
use crate::formats::fs2::layout::object::ObjectHeader;

/// How the reading of a transaction's objects ended.
pub struct Outcome {
    /// Of the last object.
    pub end: u64,
    /// Objects met, lost ones included.
    pub count: u64,
    pub has_lost: bool,
    /// Where the last object began, if it was lost.
    pub lost_since: Option<u64>,
}

/// Reads the objects from `start` on.
pub fn read(mut body: TransactionBody<'_, '_>, start: u64, sink: &mut dyn Sink) -> Result<Outcome> {
    let dialect = body.dialect();
    let header_size = ObjectHeader::size(dialect);
    let mut outcome = Outcome {
        end: start,
        count: 0,
        has_lost: false,
        lost_since: None,
    };
    while outcome.end + header_size <= body.end {
        let at = outcome.end;
        let frames = &mut body.segment.frames;
        let has_all = outcome.count == u64::from(body.record.header.count);
        if has_all && frames.is_zero(at..body.end)? {
            break;
        }
        let object = ObjectHeader::parse(frames.near.get(at, header_size as usize)?, dialect);
        let follows_damage = outcome.lost_since.is_some();
        let trusted_end = match &object {
            Some(object) => read_object(&mut body, at, object, follows_damage, sink)?,
            None => None,
        };
        outcome.count += 1;
        if let Some(end) = trusted_end {
            outcome.end = end;
            outcome.lost_since = None;
        } else {
            outcome.end = salvage::skip_object(&mut body, at, object, sink)?;
            outcome.lost_since = Some(at);
            outcome.has_lost = true;
        }
    }
    Ok(outcome)
}

/// Sends the object at `at` if it can be trusted, and returns where it ends.
#[inline(always)]
fn read_object(
    body: &mut TransactionBody<'_, '_>,
    at: u64,
    object: &ObjectHeader,
    follows_damage: bool,
    sink: &mut dyn Sink,
) -> Result<Option<u64>> {
    if !is_in_place(body, at, object, follows_damage)? {
        return Ok(None);
    }
    if let Some(crc) = body.dialect().crc {
        let sums = body.checksums(crc, at, object)?;
        if !sums.is_some_and(|sums| sums.hold()) {
            let mut object = *object;
            return match correction::correct(body, crc, at, &mut object, sums)? {
                Some(damage) => accept(body, at, &object, Some(&damage), sink),
                None => Ok(None),
            };
        }
    }
    accept(body, at, object, None, sink)
}

/// Step 3, and the sending. The object's checksum holds, perhaps only once `corrected`, or it has none.
#[inline(always)]
fn accept(
    body: &mut TransactionBody<'_, '_>,
    at: u64,
    object: &ObjectHeader,
    corrected: Option<&Damage>,
    sink: &mut dyn Sink,
) -> Result<Option<u64>> {
    let dialect = body.dialect();
    let mut integrity = match dialect.crc {
        Some(_) => Integrity::checked(corrected.is_some()),
        None => Integrity::Unchecked,
    };
    // Zeros from the length on look like a deletion, so that needs the structure around it too.
    let needs_structure = dialect.crc.is_none() || object.length == 0;
    if needs_structure
        && !body.ends_in_place(at, object)?
        && !salvage::is_next_at_fault(body, at, object)?
    {
        return Ok(None);
    }
    let end = body.end.min(at + object.stored_size(dialect));
    if body.is_guess {
        integrity = Integrity::Unverified;
    } else {
        if let Some(damage) = corrected {
            sink.damage(damage)?;
        }
        report_flaw(body, at..end, object, sink)?;
    }
    let flip = corrected.and_then(|damage| damage.flip);
    body.send(at, object, integrity, flip, sink)?;
    Ok(Some(end))
}

/// Whether the object's header says that it belongs at `at`.
#[inline(always)]
fn is_in_place(
    body: &mut TransactionBody<'_, '_>,
    at: u64,
    object: &ObjectHeader,
    follows_damage: bool,
) -> Result<bool> {
    // Garbage that ran into this object from the front hit the oid, which has no checksum.
    if follows_damage && !body.pointer_holds(at, object)? {
        return Ok(false);
    }
    if !body.is_guess && object.tid.is_some_and(|tid| tid != body.record.header.tid) {
        return Ok(false);
    }
    let distance = at - body.record.start;
    if object.distance == distance {
        return Ok(true);
    }
    // A checksum can vouch for a distance that is one bit off, unless it covers nothing.
    let wrong_bits = (object.distance ^ distance) / body.dialect().pointer_unit;
    Ok(wrong_bits.is_power_of_two() && !follows_damage && object.length > 0)
}

/// Reports the first fault, if any, of a trusted object. None of them costs data.
#[inline(always)]
fn report_flaw(
    body: &mut TransactionBody<'_, '_>,
    range: Range<u64>,
    object: &ObjectHeader,
    sink: &mut dyn Sink,
) -> Result<()> {
    let at = range.start;
    let data_end = at + ObjectHeader::size(body.dialect()) + object.length;
    if object.distance != at - body.record.start {
        let why = "an object's offset does not lead back to its transaction";
        return sink.damage(&Damage::without_loss(range, Cause::BadObject, why));
    }
    if !body.segment.frames.is_zero(data_end..range.end)? {
        let why = "the padding after an object is not zero";
        return sink.damage(&Damage::without_loss(range, Cause::BadPadding, why));
    }
    if body.segment.options.depth == Depth::Deep && !body.pointer_holds(at, object)? {
        let why =
            "an object's previous-record pointer does not lead to an earlier record of its oid";
        return sink.damage(&Damage::without_loss(range, Cause::BadPointer, why));
    }
    Ok(())
}
