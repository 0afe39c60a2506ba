//! Walks the elements of a Snappy stream without decompressing it. That finds where a stream ends,
//! how much of a broken one is readable, and where a long one can be cut into pieces.
//!
//! A stream is its decompressed length, then elements. The low two bits of an element's first byte,
//! its tag, tell a literal from a copy of earlier output:
//!
//! ```text
//! 08      | 04 "ab"            | 09 02
//! 8 bytes | a literal of 2     | a copy of 6, from 2 back: "abababab"
//! ```

use std::io::{self, BufRead, Read};

use crate::bytes::{ByteOrder, Cursor, put_varint};

/// Compressors start afresh every so many bytes, and never refer back across that point.
const PIECE: u64 = 64 << 10;

/// The low bits of a tag, and their values. A copy is named for the bytes of its distance.
pub const KIND_MASK: u8 = 3;
pub const LITERAL: u8 = 0;
const COPY_1: u8 = 1;
const COPY_2: u8 = 2;
/// From this value on, a literal's tag tells how many bytes its length takes, not the length.
const LONG_LITERAL: usize = 60;
/// The tags of literals whose lengths follow in one, two and three bytes.
pub const LITERAL_1: u8 = 0xf0;
pub const LITERAL_2: u8 = 0xf4;
pub const LITERAL_3: u8 = 0xf8;
const MAX_VARINT32: usize = 5;
/// A tag, and four bytes of length or distance.
const MAX_ELEMENT_HEADER: usize = 5;

/// How far a walk came.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub consumed: usize,
    pub produced: u64,
}

/// Passes whole, valid elements until they make `wanted` bytes.
#[inline]
pub fn walk(elements: &[u8], wanted: u64) -> Progress {
    let mut cursor = Cursor::new(elements);
    let mut done = Progress::default();
    while done.produced < wanted
        && let Some(length) = skip_element(&mut cursor, done.produced)
        && length <= wanted - done.produced
    {
        done = Progress {
            consumed: cursor.position(),
            produced: done.produced + length,
        };
    }
    done
}

/// Passes an element that follows `produced` bytes of output, and gives the length of its own.
#[inline]
fn skip_element(cursor: &mut Cursor<'_>, produced: u64) -> Option<u64> {
    let tag = cursor.u8()?;
    let high = u64::from(tag >> 2);
    let length;
    let distance;
    match tag & KIND_MASK {
        LITERAL => {
            length = literal_length(tag, cursor)?;
            cursor.take(usize::try_from(length).ok()?)?;
            return Some(length);
        }
        COPY_1 => {
            // Three bits of the tag are the length less four, and three the top of the distance.
            length = 4 + (high & 7);
            distance = (high >> 3) << 8 | u64::from(cursor.u8()?);
        }
        COPY_2 => {
            length = high + 1;
            distance = cursor.u16(ByteOrder::Little)?.into();
        }
        _ => {
            length = high + 1;
            distance = cursor.u32(ByteOrder::Little)?.into();
        }
    }
    (1..=produced).contains(&distance).then_some(length)
}

/// Passes the tag and the length of a literal, and gives the length. `None` for a copy.
#[inline]
pub fn read_literal_header(cursor: &mut Cursor<'_>) -> Option<u64> {
    let tag = cursor.u8().filter(|tag| tag & KIND_MASK == LITERAL)?;
    literal_length(tag, cursor)
}

#[inline]
fn literal_length(tag: u8, cursor: &mut Cursor<'_>) -> Option<u64> {
    let high = usize::from(tag >> 2);
    let less_one = if high < LONG_LITERAL {
        high as u64
    } else {
        cursor.uint(high - LONG_LITERAL + 1, ByteOrder::Little)?
    };
    Some(less_one + 1)
}

/// Decompresses the elements that a walk passed.
fn decompress(elements: &[u8], walked: Progress) -> io::Result<Vec<u8>> {
    let mut stream = Vec::with_capacity(walked.consumed + MAX_VARINT32);
    put_varint(&mut stream, walked.produced);
    stream.extend_from_slice(&elements[..walked.consumed]);
    Ok(snap::raw::Decoder::new().decompress_vec(&stream)?)
}

/// What a broken or cut stream gives before its first invalid element.
pub fn decompress_start(stream: &[u8], limit: u64) -> Vec<u8> {
    let mut cursor = Cursor::new(stream);
    let wanted = cursor.varint().unwrap_or(0).min(limit);
    let walked = walk(cursor.rest(), wanted);
    let mut bytes = decompress(cursor.rest(), walked).unwrap_or_default();
    cursor.take(walked.consumed);
    // A literal that is cut short still gives the bytes that it has.
    if let Some(length) = read_literal_header(&mut cursor)
        && length <= wanted - walked.produced
    {
        bytes.extend_from_slice(cursor.rest());
    }
    bytes
}

/// How much output comes well before the invalid element of `stream`, if it has one. Garbage
/// passes for a few elements before one of them gives it away.
pub fn length_before_garbage(stream: &[u8]) -> Option<u64> {
    const MARGIN: usize = 1024;
    let mut cursor = Cursor::new(stream);
    let wanted = cursor.varint()?;
    let elements = cursor.rest();
    let walked = walk(elements, wanted);
    cursor.take(walked.consumed);
    let is_cut = cursor.rest().len() < MAX_ELEMENT_HEADER
        || read_literal_header(&mut cursor).is_some_and(|length| length <= PIECE);
    if is_cut || walked.produced == wanted {
        return None;
    }
    Some(walk(&elements[..walked.consumed.saturating_sub(MARGIN)], wanted).produced)
}

/// Decompresses a long stream piece by piece. Fails if a piece refers to an earlier one.
pub struct Pieces<R: BufRead> {
    stored: R,
    elements: Vec<u8>,
    /// The bytes still to be produced, once the length of the stream has been read.
    left: Option<u64>,
    piece: io::Cursor<Vec<u8>>,
}

impl<R: BufRead> Pieces<R> {
    pub fn new(stored: R) -> Self {
        Self {
            stored,
            elements: Vec::new(),
            left: None,
            piece: io::Cursor::default(),
        }
    }

    fn next_piece(&mut self) -> io::Result<Vec<u8>> {
        let room = 2 * PIECE - self.elements.len() as u64;
        self.stored
            .by_ref()
            .take(room)
            .read_to_end(&mut self.elements)?;
        let mut cursor = Cursor::new(&self.elements);
        let left = self
            .left
            .or_else(|| cursor.varint())
            .ok_or(io::ErrorKind::InvalidData)?;
        let walked = walk(cursor.rest(), left.min(PIECE));
        if walked.produced != left.min(PIECE) {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let piece = decompress(cursor.rest(), walked)?;
        self.left = Some(left - walked.produced);
        self.elements.drain(..cursor.position() + walked.consumed);
        Ok(piece)
    }
}

impl<R: BufRead> Read for Pieces<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.piece.fill_buf()?.is_empty() && self.left != Some(0) {
            self.piece = io::Cursor::new(self.next_piece()?);
        }
        self.piece.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_and_prefixes_agree_with_the_whole() {
        let text: Vec<u8> = (0..60_000u32)
            .flat_map(|n| format!("{} ", n * n % 977).into_bytes())
            .collect();
        let stream = snap::raw::Encoder::new().compress_vec(&text).unwrap();
        let mut whole = Vec::new();
        Pieces::new(&stream[..]).read_to_end(&mut whole).unwrap();
        assert_eq!(whole, text);
        let prefix = decompress_start(&stream[..stream.len() / 2], u64::MAX);
        assert!(prefix.len() > text.len() / 3 && text.starts_with(&prefix));
    }
}
