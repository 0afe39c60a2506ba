//! Walks the elements of a Snappy stream without decompressing it. That finds where a stream ends,
//! how much of a broken one is readable, and where a long one can be cut into pieces.

use std::io::{self, BufRead, Read};

use crate::bytes::{ByteOrder, Cursor, put_varint};

/// Compressors start afresh every so many bytes, and never refer back across that point.
const PIECE: u64 = 64 << 10;

/// How far a walk came.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub consumed: usize,
    pub produced: u64,
}

/// Passes whole, valid elements until they make `wanted` bytes.
#[inline]
pub fn walk(elements: &[u8], wanted: u64) -> Progress {
    let (mut cursor, mut done) = (Cursor::new(elements), Progress::default());
    while done.produced < wanted
        && let Some(length) =
            element(&mut cursor, done.produced).filter(|&length| length <= wanted - done.produced)
    {
        done = Progress {
            consumed: cursor.position(),
            produced: done.produced + length,
        };
    }
    done
}

#[inline]
fn element(cursor: &mut Cursor<'_>, produced: u64) -> Option<u64> {
    let tag = cursor.u8()?;
    let high = u64::from(tag >> 2);
    let (length, distance) = match tag & 3 {
        0 => {
            let length = literal_length(tag, cursor)?;
            return cursor.take(usize::try_from(length).ok()?).map(|_| length);
        }
        1 => (4 + (high & 7), high >> 3 << 8 | u64::from(cursor.u8()?)),
        2 => (high + 1, cursor.u16(ByteOrder::Little)?.into()),
        _ => (high + 1, cursor.u32(ByteOrder::Little)?.into()),
    };
    (1..=produced).contains(&distance).then_some(length)
}

#[inline]
pub fn literal_length(tag: u8, cursor: &mut Cursor<'_>) -> Option<u64> {
    let high = usize::from(tag >> 2);
    Some(
        1 + if high < 60 {
            high as u64
        } else {
            cursor.uint(high - 59, ByteOrder::Little)?
        },
    )
}

fn unpack(elements: &[u8], walked: Progress) -> io::Result<Vec<u8>> {
    let mut stream = Vec::with_capacity(walked.consumed + 5);
    put_varint(&mut stream, walked.produced);
    stream.extend_from_slice(&elements[..walked.consumed]);
    Ok(snap::raw::Decoder::new().decompress_vec(&stream)?)
}

/// What a broken or cut stream gives before its first invalid element.
pub fn front(stream: &[u8], limit: u64) -> Vec<u8> {
    let mut cursor = Cursor::new(stream);
    let wanted = cursor.varint().unwrap_or(0).min(limit);
    let walked = walk(cursor.rest(), wanted);
    let mut bytes = unpack(cursor.rest(), walked).unwrap_or_default();
    cursor.take(walked.consumed);
    if let Some(tag) = cursor.u8().filter(|tag| tag & 3 == 0)
        && literal_length(tag, &mut cursor).is_some_and(|length| length <= wanted - walked.produced)
    {
        bytes.extend_from_slice(cursor.rest());
    }
    bytes
}

/// Decompresses a long stream piece by piece. Fails if a piece refers to an earlier one.
pub struct Pieces<R: BufRead> {
    stored: R,
    elements: Vec<u8>,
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
        let piece = unpack(cursor.rest(), walked)?;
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
    fn pieces_and_fronts_agree_with_the_whole() {
        let text: Vec<u8> = (0..60_000u32)
            .flat_map(|n| format!("{} ", n * n % 977).into_bytes())
            .collect();
        let stream = snap::raw::Encoder::new().compress_vec(&text).unwrap();
        let mut whole = Vec::new();
        Pieces::new(&stream[..]).read_to_end(&mut whole).unwrap();
        assert_eq!(whole, text);
        let front = front(&stream[..stream.len() / 2], u64::MAX);
        assert!(front.len() > text.len() / 3 && text.starts_with(&front));
    }
}
