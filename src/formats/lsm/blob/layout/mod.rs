//! The structures of blob files, and the checksums that guard them.

pub mod guard;
pub mod pebble;
pub mod rocksdb;

use crate::formats::lsm::codec::{Codec, Codecs};

/// Values and blocks are compressed as the blocks of tables are, but never with a dictionary.
pub fn codec_of(type_byte: u8) -> Option<Codec> {
    Codecs::ROCKSDB.identify(type_byte, &[])
}

pub fn codec_word(type_byte: u8) -> &'static str {
    codec_of(type_byte).map_or("unknown", |codec| codec.compression.word())
}
