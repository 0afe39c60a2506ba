//! The CRC of any span of a buffer in constant time, which keeps searches linear even when
//! every offset claims to begin a long record.
//!
//! With `P(i)` the CRC of the first `i` bytes, the CRC of `a..b` is `P(b) ^ P(a) * x^(8(b-a))`.
//! So `P` is kept at regular offsets, and the powers of `x` in a table. For 300..9000, the kept
//! `P(384)` and `P(8960)` stand for the middle, and the 84 and 40 bytes around it are checksummed.

use std::ops::Range;
use std::sync::LazyLock;

use super::crc::Crc;

/// The distance between the offsets at which `P` is kept.
const STRIDE: usize = 128;
/// A span up to this long is faster to checksum the plain way.
const SHORT_SPAN: usize = 8 * STRIDE;

/// Polynomials are bit-reversed: the top bit is `x^0`.
const ONE: u32 = 1 << 31;
const X_TO_THE_8: u32 = ONE >> 8;

/// `x^(8n)` for each value of each digit of `n`. The first digit counts bytes, the second strides.
type Powers = [[u32; MAX_BASE]; BASES.len()];
const BASES: [usize; 4] = [STRIDE, MAX_BASE, MAX_BASE, MAX_BASE];
const MAX_BASE: usize = 512;

static CASTAGNOLI_POWERS: LazyLock<Powers> = LazyLock::new(|| powers(Crc::Castagnoli));
static ZLIB_POWERS: LazyLock<Powers> = LazyLock::new(|| powers(Crc::Zlib));

fn powers(kind: Crc) -> Powers {
    let mut powers = [[0; MAX_BASE]; BASES.len()];
    let mut step = X_TO_THE_8;
    for (row, base) in powers.iter_mut().zip(BASES) {
        let mut power = ONE;
        for cell in &mut row[..base] {
            *cell = power;
            power = multiply(kind, power, step);
        }
        step = power;
    }
    powers
}

/// The product of two polynomials, modulo that of the CRC. Masks take the place of branches.
#[inline]
fn multiply(kind: Crc, one: u32, mut other: u32) -> u32 {
    let mask_of_low_bit = |bits: u32| (bits & 1).wrapping_neg();
    let mut product = 0;
    for bit in (0..u32::BITS).rev() {
        product ^= other & mask_of_low_bit(one >> bit);
        other = (other >> 1) ^ (kind.polynomial() & mask_of_low_bit(other));
    }
    product
}

/// `crc * x^(8 * length)`: what a difference between two CRC-32Cs is after `length` more bytes.
pub(super) fn shifted(crc: u32, length: usize) -> u32 {
    shifted_in(Crc::Castagnoli, crc, length)
}

#[inline]
fn shifted_in(kind: Crc, mut crc: u32, mut length: usize) -> u32 {
    let powers: &Powers = match kind {
        Crc::Castagnoli => &CASTAGNOLI_POWERS,
        Crc::Zlib => &ZLIB_POWERS,
    };
    for (row, base) in powers.iter().zip(BASES) {
        if let digit @ 1.. = length % base {
            crc = multiply(kind, crc, row[digit]);
        }
        length /= base;
    }
    crc
}

pub struct SpanCrcs<'a> {
    kind: Crc,
    bytes: &'a [u8],
    /// `P` at every `STRIDE` bytes, as far as has been needed.
    prefixes: Vec<u32>,
    /// Bytes checksummed the plain way, which is faster until it repeats itself.
    spent: usize,
}

impl<'a> SpanCrcs<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self::of_kind(Crc::Castagnoli, bytes)
    }

    pub fn of_kind(kind: Crc, bytes: &'a [u8]) -> Self {
        Self {
            kind,
            bytes,
            prefixes: vec![0],
            spent: 0,
        }
    }

    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    pub fn crc(&mut self, span: Range<usize>) -> u32 {
        if span.len() <= SHORT_SPAN || self.spent <= 2 * span.end {
            self.spent += span.len();
            return self.kind.of(&self.bytes[span]);
        }
        let first = span.start.div_ceil(STRIDE);
        let last = span.end / STRIDE;
        self.keep_prefixes(last);
        let start = self.kind.of(&self.bytes[span.start..first * STRIDE]);
        let middle_length = (last - first) * STRIDE;
        let shifted = shifted_in(self.kind, start ^ self.prefixes[first], middle_length);
        let end = &self.bytes[last * STRIDE..span.end];
        self.kind.append(shifted ^ self.prefixes[last], end)
    }

    fn keep_prefixes(&mut self, last: usize) {
        for number in self.prefixes.len()..=last {
            let stride = &self.bytes[(number - 1) * STRIDE..][..STRIDE];
            let prefix = self.kind.append(self.prefixes[number - 1], stride);
            self.prefixes.push(prefix);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_equal_plain_checksums() {
        let mut random = fastrand::Rng::with_seed(2);
        let bytes: Vec<u8> = (0..200_000).map(|_| random.u8(..)).collect();
        for kind in [Crc::Castagnoli, Crc::Zlib] {
            let mut spans = SpanCrcs::of_kind(kind, &bytes);
            for _ in 0..300 {
                let start = random.usize(..bytes.len());
                let span = start..random.usize(start..=bytes.len());
                assert_eq!(spans.crc(span.clone()), kind.of(&bytes[span]));
            }
            assert!(spans.prefixes.len() > 1);
        }
    }
}
