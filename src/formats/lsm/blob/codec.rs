//! Values and blocks are compressed as the blocks of tables are, but never with a dictionary.

use crate::event::Compression;
use crate::formats::lsm::codec::Failure;
use crate::formats::lsm::codec::sized::{Codecs, Decompressor, identify as identify_codec};

pub const NONE: u8 = 0;
/// Tried in this order where the byte is lost, the strictest first: zstd, bzip2, deflate, Snappy, LZ4.
pub const GUESSES: [u8; 5] = [7, 3, 2, 1, 4];

pub fn word(type_byte: u8) -> Option<&'static str> {
    identify_codec(type_byte).map(Compression::word)
}

#[derive(Default)]
pub struct Codec(Decompressor);

impl Codec {
    pub fn unpack<'a>(
        &'a mut self,
        type_byte: u8,
        stored: &'a [u8],
        limit: u64,
    ) -> Result<&'a [u8], Failure> {
        let compression = identify_codec(type_byte).ok_or(Failure::Corrupt)?;
        self.0.unpack(&Codecs::USUAL, compression, stored, limit)
    }
}
