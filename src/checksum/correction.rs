//! Decides whether a bit that would make a CRC hold was really flipped.
//!
//! Any damage leaves some difference between the stored and the computed CRC, and each bit that
//! is tried explains one of the 2^32 differences. So a bit is taken as flipped only if
//!
//! 1. so few bits were tried that a match by chance is rarer than 1 in 1,000, or
//! 2. something other than this CRC confirms it.
//!
//! For example, a zeroed sector in 12 MiB matches one of their 100 million bits once in 43 times.
//! That needs confirming. The same sector in 4 KiB does so once in 130,000 times.

use super::crc::Crc;
use super::flip::BitPlace;

/// A match by chance must be rarer than one in this many.
const MIN_ODDS: u64 = 1000;
const CRC_VALUES: u64 = 1 << u32::BITS;
/// Longer spans are not searched: too many matches would be chance, even with a confirmation.
const MAX_SEARCHED: u64 = 16 << 20;

/// Whether a match among so many tries needs no confirming.
pub fn is_beyond_chance(tried: u64) -> bool {
    tried.saturating_mul(MIN_ODDS) < CRC_VALUES
}

/// What speaks for a match, apart from the CRC that found it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Confirmation {
    /// Nothing does. That the bytes decode says nothing if they did so before.
    None,
    /// The bytes decode with the bit flipped back, and do not as they are stored.
    DecodesOnlyNow,
    /// A second checksum holds over the result.
    SecondChecksum,
}

/// A bit whose flipping makes a CRC hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FlipMatch {
    pub place: BitPlace,
    /// How many bits could have matched in its stead.
    tried: u64,
}

impl FlipMatch {
    /// The match that was found by trying so many bits.
    pub fn among(tried: u64, place: BitPlace) -> Self {
        Self { place, tried }
    }

    /// A bit of the stored checksum, as a little-endian number.
    pub fn in_checksum(stored: u32, computed: u32) -> Option<Self> {
        BitPlace::between(stored, computed).map(|place| Self::among(u32::BITS.into(), place))
    }

    /// A bit of the `length` bytes whose CRC is `computed`, and should be `expected`.
    pub fn in_data(crc: Crc, expected: u32, computed: u32, length: u64) -> Option<Self> {
        if length > MAX_SEARCHED {
            return None;
        }
        let place = crc.flipped_bit(expected, computed, length)?;
        Some(Self::among(length * u64::from(u8::BITS), place))
    }

    /// The same match, counted from `distance` bytes earlier.
    pub fn plus(self, distance: u64) -> Self {
        Self::among(self.tried, self.place.plus(distance))
    }

    /// The bit, if it may be called corrected. Otherwise flipping it back is only a guess.
    pub fn accepted(self, confirmation: Confirmation) -> Option<BitPlace> {
        (is_beyond_chance(self.tried) || confirmation != Confirmation::None).then_some(self.place)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_match_needs_confirming_from_one_chance_in_a_thousand_on() {
        let place = BitPlace::nth(77);
        for (length, unconfirmed) in [(536_870, Some(place)), (536_871, None)] {
            let crc = Crc::Castagnoli;
            let mut bytes = vec![7; length];
            let expected = crc.of(&bytes);
            place.flip(&mut bytes, 0);
            let found = FlipMatch::in_data(crc, expected, crc.of(&bytes), length as u64).unwrap();
            assert_eq!(found.accepted(Confirmation::None), unconfirmed);
            assert_eq!(found.accepted(Confirmation::SecondChecksum), Some(place));
        }
    }
}
