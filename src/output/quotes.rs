//! Puts a backslash before each quote in plain ASCII, fast: stored JSON is full of quotes.
//!
//! The runs between quotes are short, and copying a fixed size is faster than copying each run's
//! exact length. So, for each stride of input:
//!
//! 1. Copy the stride, and find its quotes.
//! 2. Write a backslash over each quote's copy, and after it a whole stride anew from that quote.
//! 3. What was copied beyond the stride's end is overwritten by the next stride, or cut off.
//!
//! Example, with a stride of 4: of `a"bcd`, step 1 writes `a"bc` and step 2 makes it `a\"bcd`. The
//! first five bytes count, and the next stride writes the `d` again.

use wide::u8x16;

/// The bytes that one vector holds.
pub const GROUP: usize = 16;
const STRIDE: usize = 2 * GROUP;
/// How far the work on one stride may read and write.
const READ_REACH: usize = 2 * STRIDE;
const WRITE_REACH: usize = 3 * STRIDE;

pub fn escape_quotes(out: &mut Vec<u8>, bytes: &[u8]) {
    let mut end = out.len();
    out.resize(end + 2 * bytes.len() + WRITE_REACH, 0);
    // The last strides would read beyond `bytes`, so they are read from a longer copy.
    let body_length = (bytes.len() / STRIDE).saturating_sub(1) * STRIDE;
    let tail_length = bytes.len() - body_length;
    let mut tail = [0; STRIDE + READ_REACH];
    tail[..tail_length].copy_from_slice(&bytes[body_length..]);
    end = escape_strides(out, end, bytes, body_length);
    end = escape_strides(out, end, &tail, tail_length);
    out.truncate(end);
}

/// Writes the first `length` bytes of `source` at `end`, and returns the new end.
#[inline(always)]
fn escape_strides(out: &mut [u8], mut end: usize, source: &[u8], length: usize) -> usize {
    for at in (0..length).step_by(STRIDE) {
        if let Some(source) = source[at..].first_chunk()
            && let Some(room) = out[end..].first_chunk_mut()
        {
            end += STRIDE.min(length - at) + escape_stride(source, room);
        }
    }
    end
}

/// Writes the first stride of `source`, and returns how many backslashes that took.
#[inline(always)]
fn escape_stride(source: &[u8; READ_REACH], room: &mut [u8; WRITE_REACH]) -> usize {
    let groups = source.as_chunks().0;
    let mut quotes = quote_bits(groups[0]) | quote_bits(groups[1]) << GROUP;
    let mut added = 0;
    room[..STRIDE].copy_from_slice(&source[..STRIDE]);
    while quotes != 0 {
        let quote = quotes.trailing_zeros() as usize;
        // The remainder changes nothing, and spares the bounds checks.
        let to = (quote + added) % (2 * STRIDE);
        room[to] = b'\\';
        room[to + 1..][..STRIDE].copy_from_slice(&source[quote..][..STRIDE]);
        added += 1;
        // Clears the lowest bit.
        quotes &= quotes - 1;
    }
    added
}

/// One bit for each byte, set if that is a quote.
#[inline(always)]
fn quote_bits(group: [u8; GROUP]) -> u32 {
    u8x16::from(group).simd_eq(u8x16::splat(b'"')).to_bitmask()
}
