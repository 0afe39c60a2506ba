//! Decompresses what RocksDB and Pebble have stored under a compression byte.

use crate::bytes::Cursor;
use crate::event::Compression;
use crate::formats::leveldb::table::{Failure, Unpacker};

pub const NONE: u8 = 0;
/// In the order in which they are tried where the byte is lost: the strictest first.
pub const GUESSES: [u8; 4] = [7, 2, 1, 4];
const LZ4_RATIO: u64 = 255;

pub fn word(type_byte: u8) -> Option<&'static str> {
    Some(match type_byte {
        0 => "none",
        1 => "snappy",
        2 => "raw-deflate",
        4 | 5 => "lz4",
        7 => "zstd",
        _ => return None,
    })
}

#[derive(Default)]
pub struct Codec {
    unpacker: Unpacker,
    buffer: Vec<u8>,
}

impl Codec {
    pub fn unpack<'a>(
        &'a mut self,
        type_byte: u8,
        stored: &'a [u8],
        limit: u64,
    ) -> Result<&'a [u8], Failure> {
        let compression = match type_byte {
            0 => return Ok(stored),
            1 => return self.unpacker.unpack(Compression::Snappy, stored, limit),
            2 => Some(Compression::Deflate),
            4 | 5 => None,
            7 => Some(Compression::Zstd),
            _ => return Err(Failure::Corrupt),
        };
        let mut cursor = Cursor::new(stored);
        let size = cursor.varint().ok_or(Failure::Corrupt)?;
        if size > limit {
            return Err(Failure::TooLarge);
        }
        let plain = match compression {
            Some(compression) => self.unpacker.unpack(compression, cursor.rest(), limit)?,
            None if size > LZ4_RATIO * stored.len() as u64 => return Err(Failure::Corrupt),
            None => {
                self.buffer.resize(size as usize, 0);
                let length = lz4_flex::block::decompress_into(cursor.rest(), &mut self.buffer);
                &self.buffer[..length.map_err(|_| Failure::Corrupt)?]
            }
        };
        (plain.len() as u64 == size)
            .then_some(plain)
            .ok_or(Failure::Corrupt)
    }
}
