//! Checks many short spans with one long CRC, which is several times faster than one for each.
//!
//! Each span is copied, and followed by a word made from the CRC that it should have. If it has that
//! CRC, the word puts the register back to its first value, ready for the next span. So the spans
//! hold if the CRC of all the copies is that of no bytes: zero.
//!
//! One wrong span never passes. Several pass as seldom as a span of random bytes passes its own CRC.

use super::crc::Crc;

/// A longer span gains nothing from being joined to others.
const MAX_JOINED: usize = 1 << 10;
/// The copies are checked while they are still in the nearest cache.
const MAX_COPIES: usize = 16 << 10;

pub struct JointCrc {
    kind: Crc,
    /// The word that follows a span whose CRC should be zero.
    restoring_word: u32,
    copies: Vec<u8>,
    has_failed: bool,
}

impl JointCrc {
    pub fn new(kind: Crc) -> Self {
        // A word is added to the register, which then moves on by four bytes.
        let before_moving = (0..4).fold(u32::MAX, |register, _| kind.step_back(register));
        Self {
            kind,
            restoring_word: !before_moving,
            copies: Vec::new(),
            has_failed: false,
        }
    }

    /// `span` should have the CRC `expected`.
    #[inline(always)]
    pub fn add(&mut self, span: &[u8], expected: u32) {
        if span.len() > MAX_JOINED {
            self.has_failed |= self.kind.of(span) != expected;
            return;
        }
        self.copies.extend_from_slice(span);
        let word = expected ^ self.restoring_word;
        self.copies.extend_from_slice(&word.to_le_bytes());
        if self.copies.len() > MAX_COPIES {
            self.check_copies();
        }
    }

    /// Whether all spans since the last call have their CRCs.
    pub fn finish(&mut self) -> bool {
        self.check_copies();
        !std::mem::take(&mut self.has_failed)
    }

    fn check_copies(&mut self) {
        self.has_failed |= self.kind.of(&self.copies) != 0;
        self.copies.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_pass_together_only_if_each_would_alone() {
        let mut random = fastrand::Rng::with_seed(1);
        for kind in [Crc::Castagnoli, Crc::Zlib] {
            let mut joint = JointCrc::new(kind);
            for round in 0..600 {
                let mut spans: Vec<(Vec<u8>, u32)> = (0..random.usize(3..120))
                    .map(|_| {
                        let mut span = vec![0; random.usize(..2000) >> random.u32(..11)];
                        if random.bool() {
                            random.fill(&mut span);
                        }
                        let crc = kind.of(&span);
                        (span, crc)
                    })
                    .collect();
                // The same fault in two spans must not cancel out.
                let faults = round % 3;
                let bit = random.u32(..8);
                random.shuffle(&mut spans);
                for (span, crc) in &mut spans[..faults] {
                    match span.last_mut().filter(|_| round % 2 == 0) {
                        Some(byte) => *byte ^= 1 << bit,
                        None => *crc ^= 1 << bit,
                    }
                }
                random.shuffle(&mut spans);
                for (span, crc) in &spans {
                    joint.add(span, *crc);
                }
                assert_eq!(joint.finish(), faults == 0, "{kind:?} {round}");
            }
        }
    }
}
