//! Finds the one flipped bit that explains why an object's checksum fails.
//!
//! 1. If the object ends in place, its length is right: look in the checksum, then in the data.
//! 2. Otherwise flip each bit of the length, until the object ends in place and its checksum holds.
//!
//! For example, a length of 100 has become 356. No object follows after 356 bytes. With bit 8
//! flipped back one does, and the checksum of the 100 bytes holds.

use anyhow::Result;

use super::body::TransactionBody;
use crate::bytes::ByteOrder;
use crate::checksum::{BitPlace, Confirmation, Crc, FlipMatch};
use crate::event::{Checksums, Damage};
use crate::formats::fs2::layout::dialect::WORD;
use crate::formats::fs2::layout::object::ObjectHeader;

/// The damage to report, if one bit explains it. If a bit of the length explains the checksum,
/// `object` gets that length, even where more turns out to be wrong.
#[cold]
pub fn correct(
    body: &mut TransactionBody<'_, '_>,
    crc: Crc,
    at: u64,
    object: &mut ObjectHeader,
    sums: Option<Checksums>,
) -> Result<Option<Damage>> {
    if !body.segment.options.correct {
        return Ok(None);
    }
    let mut flip = None;
    if let Some(sums) = sums {
        flip = in_checksum_or_data(body, crc, at, object, sums.computed as u32)?
            .and_then(|found| found.accepted(Confirmation::None));
    }
    if flip.is_none() {
        flip =
            in_length(body, crc, at, object)?.and_then(|found| found.accepted(Confirmation::None));
    }
    // With a wrong distance as well, more than one bit is wrong.
    if object.distance != at - body.record.start {
        return Ok(None);
    }
    let range = at..at + object.stored_size(body.dialect());
    Ok(flip.map(|flip| Damage::corrected(range, flip, sums)))
}

/// The bit that would explain the mismatch `sums`, if it may be chance. Data has no structure that
/// could confirm it.
pub fn unconfirmed(
    body: &mut TransactionBody<'_, '_>,
    at: u64,
    object: &ObjectHeader,
    sums: Checksums,
) -> Result<Option<BitPlace>> {
    let Some(crc) = body.dialect().crc.filter(|_| body.segment.options.correct) else {
        return Ok(None);
    };
    let found = in_checksum_or_data(body, crc, at, object, sums.computed as u32)?;
    Ok(found
        .filter(|found| found.accepted(Confirmation::None).is_none())
        .map(|found| found.place))
}

fn in_checksum_or_data(
    body: &mut TransactionBody<'_, '_>,
    crc: Crc,
    at: u64,
    object: &ObjectHeader,
    computed: u32,
) -> Result<Option<FlipMatch>> {
    if !body.ends_in_place(at, object)? {
        return Ok(None);
    }
    let dialect = body.dialect();
    if let Some(mut found) = FlipMatch::in_checksum(object.checksum, computed) {
        let checksum_at = at + ObjectHeader::CHECKSUM_AT;
        found.place = in_stored_word(found.place, checksum_at, dialect.order);
        return Ok(Some(found));
    }
    let found = FlipMatch::in_data(crc, object.checksum, computed, object.length);
    Ok(found.map(|found| found.plus(at + ObjectHeader::size(dialect))))
}

fn in_length(
    body: &mut TransactionBody<'_, '_>,
    crc: Crc,
    at: u64,
    object: &mut ObjectHeader,
) -> Result<Option<FlipMatch>> {
    for bit in 0..u32::BITS {
        let candidate = ObjectHeader {
            length: object.length ^ (1 << bit),
            ..*object
        };
        if !body.ends_in_place(at, &candidate)? {
            continue;
        }
        let sums = body.checksums(crc, at, &candidate)?;
        if sums.is_some_and(|sums| sums.hold()) {
            *object = candidate;
            let length_at = at + ObjectHeader::LENGTH_AT;
            let order = body.dialect().order;
            let place = in_stored_word(BitPlace::nth(bit), length_at, order);
            return Ok(Some(FlipMatch::among(u32::BITS.into(), place)));
        }
    }
    Ok(None)
}

/// Where a bit of a number lies in the file, if the number is stored in the word at `word_at`.
fn in_stored_word(place: BitPlace, word_at: u64, order: ByteOrder) -> BitPlace {
    let byte = match order {
        ByteOrder::Big => WORD - 1 - place.byte,
        ByteOrder::Little => place.byte,
    };
    BitPlace { byte, ..place }.plus(word_at)
}
