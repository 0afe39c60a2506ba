//! Reads the first codes of a deflate stream, to spare inflating chance bytes with a sound header.
//!
//! Only what inflating would reject is rejected. The numbers are those of RFC 1951, 3.2.5 to 3.2.7.

const FIXED: u8 = 1;
const DYNAMIC: u8 = 2;
/// The symbols that stand for a run of code lengths. A lower one is a length itself.
const REPEAT: u8 = 16;
const FEW_UNUSED: u8 = 17;
const MANY_UNUSED: u8 = 18;

/// Whether the codes of a dynamic block's literals and lengths use all of the code space, as
/// inflating demands. It would read all their lengths first, but chance bytes claim too much early.
///
/// `bytes` pass `may_start_deflate`. Other types of block have no such code, and pass.
#[inline(never)]
pub fn has_literal_code(bytes: &[u8]) -> bool {
    const ALL_LITERALS: u32 = 1 << 15;
    let mut bits = BitReader { bytes, position: 0 };
    if bits.block_type() != DYNAMIC {
        return true;
    }
    let mut left = 257 + u32::from(bits.take(5));
    let _distance_codes = bits.take(5);
    let code = LengthCode::read(&mut bits);
    let mut length = 0;
    let mut used = 0;
    while left > 0 && used <= ALL_LITERALS {
        let symbol = code.next(&mut bits);
        let repeats = match symbol {
            REPEAT => 3 + bits.take(2),
            FEW_UNUSED => 3 + bits.take(3),
            MANY_UNUSED => 11 + bits.take(7),
            _ => 1,
        };
        length = match symbol {
            REPEAT => length,
            FEW_UNUSED | MANY_UNUSED => 0,
            _ => symbol,
        };
        let repeats = left.min(repeats.into());
        left -= repeats;
        used += repeats * ((ALL_LITERALS >> length) % ALL_LITERALS);
    }
    // A block that only ends has a single code, of one bit.
    used == ALL_LITERALS || used == ALL_LITERALS / 2
}

/// Whether the first copy in a block of fixed codes surely reaches back past the literals before
/// it.
pub fn copies_from_before_start(bytes: &[u8]) -> bool {
    const MAX_LITERALS: u32 = 64;
    let mut bits = BitReader { bytes, position: 0 };
    if bits.block_type() != FIXED {
        return false;
    }
    for literals in 0..MAX_LITERALS {
        // Codes are stored from their highest bit on.
        match bits.peek().reverse_bits() {
            0x30..0xc0 => bits.position += 8,
            0xc8.. => bits.position += 9,
            code @ 0x02..0x30 => {
                let length_code = code / 2 - 1;
                let extra_bits = (length_code / 4).saturating_sub(1);
                bits.position += 7 + usize::from(extra_bits);
                let distance_code = bits.peek().reverse_bits() >> 3;
                let least_distance = 1 << (distance_code / 2);
                return least_distance > literals;
            }
            // The end of the block, or a very long copy.
            _ => break,
        }
    }
    false
}

/// The code that a dynamic block's lengths are written in.
struct LengthCode {
    lengths: [u8; Self::ORDER.len()],
    /// The symbol that each seven bits begin with, read from the highest.
    symbols: [u8; Self::SPACE],
}

impl LengthCode {
    /// A code of `n` bits takes `SPACE >> n` of it.
    const SPACE: usize = 1 << 7;
    /// The symbols, in the order in which their lengths are stored.
    const ORDER: [usize; 19] = [
        16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
    ];

    fn read(bits: &mut BitReader<'_>) -> Self {
        let share = |length: u8| (Self::SPACE >> length) % Self::SPACE;
        let count = 4 + usize::from(bits.take(4));
        let mut lengths = [0; Self::ORDER.len()];
        // Codes are given out from the shortest on.
        let mut starts = [0; 9];
        for &symbol in &Self::ORDER[..count] {
            let length = bits.take(3);
            lengths[symbol] = length;
            starts[usize::from(length) + 1] += share(length);
        }
        for length in 1..starts.len() {
            starts[length] += starts[length - 1];
        }
        let mut symbols = [0; Self::SPACE];
        for (symbol, length) in (0..).zip(lengths) {
            let start = &mut starts[usize::from(length)];
            if let Some(own) = symbols.get_mut(*start..*start + share(length)) {
                own.fill(symbol);
            }
            *start += share(length);
        }
        Self { lengths, symbols }
    }

    #[inline]
    fn next(&self, bits: &mut BitReader<'_>) -> u8 {
        let symbol = self.symbols[usize::from(bits.peek().reverse_bits() >> 1)];
        bits.take(self.lengths[usize::from(symbol)]);
        symbol
    }
}

/// Zeros follow the last byte.
struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl BitReader<'_> {
    /// Passes the bit that marks the last block too.
    fn block_type(&mut self) -> u8 {
        self.take(3) >> 1
    }

    /// The next eight bits.
    #[inline]
    fn peek(&self) -> u8 {
        let byte = |index: usize| *self.bytes.get(self.position / 8 + index).unwrap_or(&0);
        (u16::from_le_bytes([byte(0), byte(1)]) >> (self.position % 8)) as u8
    }

    /// Up to seven bits.
    #[inline]
    fn take(&mut self, count: u8) -> u8 {
        let bits = self.peek() & ((1 << count) - 1);
        self.position += usize::from(count);
        bits
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use flate2::write::DeflateEncoder;
    use flate2::{Compression, Decompress, FlushDecompress};

    use super::*;

    fn is_rejected(bytes: &[u8]) -> bool {
        !has_literal_code(bytes) || copies_from_before_start(bytes)
    }

    #[test]
    fn real_streams_pass() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut counts = [0; 3];
        for _ in 0..600 {
            let size = 1 << random.usize(..12);
            let highest = random.u8(..) >> random.u8(..8);
            let plain: Vec<u8> = (0..size).map(|_| random.u8(..=highest)).collect();
            let mut encoder = DeflateEncoder::new(Vec::new(), Compression::new(random.u32(..10)));
            encoder.write_all(&plain).unwrap();
            let stream = encoder.finish().unwrap();
            assert!(!is_rejected(&stream), "{stream:x?}");
            counts[usize::from(stream[0] >> 1 & 3)] += 1;
        }
        assert!(counts.iter().all(|&count| count > 20), "{counts:?}");
    }

    #[test]
    fn most_noise_is_rejected_and_none_of_that_inflates() {
        let mut random = fastrand::Rng::with_seed(2);
        let noise: Vec<u8> = (0..300_000).map(|_| random.u8(..)).collect();
        let mut inflater = Decompress::new(false);
        let mut output = vec![0; 1 << 20];
        let has_codes = |bytes: &&[u8]| matches!(bytes[0] >> 1 & 3, FIXED | DYNAMIC);
        let streams: Vec<_> = noise.windows(1000).step_by(7).filter(has_codes).collect();
        let rejected: Vec<_> = streams.iter().filter(|bytes| is_rejected(bytes)).collect();
        assert!(rejected.len() > streams.len() * 3 / 4);
        for bytes in rejected {
            inflater.reset(false);
            let status = inflater.decompress(bytes, &mut output, FlushDecompress::None);
            assert!(status.is_err(), "{bytes:x?}");
        }
    }
}
