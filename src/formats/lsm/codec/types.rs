//! Each engine's codecs: the type byte that names one, and what comes before its stream.

use crate::bytes::{ByteOrder, Cursor};
use crate::event::Compression;
use crate::formats::Engine;

pub const ZSTD_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];
/// A flag in the byte after the magic.
pub const ZSTD_HAS_CHECKSUM: u8 = 4;

/// How the uncompressed size is written before a stream. Snappy and MinLZ have it in the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SizePrefix {
    None,
    Varint,
    Fixed64,
}

/// A compression algorithm, as one engine stores it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Codec {
    pub compression: Compression,
    pub type_byte: u8,
    pub prefix: SizePrefix,
}

impl Codec {
    pub const NONE: Self = Self::new(Compression::None, 0, SizePrefix::None);
    pub const SNAPPY: Self = Self::new(Compression::Snappy, 1, SizePrefix::None);

    pub const LEVELDB_ZSTD: Self = Self::new(Compression::Zstd, 2, SizePrefix::None);
    pub const BEDROCK_ZLIB: Self = Self::new(Compression::Zlib, 2, SizePrefix::None);
    pub const BEDROCK_DEFLATE: Self = Self::new(Compression::Deflate, 4, SizePrefix::None);

    pub const DEFLATE: Self = Self::new(Compression::Deflate, 2, SizePrefix::Varint);
    pub const BZIP2: Self = Self::new(Compression::Bzip2, 3, SizePrefix::Varint);
    pub const LZ4: Self = Self::new(Compression::Lz4, 4, SizePrefix::Varint);
    pub const ZSTD: Self = Self::new(Compression::Zstd, 7, SizePrefix::Varint);
    const MINLZ: Self = Self::new(Compression::MinLz, 8, SizePrefix::None);

    const OLD_DEFLATE: Self = Self::new(Compression::Deflate, 2, SizePrefix::None);
    const OLD_BZIP2: Self = Self::new(Compression::Bzip2, 3, SizePrefix::None);
    const OLD_LZ4: Self = Self::new(Compression::Lz4, 4, SizePrefix::Fixed64);

    const fn new(compression: Compression, type_byte: u8, prefix: SizePrefix) -> Self {
        Self {
            compression,
            type_byte,
            prefix,
        }
    }

    /// The codec with which `engine` writes `compression`, or `None` if it could not read it.
    pub fn of(engine: Engine, compression: Compression) -> Option<Self> {
        let codecs: &[Self] = match engine {
            Engine::LevelDb => Codecs::LEVELDB.all,
            Engine::RocksDb => &[
                Self::NONE,
                Self::SNAPPY,
                Self::DEFLATE,
                Self::BZIP2,
                Self::LZ4,
                Self::ZSTD,
            ],
            Engine::Pebble => &[Self::NONE, Self::SNAPPY, Self::ZSTD, Self::MINLZ],
        };
        codecs
            .iter()
            .copied()
            .find(|it| it.compression == compression)
    }

    /// Splits a stored block into the size that it claims, if it has a prefix, and its stream.
    /// Returns `None` if the prefix is cut short.
    #[inline]
    pub fn split(self, stored: &[u8]) -> Option<(Option<u64>, &[u8])> {
        let mut cursor = Cursor::new(stored);
        let size = match self.prefix {
            SizePrefix::None => None,
            SizePrefix::Varint => Some(cursor.varint()?),
            SizePrefix::Fixed64 => Some(cursor.u64(ByteOrder::Little)?),
        };
        Some((size, cursor.rest()))
    }
}

/// The codecs that the blocks of one file may have.
#[derive(Debug)]
pub struct Codecs {
    /// One codec for each algorithm, the likeliest first.
    pub all: &'static [Codec],
    /// The highest type byte that is in use.
    pub max_type_byte: u8,
    /// Indexed by the type byte. Salvage looks up every byte of a damaged range here.
    by_type_byte: [Option<Codec>; 256],
}

impl Codecs {
    /// Those of LevelDB and of Minecraft's fork.
    pub const LEVELDB: &Self = &Self::new(&[
        Codec::NONE,
        Codec::SNAPPY,
        Codec::LEVELDB_ZSTD,
        Codec::BEDROCK_ZLIB,
        Codec::BEDROCK_DEFLATE,
    ]);
    /// Those of RocksDB and Pebble. They never use one type byte for different codecs, so a block
    /// can be read before it is known which of the two wrote it.
    pub const ROCKSDB: &Self = &Self::new(&[
        Codec::NONE,
        Codec::SNAPPY,
        Codec::LZ4,
        Codec::ZSTD,
        Codec::DEFLATE,
        Codec::BZIP2,
        Codec::MINLZ,
    ])
    .with_rocksdb_aliases();
    /// Those of RocksDB's tables before version 2.
    pub const OLD_ROCKSDB: &Self = &Self::new(&[
        Codec::NONE,
        Codec::SNAPPY,
        Codec::OLD_LZ4,
        Codec::ZSTD,
        Codec::OLD_DEFLATE,
        Codec::OLD_BZIP2,
    ])
    .with_rocksdb_aliases();

    const fn new(all: &'static [Codec]) -> Self {
        let mut codecs = Self {
            all,
            max_type_byte: 0,
            by_type_byte: [None; 256],
        };
        let mut rest = all;
        while let [codec, others @ ..] = rest {
            codecs.by_type_byte[codec.type_byte as usize] = Some(*codec);
            if codec.type_byte > codecs.max_type_byte {
                codecs.max_type_byte = codec.type_byte;
            }
            rest = others;
        }
        codecs
    }

    /// Adds LZ4HC, which only compresses harder, and the byte that zstd had before its release.
    const fn with_rocksdb_aliases(mut self) -> Self {
        self.by_type_byte[5] = self.by_type_byte[Codec::LZ4.type_byte as usize];
        self.by_type_byte[0x40] = Some(Codec::ZSTD);
        self
    }

    /// The codec that `type_byte` names for a block that begins with `head`. Only type 2 of LevelDB
    /// depends on `head`: it is zstd in LevelDB itself, and zlib in older Minecraft.
    #[inline]
    pub fn identify(&self, type_byte: u8, head: &[u8]) -> Option<Codec> {
        match self.by_type_byte[usize::from(type_byte)]? {
            Codec::BEDROCK_ZLIB if head.starts_with(&ZSTD_MAGIC) => Some(Codec::LEVELDB_ZSTD),
            codec => Some(codec),
        }
    }

    /// The codec for `compression`, if there is one.
    #[inline]
    pub fn get(&self, compression: Compression) -> Option<Codec> {
        self.all
            .iter()
            .copied()
            .find(|it| it.compression == compression)
    }
}
