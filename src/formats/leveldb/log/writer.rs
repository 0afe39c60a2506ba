//! Writes logs and MANIFESTs.

use std::io::{self, Write};

use super::fragment::{BLOCK, HEADER, RECYCLED_HEADER};
use crate::checksum::mask;

pub struct Writer<W: Write> {
    out: W,
    /// Set to write the reusable record types.
    log_number: Option<u32>,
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

    pub fn add(&mut self, mut payload: &[u8]) -> io::Result<()> {
        let (header_size, first_type) = if self.log_number.is_some() {
            (RECYCLED_HEADER, 5)
        } else {
            (HEADER, 1)
        };
        let mut is_first = true;
        loop {
            if self.room < header_size {
                self.out.write_all(&[0; RECYCLED_HEADER][..self.room])?;
                self.room = BLOCK;
            }
            let (data, rest) = payload.split_at(payload.len().min(self.room - header_size));
            let mut header = [0; RECYCLED_HEADER];
            header[4..6].copy_from_slice(&(data.len() as u16).to_le_bytes());
            header[6] = match (is_first, rest.is_empty()) {
                (true, true) => first_type,
                (true, false) => first_type + 1,
                (false, false) => first_type + 2,
                (false, true) => first_type + 3,
            };
            header[HEADER..].copy_from_slice(&self.log_number.unwrap_or(0).to_le_bytes());
            let crc = crc32c::crc32c_append(crc32c::crc32c(&header[6..header_size]), data);
            header[..4].copy_from_slice(&mask(crc).to_le_bytes());
            self.out.write_all(&header[..header_size])?;
            self.out.write_all(data)?;
            self.room -= header_size + data.len();
            if rest.is_empty() {
                return Ok(());
            }
            (payload, is_first) = (rest, false);
        }
    }

    pub fn into_inner(self) -> W {
        self.out
    }
}
