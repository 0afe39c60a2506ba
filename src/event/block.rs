//! A table's data block, as a decoder found it.

use crate::checksum::BitPlace;

#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub offset: u64,
    /// Without the trailer.
    pub size: u64,
    pub compression: Compression,
    /// The bit to flip back, as an offset in the file.
    pub flip: Option<BitPlace>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    None,
    Snappy,
    Zstd,
    Zlib,
    Deflate,
    Lz4,
    Bzip2,
    MinLz,
}

impl Compression {
    pub const ALL: [Self; 8] = [
        Self::None,
        Self::Snappy,
        Self::Zstd,
        Self::Zlib,
        Self::Deflate,
        Self::Lz4,
        Self::Bzip2,
        Self::MinLz,
    ];

    pub fn word(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Snappy => "snappy",
            Self::Zstd => "zstd",
            Self::Zlib => "zlib",
            Self::Deflate => "raw-deflate",
            Self::Lz4 => "lz4",
            Self::Bzip2 => "bzip2",
            Self::MinLz => "minlz",
        }
    }
}
