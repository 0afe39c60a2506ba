//! Checks a structure in memory against its masked CRC-32C, and flips one wrong bit back.

use std::ops::Range;

use anyhow::Result;

use crate::bytes::{is_zero, le32};
use crate::checksum::{Confirmation, Crc, FlipMatch, mask, unmask};
use crate::event::{Checksums, Damage, Sink};
use crate::formats::Options;

pub const CRC_SIZE: usize = 4;

/// Where a checksum lies in a structure, and what it covers.
pub struct Guard {
    pub covered: Range<usize>,
    pub crc_at: usize,
}

/// A structure that can be trusted, with the report of each bit that was flipped back for that.
pub struct Trusted<T> {
    pub value: T,
    pub corrections: Vec<Damage>,
}

impl<T> Trusted<T> {
    pub fn is_corrected(&self) -> bool {
        !self.corrections.is_empty()
    }

    pub fn report(&self, sink: &mut dyn Sink) -> Result<()> {
        self.corrections
            .iter()
            .try_for_each(|damage| sink.damage(damage))
    }
}

impl Guard {
    /// That of a structure of `size` bytes, which ends in the checksum of all the others.
    pub const fn at_end(size: usize) -> Self {
        let crc_at = size.saturating_sub(CRC_SIZE);
        Self {
            covered: 0..crc_at,
            crc_at,
        }
    }

    pub fn checksums(&self, bytes: &[u8]) -> Option<Checksums> {
        let computed = mask(crc32c::crc32c(bytes.get(self.covered.clone())?));
        Some(Checksums::of32(le32(bytes, self.crc_at)?, computed))
    }

    pub fn holds(&self, bytes: &[u8]) -> bool {
        self.checksums(bytes).is_some_and(|sums| sums.hold())
    }

    /// Makes `bytes`, which lie at `offset`, sound, and gives the report of any flipped bit. The
    /// error is the report of their loss.
    pub fn correct(
        &self,
        bytes: &mut [u8],
        offset: u64,
        options: &Options,
    ) -> Result<Option<Damage>, Box<Damage>> {
        let range = offset..offset + bytes.len() as u64;
        let sums = match self.checksums(bytes) {
            Some(sums) if sums.hold() => return Ok(None),
            Some(sums) if !is_zero(bytes) => sums,
            _ => return Err(Damage::unparsed(range, is_zero(bytes), "values").into()),
        };
        let found = options.correct.then(|| self.find_flip(sums)).flatten();
        let Some(flip) = found.and_then(|found| found.accepted(Confirmation::None)) else {
            return Err(Damage::mismatch(range, sums).into());
        };
        flip.flip(bytes, 0);
        let place = flip.plus(offset);
        Ok(Some(Damage::corrected(range, place, Some(sums))))
    }

    fn find_flip(&self, sums: Checksums) -> Option<FlipMatch> {
        let stored = sums.stored as u32;
        let computed = sums.computed as u32;
        if let Some(found) = FlipMatch::in_checksum(stored, computed) {
            return Some(found.plus(self.crc_at as u64));
        }
        let length = self.covered.len() as u64;
        FlipMatch::in_data(Crc::Castagnoli, unmask(stored), unmask(computed), length)
            .map(|found| found.plus(self.covered.start as u64))
    }
}
