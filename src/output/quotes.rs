//! Puts a backslash before each quote in plain ASCII, fast: stored JSON is full of quotes.
//!
//! Eight bytes of input and eight backslashes make one vector. The places of its quotes pick a
//! shuffle from a table, which gives the escaped bytes in one step. The whole vector is written,
//! and what it has too much is overwritten by the next one, or cut off.
//!
//! Example: for `a"bcdefg` the shuffle is 0 8 1 2 3 4 5 6 7, which gives `a\"bcdefg`.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x16, u64x2};

/// The bytes of input that one step takes, and the most that it makes of them.
const WORD: usize = 8;
const VECTOR: usize = 2 * WORD;
const BACKSLASHES: u64 = u64::from_ne_bytes([b'\\'; WORD]);

/// Indexed by one bit for each byte of a word, set if that is a quote.
static SHUFFLES: [[u8; VECTOR]; 1 << WORD] = shuffles();

const fn shuffles() -> [[u8; VECTOR]; 1 << WORD] {
    // Each place that is not set below takes a backslash.
    let mut table = [[WORD as u8; VECTOR]; 1 << WORD];
    let mut quotes = 0;
    while quotes < table.len() {
        let mut from = 0;
        let mut added = 0;
        while from < WORD {
            added += quotes >> from & 1;
            table[quotes][from + added] = from as u8;
            from += 1;
        }
        quotes += 1;
    }
    table
}

pub fn escape_quotes(out: &mut Vec<u8>, bytes: &[u8]) {
    let start = out.len();
    out.resize(start + 2 * bytes.len() + VECTOR, 0);
    let room = &mut out[start..];
    let length = dispatch!(Level::new(), simd => escape_words(simd, bytes, room));
    out.truncate(start + length);
}

/// Returns how many bytes of `room` count.
#[inline(always)]
fn escape_words(simd: impl Simd, bytes: &[u8], room: &mut [u8]) -> usize {
    let (words, rest) = bytes.as_chunks::<WORD>();
    let mut length = 0;
    for word in words {
        length += WORD + escape_word(simd, *word, &mut room[length..][..VECTOR]);
    }
    let last = rest
        .iter()
        .rfold(0, |word, &byte| word << u8::BITS | u64::from(byte));
    length + rest.len() + escape_word(simd, last.to_le_bytes(), &mut room[length..][..VECTOR])
}

/// Fills `room`, and returns how many backslashes the word needs.
#[inline(always)]
fn escape_word<S: Simd>(simd: S, word: [u8; WORD], room: &mut [u8]) -> usize {
    let halves = u64x2::simd_from(simd, [u64::from_ne_bytes(word), BACKSLASHES]);
    let vector: u8x16<S> = halves.bitcast();
    let quotes = vector.simd_eq(b'"').to_bitmask() as u8;
    let shuffle = u8x16::simd_from(simd, SHUFFLES[usize::from(quotes)]);
    vector.swizzle_dyn(shuffle).store_slice(room);
    quotes.count_ones() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_are_escaped_in_every_place_and_at_every_length() {
        for length in 0..=WORD + 3 {
            for quotes in 0..1 << length {
                let letters = ('a'..).take(length).enumerate();
                let text: String = letters
                    .map(|(at, letter)| if quotes >> at & 1 == 1 { '"' } else { letter })
                    .collect();
                let mut out = b"before".to_vec();
                escape_quotes(&mut out, text.as_bytes());
                let expected = format!("before{}", text.replace('"', r#"\""#));
                assert_eq!(out, expected.as_bytes());
            }
        }
    }
}
