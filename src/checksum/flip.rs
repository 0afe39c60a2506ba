//! Finds the one flipped bit that explains a CRC mismatch.
//!
//! A CRC is linear: flipping a bit changes it by a pattern that depends only on how far the bit
//! lies from the end. Taking the difference back one byte at a time therefore reaches a single
//! set bit exactly at the damaged byte, in time linear in the length and without reading the data.
//!
//! For example, if three steps back leave `0b100`, bit 2 of the third byte from the end is flipped.

use super::crc::Crc;

/// A bit within some bytes; bit 0 is the lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BitPlace {
    pub byte: u64,
    pub bit: u8,
}

impl BitPlace {
    /// The place of the only bit in which two little-endian numbers differ.
    pub(super) fn between(one: u32, other: u32) -> Option<Self> {
        let difference = one ^ other;
        difference
            .is_power_of_two()
            .then(|| Self::nth(difference.trailing_zeros()))
    }

    /// Counts from the lowest bit of the first byte.
    pub fn nth(bit: u32) -> Self {
        Self {
            byte: u64::from(bit / 8),
            bit: (bit % 8) as u8,
        }
    }

    /// The same bit, counted from `distance` bytes earlier.
    pub fn plus(self, distance: u64) -> Self {
        Self {
            byte: self.byte + distance,
            ..self
        }
    }

    /// Flips the bit in `bytes`, which begin at offset `start`, if they hold it.
    pub fn flip(self, bytes: &mut [u8], start: u64) {
        let index = self
            .byte
            .checked_sub(start)
            .and_then(|index| usize::try_from(index).ok());
        if let Some(byte) = index.and_then(|index| bytes.get_mut(index)) {
            *byte ^= 1 << self.bit;
        }
    }
}

impl Crc {
    /// The bit, among `length` bytes whose CRC is `computed`, that would make it `expected`.
    pub(super) fn flipped_bit(self, expected: u32, computed: u32, length: u64) -> Option<BitPlace> {
        let mut difference = expected ^ computed;
        for byte in (0..length).rev() {
            difference = self.step_back(difference);
            if difference <= u32::from(u8::MAX) && difference.is_power_of_two() {
                let bit = difference.trailing_zeros() as u8;
                return Some(BitPlace { byte, bit });
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_bit_is_found_and_two_bits_are_not_taken_for_one() {
        let good: Vec<u8> = (0..200u32).map(|n| (n * 37) as u8).collect();
        for crc in [Crc::Castagnoli, Crc::Zlib] {
            for place in (0..1600).map(BitPlace::nth) {
                let mut bad = good.clone();
                place.flip(&mut bad, 0);
                assert_eq!(
                    crc.flipped_bit(crc.of(&good), crc.of(&bad), 200),
                    Some(place)
                );
                bad[77] ^= 4;
                assert_eq!(crc.flipped_bit(crc.of(&good), crc.of(&bad), 200), None);
            }
        }
    }
}
