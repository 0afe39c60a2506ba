//! What went wrong, where, and what it cost.

use std::ops::Range;

use super::cause::Cause;
use crate::checksum::BitPlace;

#[derive(Clone, Debug)]
pub struct Damage {
    pub offset: u64,
    pub length: u64,
    pub cause: Cause,
    pub message: String,
    /// Bytes that yielded nothing because of this: none if it was corrected or harmless.
    pub lost: u64,
    pub checksums: Option<Checksums>,
    /// The bit that was flipped back, as an offset in the file.
    pub flip: Option<BitPlace>,
    pub seqs: Option<SeqRange>,
    pub keys: Option<KeyRange>,
    /// For damage to a folder: the name of the file concerned.
    pub file: Option<String>,
}

impl Damage {
    /// Damage that cost everything in `range`.
    pub fn lost(range: Range<u64>, cause: Cause, message: impl Into<String>) -> Self {
        let length = range.end.saturating_sub(range.start);
        Self {
            offset: range.start,
            length,
            cause,
            message: message.into(),
            lost: length,
            checksums: None,
            flip: None,
            seqs: None,
            keys: None,
            file: None,
        }
    }

    /// Damage in `range` that cost no record.
    pub fn without_loss(range: Range<u64>, cause: Cause, message: impl Into<String>) -> Self {
        Self {
            lost: 0,
            ..Self::lost(range, cause, message)
        }
    }

    pub fn mismatch(range: Range<u64>, checksums: Checksums) -> Self {
        let message = format!("checksum mismatch ({checksums})");
        Self {
            checksums: Some(checksums),
            ..Self::lost(range, Cause::ChecksumMismatch, message)
        }
    }

    /// One bit of the structure in `range` was flipped, and has been flipped back.
    pub fn corrected(range: Range<u64>, flip: BitPlace, checksums: Option<Checksums>) -> Self {
        let BitPlace { byte, bit } = flip;
        let mut message = format!("bit {bit} of byte {byte} ({byte:#x}) was flipped; corrected");
        if let Some(checksums) = &checksums {
            message = format!("checksum mismatch ({checksums}): {message}");
        }
        Self {
            checksums,
            flip: Some(flip),
            ..Self::without_loss(range, Cause::FlippedBit, message)
        }
    }

    /// Adds to a mismatch that flipping a bit would correct it, which may be chance.
    pub fn with_unconfirmed_flip(mut self, flip: BitPlace) -> Self {
        let BitPlace { byte, bit } = flip;
        self.message += &format!(
            ": bit {bit} of byte {byte} ({byte:#x}) would explain it, but among so many that can be \
             chance; --unverified flips it back"
        );
        self
    }

    /// Bytes that are no structure at all.
    pub fn unparsed(range: Range<u64>, all_zero: bool, expected: &str) -> Self {
        if all_zero {
            Self::lost(
                range,
                Cause::Zeros,
                format!("zeros where {expected} should be"),
            )
        } else {
            Self::lost(
                range,
                Cause::Garbage,
                format!("garbage where {expected} should be"),
            )
        }
    }

    /// Says in front of the message which structure was hit.
    pub fn in_part(mut self, part: &str) -> Self {
        self.message = format!("{part}: {}", self.message);
        self
    }

    pub fn may_cost_records(&self) -> bool {
        self.lost > 0 || self.keys.is_some()
    }

    pub fn end(&self) -> u64 {
        self.offset.saturating_add(self.length)
    }

    /// The narrowest range known to hold the bad bytes.
    pub fn bad_bytes(&self) -> Range<u64> {
        match self.flip {
            Some(flip) => flip.byte..flip.byte + 1,
            None => self.offset..self.end(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Checksums {
    pub stored: u128,
    pub computed: u128,
    /// In bytes.
    pub width: usize,
}

impl Checksums {
    pub fn of32(stored: u32, computed: u32) -> Self {
        Self {
            stored: stored.into(),
            computed: computed.into(),
            width: 4,
        }
    }

    /// A fuzzer cannot guess checksums, so in its builds every odd one holds.
    #[inline]
    pub fn hold(&self) -> bool {
        self.stored == self.computed || (cfg!(fuzzing) && self.stored & 1 == 1)
    }

    pub fn stored_hex(&self) -> String {
        self.hex(self.stored)
    }

    pub fn computed_hex(&self) -> String {
        self.hex(self.computed)
    }

    fn hex(&self, sum: u128) -> String {
        let digits = 2 * self.width;
        format!("0x{sum:0digits$x}")
    }
}

impl std::fmt::Display for Checksums {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            out,
            "stored {}, computed {}",
            self.stored_hex(),
            self.computed_hex()
        )
    }
}

/// Lost sequence numbers, both ends included. An end is `None` where no record bounds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SeqRange {
    pub first: Option<u64>,
    pub last: Option<u64>,
}

/// Bounds on lost keys, both included. An end is `None` where nothing bounds it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KeyRange {
    pub from: Option<Vec<u8>>,
    pub to: Option<Vec<u8>>,
}

#[derive(Clone, Debug)]
pub struct Note {
    pub offset: u64,
    pub cause: Cause,
    pub message: String,
}

impl Note {
    pub fn new(offset: u64, cause: Cause, message: String) -> Self {
        Self {
            offset,
            cause,
            message,
        }
    }
}
