//! The first 4096 bytes of a segment.

use super::reading::{Reading, SUPERWORD};
use crate::bytes::Cursor;

pub const MAGIC: &[u8; 4] = b"fs2 ";
pub const HEADER: u64 = 4096;

pub struct Header {
    /// In bytes. Only the super-word layout keeps to it.
    pub alignment: u64,
    /// The previous segment's path; empty if there is none.
    pub previous: Vec<u8>,
}

impl Default for Header {
    fn default() -> Self {
        Self {
            alignment: 1 << 32,
            previous: Vec::new(),
        }
    }
}

/// The header's own length, which is in super words under every reading of that layout.
fn own_length(reading: Reading) -> u64 {
    if reading.is_byteserver() {
        HEADER
    } else {
        HEADER / SUPERWORD
    }
}

/// Whether the length behind the magic is that of `reading`.
pub fn announces(bytes: &[u8], reading: Reading) -> bool {
    Cursor::new(bytes.get(4..).unwrap_or(&[])).uint(reading.length_width() as usize, reading.order)
        == Some(own_length(reading))
}

impl Header {
    /// An `Err` says what is wrong.
    pub fn parse(bytes: &[u8], reading: Reading) -> Result<Self, &'static str> {
        let width = reading.length_width() as usize;
        let body = bytes
            .get(4 + width..HEADER as usize - width)
            .filter(|_| bytes.len() as u64 >= HEADER)
            .ok_or("the file ends inside it")?;
        if !bytes.starts_with(MAGIC) {
            return Err("its magic is wrong");
        }
        if !announces(bytes, reading) || !announces(&bytes[HEADER as usize - width - 4..], reading)
        {
            return Err("its two lengths are not those of a header");
        }
        let mut cursor = Cursor::new(body);
        let alignment = if reading.is_byteserver() {
            cursor.u64(reading.order)
        } else {
            cursor
                .u8()
                .filter(|log2| (8..60).contains(log2))
                .map(|log2| SUPERWORD << log2)
        };
        let previous = cursor
            .u16(reading.order)
            .and_then(|length| cursor.take(length.into()));
        Ok(Self {
            alignment: alignment.ok_or("its alignment is out of range")?,
            previous: previous
                .ok_or("the previous segment's path does not fit")?
                .to_vec(),
        })
    }

    pub fn encode(&self, reading: Reading) -> Vec<u8> {
        let (mut out, order, width) = (
            MAGIC.to_vec(),
            reading.order,
            reading.length_width() as usize,
        );
        order.put(&mut out, own_length(reading), width);
        if reading.is_byteserver() {
            order.put(&mut out, self.alignment, 8);
        } else {
            out.push((self.alignment / SUPERWORD).ilog2() as u8);
        }
        order.put(&mut out, self.previous.len() as u64, 2);
        out.extend_from_slice(&self.previous);
        out.resize(HEADER as usize - width, 0);
        order.put(&mut out, own_length(reading), width);
        out
    }
}
