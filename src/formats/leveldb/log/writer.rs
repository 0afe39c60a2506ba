//! Writes logs and MANIFESTs.

use std::io::{self, Write};

use super::fragment::{BLOCK, HEADER, LENGTH_AT, Part, RECYCLED_HEADER, TYPE_AT};
use crate::checksum::mask;

pub struct Writer<W: Write> {
    out: W,
    /// Set to write the reusable record types.
    log_number: Option<u32>,
    /// The bytes left in the current block.
    room: usize,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, log_number: Option<u32>) -> Self {
        Self {
            out,
            log_number,
            room: BLOCK,
        }
    }

    /// Writes one record, in as many fragments as it takes.
    pub fn add(&mut self, mut payload: &[u8]) -> io::Result<()> {
        let header_size = self.header_size();
        let mut is_first = true;
        loop {
            if self.room < header_size {
                self.out.write_all(&[0; RECYCLED_HEADER][..self.room])?;
                self.room = BLOCK;
            }
            let (data, rest) = payload.split_at(payload.len().min(self.room - header_size));
            let part = match (is_first, rest.is_empty()) {
                (true, true) => Part::Full,
                (true, false) => Part::First,
                (false, false) => Part::Middle,
                (false, true) => Part::Last,
            };
            self.write_fragment(part, data)?;
            if part.ends() {
                return Ok(());
            }
            payload = rest;
            is_first = false;
        }
    }

    fn header_size(&self) -> usize {
        if self.log_number.is_some() {
            RECYCLED_HEADER
        } else {
            HEADER
        }
    }

    fn write_fragment(&mut self, part: Part, data: &[u8]) -> io::Result<()> {
        let mut buffer = [0; RECYCLED_HEADER];
        let header = &mut buffer[..self.header_size()];
        header[LENGTH_AT..TYPE_AT].copy_from_slice(&(data.len() as u16).to_le_bytes());
        header[TYPE_AT] = part.type_byte(self.log_number.is_some());
        if let Some(log_number) = self.log_number {
            header[HEADER..].copy_from_slice(&log_number.to_le_bytes());
        }
        let crc = crc32c::crc32c_append(crc32c::crc32c(&header[TYPE_AT..]), data);
        header[..LENGTH_AT].copy_from_slice(&mask(crc).to_le_bytes());
        self.out.write_all(header)?;
        self.out.write_all(data)?;
        self.room -= header.len() + data.len();
        Ok(())
    }

    pub fn into_inner(self) -> W {
        self.out
    }
}
