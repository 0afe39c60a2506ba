//! The five ways in which LevelDB and Minecraft store a block.

pub mod sized;
pub mod snappy;

use std::io::{self, BufRead, Read, Write};

use flate2::{Decompress, FlushDecompress, Status};

use crate::bytes::Cursor;
use crate::event::Compression;

pub const ZSTD_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];
/// A flag in the byte after the magic.
pub const ZSTD_HAS_CHECKSUM: u8 = 4;
/// No Snappy element makes more than 64 bytes out of 3.
const SNAPPY_RATIO: u64 = 22;
/// A zstd frame that claims no more than this is given its buffer at once.
const MAX_CLAIMED: u64 = 1 << 20;
/// The least by which the buffer grows for output of unknown length.
const MIN_GROWTH: u64 = 64 << 10;
/// A read that fails loses its output, so reads of a broken stream ask for this little.
const SMALL_READ: usize = 64;

pub const KINDS: [Compression; 5] = [
    Compression::None,
    Compression::Snappy,
    Compression::Zstd,
    Compression::Zlib,
    Compression::Deflate,
];

const TYPE_NONE: u8 = 0;
const TYPE_SNAPPY: u8 = 1;
const TYPE_ZSTD_OR_ZLIB: u8 = 2;
const TYPE_DEFLATE: u8 = 4;
pub const MAX_TYPE_BYTE: u8 = TYPE_DEFLATE;

/// Type 2 is zstd in LevelDB and zlib in older Minecraft; the stream's first bytes tell which.
#[inline]
pub fn identify(type_byte: u8, stored: &[u8]) -> Option<Compression> {
    match type_byte {
        TYPE_NONE => Some(Compression::None),
        TYPE_SNAPPY => Some(Compression::Snappy),
        TYPE_ZSTD_OR_ZLIB if stored.starts_with(&ZSTD_MAGIC) => Some(Compression::Zstd),
        TYPE_ZSTD_OR_ZLIB => Some(Compression::Zlib),
        TYPE_DEFLATE => Some(Compression::Deflate),
        _ => None,
    }
}

/// LevelDB's frames give their size and have no checksum, which the `zstd` command adds.
pub fn starts_like_a_zstd_block(head: &[u8]) -> bool {
    zstd::zstd_safe::get_frame_content_size(head)
        .is_ok_and(|size| size.is_some_and(|size| size > 0))
        && head[ZSTD_MAGIC.len()] & ZSTD_HAS_CHECKSUM == 0
}

pub fn type_byte(compression: Compression) -> u8 {
    match compression {
        // `pack` refuses the codecs that LevelDB does not have.
        Compression::None | Compression::Lz4 | Compression::Bzip2 | Compression::MinLz => TYPE_NONE,
        Compression::Snappy => TYPE_SNAPPY,
        Compression::Zstd | Compression::Zlib => TYPE_ZSTD_OR_ZLIB,
        Compression::Deflate => TYPE_DEFLATE,
    }
}

/// Why a block does not unpack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    TooLarge,
    Corrupt,
}

/// Decompresses blocks into one reused buffer.
#[derive(Default)]
pub struct Unpacker {
    buffer: Vec<u8>,
    zstd: Option<zstd::bulk::Decompressor<'static>>,
    inflate: Option<Decompress>,
}

impl Unpacker {
    #[inline]
    pub fn unpack<'a>(
        &'a mut self,
        compression: Compression,
        stored: &'a [u8],
        limit: u64,
    ) -> Result<&'a [u8], Failure> {
        let length = match compression {
            Compression::None => return Ok(stored),
            Compression::Snappy => self.snappy(stored, limit)?,
            Compression::Zstd => self.zstd(stored, limit)?,
            Compression::Zlib | Compression::Deflate => {
                self.inflate(stored, compression == Compression::Zlib, limit)?
            }
            Compression::Lz4 | Compression::Bzip2 | Compression::MinLz => {
                return Err(Failure::Corrupt);
            }
        };
        Ok(&self.buffer[..length])
    }

    fn snappy(&mut self, stored: &[u8], limit: u64) -> Result<usize, Failure> {
        let length = Cursor::new(stored).varint().ok_or(Failure::Corrupt)?;
        if length > limit {
            return Err(Failure::TooLarge);
        }
        if length > SNAPPY_RATIO * stored.len() as u64 {
            return Err(Failure::Corrupt);
        }
        self.grow(length as usize)?;
        // This call is the largest part of `dump`'s time on a table.
        snap::raw::Decoder::new()
            .decompress(stored, &mut self.buffer)
            .map_err(|_| Failure::Corrupt)
    }

    fn zstd(&mut self, stored: &[u8], limit: u64) -> Result<usize, Failure> {
        let claimed =
            zstd::zstd_safe::get_frame_content_size(stored).map_err(|_| Failure::Corrupt)?;
        if claimed.is_some_and(|length| length > limit) {
            return Err(Failure::TooLarge);
        }
        // A small block is unpacked in one call. For a larger one the buffer grows with the output.
        if let Some(length) = claimed.filter(|&length| length <= MAX_CLAIMED) {
            self.grow(length as usize)?;
            let decoder = self.zstd.get_or_insert_default();
            return decoder
                .decompress_to_buffer(stored, &mut self.buffer[..length as usize])
                .map_err(|_| Failure::Corrupt);
        }
        let mut decoder = stream(Compression::Zstd, stored).map_err(|_| Failure::Corrupt)?;
        let mut filled = 0;
        loop {
            self.make_room(filled, limit)?;
            match decoder
                .read(&mut self.buffer[filled..])
                .map_err(|_| Failure::Corrupt)?
            {
                0 => return Ok(filled),
                more => filled += more,
            }
        }
    }

    fn inflate(&mut self, stored: &[u8], is_zlib: bool, limit: u64) -> Result<usize, Failure> {
        let mut state = self
            .inflate
            .take()
            .unwrap_or_else(|| Decompress::new(is_zlib));
        state.reset(is_zlib);
        loop {
            let read = state.total_in() as usize;
            let filled = state.total_out() as usize;
            self.make_room(filled, limit)?;
            let status = state.decompress(
                &stored[read..],
                &mut self.buffer[filled..],
                FlushDecompress::None,
            );
            let length = state.total_out();
            let has_advanced = length > filled as u64 || state.total_in() > read as u64;
            match status {
                Ok(Status::StreamEnd) if length <= limit => {
                    self.inflate = Some(state);
                    return Ok(length as usize);
                }
                Ok(_) if has_advanced => {}
                _ => return Err(Failure::Corrupt),
            }
        }
    }

    /// Sees that there is room after `filled` bytes of output of unknown length.
    fn make_room(&mut self, filled: usize, limit: u64) -> Result<(), Failure> {
        if filled as u64 > limit {
            return Err(Failure::TooLarge);
        }
        if filled != self.buffer.len() {
            return Ok(());
        }
        let wanted = filled as u64 + filled as u64 / 4 + MIN_GROWTH;
        // One byte over the limit shows that the output is too large.
        self.grow(wanted.min(limit.saturating_add(1)) as usize)
    }

    fn grow(&mut self, length: usize) -> Result<(), Failure> {
        if let Some(more) = length.checked_sub(self.buffer.len()) {
            self.buffer
                .try_reserve_exact(more)
                .map_err(|_| Failure::TooLarge)?;
            self.buffer.resize(length, 0);
        }
        Ok(())
    }
}

/// Decompresses as the bytes are read.
pub fn stream<'a>(
    compression: Compression,
    stored: impl BufRead + 'a,
) -> io::Result<Box<dyn Read + 'a>> {
    Ok(match compression {
        Compression::None => Box::new(stored),
        Compression::Snappy => Box::new(snappy::Pieces::new(stored)),
        Compression::Zstd => Box::new(zstd::Decoder::with_buffer(stored)?.single_frame()),
        Compression::Zlib => Box::new(flate2::bufread::ZlibDecoder::new(stored)),
        Compression::Deflate => Box::new(flate2::bufread::DeflateDecoder::new(stored)),
        Compression::Lz4 | Compression::Bzip2 | Compression::MinLz => {
            return Err(io::ErrorKind::Unsupported.into());
        }
    })
}

/// What a broken or cut block gives before decompression fails.
pub fn unpack_prefix(compression: Compression, stored: &[u8], limit: u64) -> Vec<u8> {
    if compression == Compression::Snappy {
        return snappy::unpack_prefix(stored, limit);
    }
    let mut bytes = Vec::new();
    let mut piece = [0; SMALL_READ];
    let Ok(mut stream) = stream(compression, stored) else {
        return bytes;
    };
    while let Ok(length @ 1..) = stream.read(&mut piece)
        && (bytes.len() as u64) < limit
    {
        bytes.extend_from_slice(&piece[..length]);
    }
    bytes
}

pub fn pack(compression: Compression, contents: &[u8]) -> io::Result<Vec<u8>> {
    let level = flate2::Compression::default();
    match compression {
        Compression::None => Ok(contents.to_vec()),
        Compression::Snappy => Ok(snap::raw::Encoder::new().compress_vec(contents)?),
        Compression::Zstd => zstd::bulk::compress(contents, 1),
        Compression::Zlib => {
            let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), level);
            encoder.write_all(contents)?;
            encoder.finish()
        }
        Compression::Deflate => {
            let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), level);
            encoder.write_all(contents)?;
            encoder.finish()
        }
        Compression::Lz4 | Compression::Bzip2 | Compression::MinLz => {
            Err(io::ErrorKind::Unsupported.into())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_compression_round_trips_and_respects_the_limit() {
        let contents = b"0123456789".repeat(200_000);
        let mut unpacker = Unpacker::default();
        for compression in KINDS.into_iter().skip(1) {
            let stored = pack(compression, &contents).unwrap();
            assert_eq!(identify(type_byte(compression), &stored), Some(compression));
            assert_eq!(
                unpacker.unpack(compression, &stored, 2_000_000),
                Ok(&contents[..])
            );
            assert_eq!(
                unpacker.unpack(compression, &stored, 1_999_999),
                Err(Failure::TooLarge)
            );
            assert_eq!(
                unpacker.unpack(compression, &stored[..stored.len() - 9], 1 << 30),
                Err(Failure::Corrupt)
            );
        }
    }
}
