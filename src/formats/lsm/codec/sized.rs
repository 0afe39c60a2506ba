//! Compression: other numbers than LevelDB's, the plain size before each stream, and dictionaries.

use std::io::Read;
use std::sync::Arc;

use flate2::{Decompress, FlushDecompress, Status};

use super::{Failure, Unpacker};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::Compression;

/// No byte of LZ4 or deflate makes more bytes than this.
const LZ4_RATIO: u64 = 255;
const DEFLATE_RATIO: u64 = 1032;
/// A zstd or bzip2 block that claims no more than this is given its buffer at once.
const MAX_CLAIMED: u64 = 1 << 20;
/// The format has no larger block.
const MAX_MINLZ: u64 = 8 << 20;

/// The highest that is in use.
pub const MAX_TYPE_BYTE: u8 = 8;

pub fn identify(type_byte: u8) -> Option<Compression> {
    match type_byte {
        0 => Some(Compression::None),
        1 => Some(Compression::Snappy),
        2 => Some(Compression::Deflate),
        3 => Some(Compression::Bzip2),
        // The second is LZ4HC, which only packs differently.
        4 | 5 => Some(Compression::Lz4),
        // The second is from before zstd's first release.
        7 | 0x40 => Some(Compression::Zstd),
        8 => Some(Compression::MinLz),
        _ => None,
    }
}

/// What the blocks of one table are compressed with, beside the codec that each names.
#[derive(Clone, Debug)]
pub struct Codecs {
    pub dictionary: Option<Arc<[u8]>>,
    /// Before version 2, deflate and bzip2 have no size before them, and LZ4 has one of eight bytes.
    pub has_old_sizes: bool,
}

/// A block's compressed bytes.
pub struct Stream<'a> {
    pub bytes: &'a [u8],
    pub plain_size: Option<u64>,
}

impl Codecs {
    pub const USUAL: Self = Self {
        dictionary: None,
        has_old_sizes: false,
    };

    pub fn dictionary(&self) -> &[u8] {
        self.dictionary.as_deref().unwrap_or_default()
    }

    pub fn stream<'a>(&self, compression: Compression, stored: &'a [u8]) -> Option<Stream<'a>> {
        let mut cursor = Cursor::new(stored);
        let plain_size = match compression {
            Compression::None | Compression::Snappy | Compression::MinLz => None,
            Compression::Deflate | Compression::Bzip2 if self.has_old_sizes => None,
            Compression::Lz4 if self.has_old_sizes => Some(cursor.u64(ByteOrder::Little)?),
            _ => Some(cursor.varint()?),
        };
        let bytes = cursor.rest();
        Some(Stream { bytes, plain_size })
    }
}

/// Decompresses the blocks of one table into a reused buffer.
#[derive(Default)]
pub struct Decompressor {
    /// For the streams that are stored as LevelDB stores them.
    plain: Unpacker,
    buffer: Vec<u8>,
    zstd: Option<zstd::bulk::Decompressor<'static>>,
    inflate: Option<Decompress>,
}

impl Decompressor {
    /// `codecs` must be the same in every call.
    #[inline]
    pub fn unpack<'a>(
        &'a mut self,
        codecs: &Codecs,
        compression: Compression,
        stored: &'a [u8],
        limit: u64,
    ) -> Result<&'a [u8], Failure> {
        let stream = codecs.stream(compression, stored).ok_or(Failure::Corrupt)?;
        let dictionary = codecs.dictionary();
        let Stream { bytes, plain_size } = stream;
        if plain_size.is_some_and(|size| size > limit) {
            return Err(Failure::TooLarge);
        }
        let length = match (compression, plain_size) {
            (Compression::Lz4, Some(size)) => self.lz4(bytes, size, dictionary)?,
            (Compression::Zstd, Some(size)) => self.zstd(bytes, size, dictionary)?,
            (Compression::Deflate, Some(size)) => self.inflate(bytes, size, dictionary)?,
            // Pebble leaves to Snappy what is too large for MinLZ, whose blocks begin with a zero.
            (Compression::MinLz, _) if !bytes.starts_with(&[0]) => {
                return self.plain.unpack(Compression::Snappy, bytes, limit);
            }
            (Compression::MinLz, _) => self.minlz(bytes, limit)?,
            (Compression::Bzip2, _) => {
                self.read_all(bzip2::bufread::BzDecoder::new(bytes), limit)?
            }
            _ => return self.plain.unpack(compression, bytes, limit),
        };
        if plain_size.is_some_and(|size| size != length as u64) {
            return Err(Failure::Corrupt);
        }
        Ok(&self.buffer[..length])
    }

    fn lz4(&mut self, bytes: &[u8], size: u64, dictionary: &[u8]) -> Result<usize, Failure> {
        let room = room(&mut self.buffer, size, LZ4_RATIO * bytes.len() as u64)?;
        let length = match dictionary {
            [] => lz4_flex::block::decompress_into(bytes, room),
            _ => lz4_flex::block::decompress_into_with_dict(bytes, room, dictionary),
        };
        length.map_err(|_| Failure::Corrupt)
    }

    fn minlz(&mut self, bytes: &[u8], limit: u64) -> Result<usize, Failure> {
        let size = minlz::minlz::decompressed_len(bytes).map_err(|_| Failure::Corrupt)? as u64;
        if size > limit {
            return Err(Failure::TooLarge);
        }
        let room = room(&mut self.buffer, size, MAX_MINLZ)?;
        minlz::minlz::decompress_into(room, bytes).map_err(|_| Failure::Corrupt)
    }

    fn zstd(&mut self, bytes: &[u8], size: u64, dictionary: &[u8]) -> Result<usize, Failure> {
        if size > MAX_CLAIMED {
            let decoder = zstd::Decoder::with_dictionary(bytes, dictionary);
            return self.read_all(decoder.map_err(|_| Failure::Corrupt)?.single_frame(), size);
        }
        let decoder = match &mut self.zstd {
            Some(decoder) => decoder,
            unset => unset.insert(
                zstd::bulk::Decompressor::with_dictionary(dictionary)
                    .map_err(|_| Failure::Corrupt)?,
            ),
        };
        decoder
            .decompress_to_buffer(bytes, room(&mut self.buffer, size, MAX_CLAIMED)?)
            .map_err(|_| Failure::Corrupt)
    }

    fn inflate(&mut self, bytes: &[u8], size: u64, dictionary: &[u8]) -> Result<usize, Failure> {
        let state = self.inflate.get_or_insert_with(|| Decompress::new(false));
        state.reset(false);
        if !dictionary.is_empty() {
            state
                .set_dictionary(dictionary)
                .map_err(|_| Failure::Corrupt)?;
        }
        let room = room(&mut self.buffer, size, DEFLATE_RATIO * bytes.len() as u64)?;
        match state.decompress(bytes, room, FlushDecompress::Finish) {
            Ok(Status::StreamEnd) => Ok(state.total_out() as usize),
            _ => Err(Failure::Corrupt),
        }
    }

    /// The buffer grows with the output.
    fn read_all(&mut self, decoder: impl Read, limit: u64) -> Result<usize, Failure> {
        self.buffer.clear();
        let length = decoder
            .take(limit.saturating_add(1))
            .read_to_end(&mut self.buffer)
            .map_err(|_| Failure::Corrupt)?;
        if length as u64 > limit {
            return Err(Failure::TooLarge);
        }
        Ok(length)
    }
}

/// The first `size` bytes of `buffer`, if the stream can make so many.
fn room(buffer: &mut Vec<u8>, size: u64, most: u64) -> Result<&mut [u8], Failure> {
    if size > most {
        return Err(Failure::Corrupt);
    }
    let size = size as usize;
    if let Some(more) = size.checked_sub(buffer.len()) {
        buffer
            .try_reserve_exact(more)
            .map_err(|_| Failure::TooLarge)?;
        buffer.resize(size, 0);
    }
    Ok(&mut buffer[..size])
}
