//! Gets past an object that cannot be trusted.
//!
//! 1. Search for the next object whose distance leads back to the transaction's marker.
//! 2. If there is none and the transaction has changed its size, search for one that leads back to
//!    where the trailing length puts the marker.
//! 3. Report the bytes up to there, and send what is left of the object if guesses are wanted.
//!
//! For example, 10 bytes are cut out of the first object of the transaction at 4096. The second,
//! with the distance 200, now lies at 4286, and so leads back to 4086. The trailing length does
//! too, so step 2 finds it.

use std::ops::Range;

use anyhow::Result;

use super::body::TransactionBody;
use super::correction;
use crate::event::{Cause, Damage, Integrity, Sink};
use crate::formats::fs2::layout::object::ObjectHeader;
use crate::formats::fs2::resync;
use crate::source::SECTOR;

/// Reports the bytes from `at` to the next object, and returns where that begins.
#[cold]
pub fn skip_object(
    body: &mut TransactionBody<'_, '_>,
    at: u64,
    object: Option<ObjectHeader>,
    sink: &mut dyn Sink,
) -> Result<u64> {
    let dialect = body.dialect();
    let object = object.filter(|object| object.distance == at - body.record.start);
    let found = find_next(body, at)?;
    let next = match (found, object) {
        (Some(next), _) => next,
        (None, Some(object)) if body.ends_in_place(at, &object)? => {
            at + object.stored_size(dialect)
        }
        (None, _) => body.end,
    };
    let mut damage = describe(body, at..next, object)?;
    let flip = match object.zip(damage.checksums) {
        Some((object, sums)) => correction::unconfirmed(body, at, &object, sums)?,
        None => None,
    };
    if let Some(flip) = flip {
        damage = damage.with_unconfirmed_flip(flip);
    }
    if !body.is_guess {
        body.segment.lost.add(at..next);
        sink.damage(&damage)?;
    }
    if let Some(mut object) = object
        && body.segment.options.unverified
    {
        let room = (next - at).saturating_sub(ObjectHeader::size(dialect));
        object.length = object.length.min(room);
        if object.length > 0 {
            body.send(at, &object, Integrity::Unverified, flip, sink)?;
        }
    }
    if found.is_some() && !body.is_guess {
        sink.resync(at..next)?;
    }
    Ok(next)
}

/// Steps 1 and 2. After step 2, distances are measured from the moved marker.
fn find_next(body: &mut TransactionBody<'_, '_>, at: u64) -> Result<Option<u64>> {
    let frames = &mut body.segment.frames;
    if let Some(next) = resync::next_object(frames, body.record.start, at + 1, body.end)? {
        return Ok(Some(next));
    }
    let Some(moved_start) = body.moved_start.take() else {
        return Ok(None);
    };
    let found = resync::next_object(frames, moved_start, at.max(moved_start) + 1, body.end)?;
    if found.is_some() {
        body.record.start = moved_start;
        body.segment.lost.has_moved = true;
    }
    Ok(found)
}

/// Why `range` is lost. `object` is the header at its start, if that is in place.
fn describe(
    body: &mut TransactionBody<'_, '_>,
    range: Range<u64>,
    object: Option<ObjectHeader>,
) -> Result<Damage> {
    let dialect = body.dialect();
    if let Some(object) = object {
        if let Some(crc) = dialect.crc
            && let Some(sums) = body.checksums(crc, range.start, &object)?
            && !sums.hold()
        {
            return Ok(Damage::mismatch(range, sums).in_part("object"));
        }
        let claimed_end = range.start + object.stored_size(dialect);
        if claimed_end > range.end && range.end == body.segment.frames.file_size() {
            let why = "the file ends inside an object";
            return Ok(Damage::lost(range, Cause::TornTail, why));
        }
        if claimed_end != range.end {
            let why = "an object's length does not lead to the next one";
            return Ok(Damage::lost(range, Cause::BadLength, why));
        }
    }
    let why = "an object's header is overwritten";
    Ok(Damage::lost(range, Cause::BadObject, why))
}

/// No object follows the one at `at`. Is the next one overwritten, rather than this one's length
/// wrong? Without a checksum, only the transaction's count can tell.
#[cold]
pub fn is_next_at_fault(
    body: &mut TransactionBody<'_, '_>,
    at: u64,
    object: &ObjectHeader,
) -> Result<bool> {
    if may_be_zeroed(body, at)? {
        return Ok(false);
    }
    let dialect = body.dialect();
    let lacks_objects = lacks_objects(body, at)?;
    let found = resync::next_object(
        &mut body.segment.frames,
        body.record.start,
        at + 1,
        body.end,
    )?;
    let end = at + object.stored_size(dialect);
    let has_room_for_another = end + ObjectHeader::size(dialect) <= found.unwrap_or(body.end);
    Ok(lacks_objects && has_room_for_another)
}

/// Whether a sector of zeros begins at the object's length, and so makes it look like a deletion.
fn may_be_zeroed(body: &mut TransactionBody<'_, '_>, at: u64) -> Result<bool> {
    let length_at = at + ObjectHeader::LENGTH_AT;
    if body.dialect().is_byteserver() || !length_at.is_multiple_of(SECTOR) {
        return Ok(false);
    }
    body.segment
        .frames
        .near
        .is_zero(length_at..length_at + SECTOR)
}

/// Whether fewer objects can be found than the header counts. They are counted once a transaction.
fn lacks_objects(body: &mut TransactionBody<'_, '_>, at: u64) -> Result<bool> {
    if let Some(known) = body.lacks_objects {
        return Ok(known);
    }
    let dialect = body.dialect();
    let record = body.record;
    let frames = &mut body.segment.frames;
    let mut from = at.min(record.start + record.header.objects_at(dialect));
    let mut count = 0;
    while let Some(next) = resync::next_object(frames, record.start, from, body.end)? {
        from = next + ObjectHeader::size(dialect);
        count += 1;
    }
    let lacks_objects = count < u64::from(record.header.count);
    body.lacks_objects = Some(lacks_objects);
    Ok(lacks_objects)
}
