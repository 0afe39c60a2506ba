//! Compresses a block as an engine stores it.

use std::io::{self, Write};

use super::types::{Codec, SizePrefix};
use crate::bytes::put_varint;
use crate::event::Compression;

/// LevelDB's default.
const ZSTD_LEVEL: i32 = 1;

pub struct Compressor {
    /// Kept for its hash table.
    snappy: snap::raw::Encoder,
}

impl Compressor {
    pub fn new() -> Self {
        Self {
            snappy: snap::raw::Encoder::new(),
        }
    }

    /// Returns `contents` as `codec` stores them, with their size prefix and without a trailer.
    pub fn compress(&mut self, codec: Codec, contents: &[u8]) -> io::Result<Vec<u8>> {
        let level = flate2::Compression::default();
        let stream = match codec.compression {
            Compression::None => contents.to_vec(),
            Compression::Snappy => self.snappy.compress_vec(contents)?,
            Compression::Lz4 => lz4_flex::block::compress(contents),
            Compression::Zstd => zstd::bulk::compress(contents, ZSTD_LEVEL)?,
            Compression::MinLz => minlz::minlz::compress(contents).map_err(io::Error::other)?,
            Compression::Zlib => {
                fed(flate2::write::ZlibEncoder::new(Vec::new(), level), contents)?.finish()?
            }
            Compression::Deflate => fed(
                flate2::write::DeflateEncoder::new(Vec::new(), level),
                contents,
            )?
            .finish()?,
            Compression::Bzip2 => fed(
                bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast()),
                contents,
            )?
            .finish()?,
        };
        let mut stored = Vec::new();
        match codec.prefix {
            SizePrefix::None => return Ok(stream),
            SizePrefix::Varint => put_varint(&mut stored, contents.len() as u64),
            SizePrefix::Fixed64 => stored.extend((contents.len() as u64).to_le_bytes()),
        }
        stored.extend(stream);
        Ok(stored)
    }
}

fn fed<W: Write>(mut encoder: W, contents: &[u8]) -> io::Result<W> {
    encoder.write_all(contents)?;
    Ok(encoder)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::Engine;
    use crate::formats::lsm::codec::decompress::{Decompressor, Failure};
    use crate::formats::lsm::codec::types::Codecs;

    #[test]
    fn each_codec_round_trips_and_respects_the_limit() {
        let mut decompressor = Decompressor::default();
        for codecs in [Codecs::LEVELDB, Codecs::ROCKSDB, Codecs::OLD_ROCKSDB] {
            for &codec in &codecs.all[1..] {
                // zstd has another way for large blocks, and bzip2 is slow on them.
                let is_large = codec.compression != Compression::Bzip2;
                let contents = b"0123456789".repeat(if is_large { 120_000 } else { 900 });
                let size = contents.len() as u64;
                let stored = Compressor::new().compress(codec, &contents).unwrap();
                assert_eq!(codecs.identify(codec.type_byte, &stored), Some(codec));
                let mut read = |stored: &[u8], limit| {
                    decompressor
                        .decompress(codec, stored, limit)
                        .map(|it| it == contents)
                };
                assert_eq!(read(&stored, size), Ok(true), "{codec:?}");
                assert_eq!(read(&stored, size - 1), Err(Failure::TooLarge), "{codec:?}");
                assert_eq!(
                    read(&stored[..stored.len() - 9], size),
                    Err(Failure::Corrupt),
                    "{codec:?}"
                );
            }
        }
    }

    #[test]
    fn a_type_byte_belongs_to_its_engine() {
        use Compression::{Bzip2, Deflate, Lz4, MinLz, Snappy, Zlib, Zstd};
        for (compression, bytes) in [
            (Snappy, [Some(1), Some(1), Some(1)]),
            (Zstd, [Some(2), Some(7), Some(7)]),
            (Zlib, [Some(2), None, None]),
            (Deflate, [Some(4), Some(2), None]),
            (Bzip2, [None, Some(3), None]),
            (Lz4, [None, Some(4), None]),
            (MinLz, [None, None, Some(8)]),
        ] {
            let engines = [Engine::LevelDb, Engine::RocksDb, Engine::Pebble];
            let codecs = engines.map(|engine| Codec::of(engine, compression));
            assert_eq!(codecs.map(|codec| codec.map(|it| it.type_byte)), bytes);
        }
    }

    #[test]
    fn a_stream_that_outgrows_its_size_prefix_is_corrupt_and_not_too_large() {
        let contents = vec![7; 2 << 20];
        let mut stored = Vec::new();
        put_varint(&mut stored, contents.len() as u64 - 1);
        stored.extend(
            Compressor::new()
                .compress(Codec::LEVELDB_ZSTD, &contents)
                .unwrap(),
        );
        let mut decompressor = Decompressor::default();
        assert_eq!(
            decompressor.decompress(Codec::ZSTD, &stored, 1 << 30),
            Err(Failure::Corrupt)
        );
    }
}
