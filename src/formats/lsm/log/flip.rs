//! Finds the one flipped bit that keeps a fragment from being sound.

use super::header::{Framing, HEADER, LENGTH_AT, TYPE_AT};
use crate::checksum::{BitPlace, Confirmation, FlipMatch};

/// The one bit that would make the fragment at the start of `bytes` sound. Adds the work that the
/// search took to `cost`, in bytes checksummed.
///
/// Chances do not add up over a long record: it is read only if each of its damaged fragments has
/// a match, which is no likelier than that one of them has.
pub fn flipped_bit(framing: Framing, bytes: &[u8], cost: &mut u64) -> Option<BitPlace> {
    flip_in_checksum_or_data(framing, bytes, cost)
        .or_else(|| flip_in_length_or_type(framing, bytes, cost))?
        .accepted(Confirmation::None)
}

fn flip_in_checksum_or_data(framing: Framing, bytes: &[u8], cost: &mut u64) -> Option<FlipMatch> {
    /// Taking a CRC back is this much slower than computing it.
    const BACKWARDS_COST: u64 = 16;
    let header = framing.parse(bytes).filter(|header| header.is_known())?;
    let computed = header.checksums(bytes)?.computed as u32;
    let covered = (header.total() - TYPE_AT) as u64;
    *cost += BACKWARDS_COST * covered;
    if let Some(in_checksum) = FlipMatch::in_checksum(header.stored, computed) {
        return Some(in_checksum);
    }
    let found = FlipMatch::in_data(
        framing.crc(),
        framing.unstored(header.stored),
        framing.unstored(computed),
        covered,
    )?;
    // The first byte covered is the type, and a flip there can change the header's size.
    (found.place.byte > 0).then(|| found.plus(TYPE_AT as u64))
}

/// A wrong length or type changes which bytes are checksummed, so each of their bits is tried.
fn flip_in_length_or_type(framing: Framing, bytes: &[u8], cost: &mut u64) -> Option<FlipMatch> {
    let stored: [u8; HEADER] = *bytes.first_chunk()?;
    let bits = LENGTH_AT as u32 * u8::BITS..HEADER as u32 * u8::BITS;
    let crc = framing.crc();
    let tried = bits.len() as u64;
    for place in bits.map(BitPlace::nth) {
        let mut flipped = stored;
        place.flip(&mut flipped, 0);
        let header = framing.parse(&flipped)?;
        if !header.is_known() {
            continue;
        }
        *cost += header.total() as u64;
        if let Some(rest) = bytes.get(HEADER..header.total())
            && framing.stored(crc.append(crc.of(&[header.kind]), rest)) == header.stored
        {
            return Some(FlipMatch::among(tried, place));
        }
    }
    None
}
