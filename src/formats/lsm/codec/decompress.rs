//! Decompresses a block: whole, as a stream, or as far as a broken one goes.

use std::io::{self, BufRead, Read};
use std::sync::Arc;

use flate2::{Decompress, FlushDecompress, Status};

use super::snappy;
use super::types::Codec;
use crate::bytes::Cursor;
use crate::event::Compression;

/// One stored byte never stands for more bytes than this.
const SNAPPY_RATIO: u64 = 22;
const LZ4_RATIO: u64 = 255;
/// The format has no larger block.
const MAX_MINLZ: u64 = 8 << 20;
/// A zstd frame that claims no more than this is given its buffer at once.
const MAX_CLAIMED: u64 = 1 << 20;
/// The least by which the buffer grows with the output.
const MIN_GROWTH: u64 = 64 << 10;
/// A read that fails loses its output, so reads of a broken stream ask for this little.
const SMALL_READ: usize = 64;

/// Why a block does not decompress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    TooLarge,
    Corrupt,
}

fn corrupt<E>(_: E) -> Failure {
    Failure::Corrupt
}

/// Decompresses blocks into one reused buffer.
#[derive(Default)]
pub struct Decompressor {
    dictionary: Arc<[u8]>,
    buffer: Vec<u8>,
    zstd: Option<zstd::bulk::Decompressor<'static>>,
    inflate: Option<Decompress>,
}

impl Decompressor {
    pub fn with_dictionary(dictionary: Option<Arc<[u8]>>) -> Self {
        Self {
            dictionary: dictionary.unwrap_or_default(),
            ..Self::default()
        }
    }

    /// Returns the contents of `stored`, which live until the next call. Fails with `TooLarge` if
    /// they would be longer than `limit`.
    #[inline]
    pub fn decompress<'a>(
        &'a mut self,
        codec: Codec,
        stored: &'a [u8],
        limit: u64,
    ) -> Result<&'a [u8], Failure> {
        let (prefix, stream) = codec.split(stored).ok_or(Failure::Corrupt)?;
        if prefix.is_some_and(|size| size > limit) {
            return Err(Failure::TooLarge);
        }
        let most = prefix.unwrap_or(limit);
        let length = match codec.compression {
            Compression::None => return Ok(stored),
            Compression::Snappy => self.snappy(stream, most),
            Compression::Lz4 => self.lz4(stream, most),
            Compression::Zstd => self.zstd(stream, prefix, most),
            Compression::Zlib => self.inflate(stream, true, most),
            Compression::Deflate => self.inflate(stream, false, most),
            Compression::Bzip2 => self.read_all(bzip2::bufread::BzDecoder::new(stream), most),
            Compression::MinLz if stream.starts_with(&[0]) => self.minlz(stream, most),
            // Pebble leaves to Snappy what is too large for MinLZ, whose blocks begin with a zero.
            Compression::MinLz => self.snappy(stream, most),
        };
        if prefix.is_some_and(|size| length != Ok(size as usize)) {
            return Err(Failure::Corrupt);
        }
        Ok(&self.buffer[..length?])
    }

    fn snappy(&mut self, stream: &[u8], limit: u64) -> Result<usize, Failure> {
        let size = Cursor::new(stream).varint().ok_or(Failure::Corrupt)?;
        self.reserve(size, limit, SNAPPY_RATIO * stream.len() as u64)?;
        // This call is the largest part of `dump`'s time on a table.
        snap::raw::Decoder::new()
            .decompress(stream, &mut self.buffer)
            .map_err(corrupt)
    }

    fn lz4(&mut self, stream: &[u8], size: u64) -> Result<usize, Failure> {
        self.reserve(size, size, LZ4_RATIO * stream.len() as u64)?;
        let room = &mut self.buffer[..size as usize];
        let length = match &*self.dictionary {
            [] => lz4_flex::block::decompress_into(stream, room),
            dictionary => lz4_flex::block::decompress_into_with_dict(stream, room, dictionary),
        };
        length.map_err(corrupt)
    }

    fn minlz(&mut self, stream: &[u8], limit: u64) -> Result<usize, Failure> {
        let size = minlz::minlz::decompressed_len(stream).map_err(corrupt)?;
        self.reserve(size as u64, limit, MAX_MINLZ)?;
        minlz::minlz::decompress_into(&mut self.buffer[..size], stream).map_err(corrupt)
    }

    fn zstd(&mut self, stream: &[u8], prefix: Option<u64>, limit: u64) -> Result<usize, Failure> {
        let claimed = match prefix {
            None => zstd::zstd_safe::get_frame_content_size(stream).map_err(corrupt)?,
            size => size,
        };
        if claimed.is_some_and(|size| size > limit) {
            return Err(Failure::TooLarge);
        }
        let Some(size) = claimed.filter(|&size| size <= MAX_CLAIMED) else {
            let decoder =
                zstd::Decoder::with_dictionary(stream, &self.dictionary).map_err(corrupt)?;
            return self.read_all(decoder.single_frame(), limit);
        };
        self.grow(size)?;
        let decoder = match &mut self.zstd {
            Some(decoder) => decoder,
            unset => unset.insert(
                zstd::bulk::Decompressor::with_dictionary(&self.dictionary).map_err(corrupt)?,
            ),
        };
        decoder
            .decompress_to_buffer(stream, &mut self.buffer[..size as usize])
            .map_err(corrupt)
    }

    fn inflate(&mut self, stream: &[u8], is_zlib: bool, limit: u64) -> Result<usize, Failure> {
        let mut state = self
            .inflate
            .take()
            .unwrap_or_else(|| Decompress::new(is_zlib));
        state.reset(is_zlib);
        if !self.dictionary.is_empty() {
            state.set_dictionary(&self.dictionary).map_err(corrupt)?;
        }
        loop {
            let read = state.total_in() as usize;
            let filled = state.total_out() as usize;
            self.make_room(filled, limit)?;
            let status = state.decompress(
                &stream[read..],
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

    /// Reads `decoder` to its end. The buffer grows with the output, whatever size is claimed.
    fn read_all(&mut self, mut decoder: impl Read, limit: u64) -> Result<usize, Failure> {
        let mut filled = 0;
        loop {
            self.make_room(filled, limit)?;
            match decoder.read(&mut self.buffer[filled..]).map_err(corrupt)? {
                0 => return Ok(filled),
                more => filled += more,
            }
        }
    }

    /// Makes room for a claimed `size`, unless it is over `limit` or more than is `possible`.
    #[inline]
    fn reserve(&mut self, size: u64, limit: u64, possible: u64) -> Result<(), Failure> {
        if size > limit {
            return Err(Failure::TooLarge);
        }
        if size > possible {
            return Err(Failure::Corrupt);
        }
        self.grow(size)
    }

    /// Makes room after `filled` bytes of output of unknown length.
    fn make_room(&mut self, filled: usize, limit: u64) -> Result<(), Failure> {
        if filled as u64 > limit {
            return Err(Failure::TooLarge);
        }
        if filled != self.buffer.len() {
            return Ok(());
        }
        let wanted = filled as u64 + filled as u64 / 4 + MIN_GROWTH;
        // One byte over the limit shows that the output is too large.
        self.grow(wanted.min(limit.saturating_add(1)))
    }

    #[inline]
    fn grow(&mut self, length: u64) -> Result<(), Failure> {
        if let Some(more) = (length as usize).checked_sub(self.buffer.len()) {
            self.buffer
                .try_reserve_exact(more)
                .map_err(|_| Failure::TooLarge)?;
            self.buffer.resize(length as usize, 0);
        }
        Ok(())
    }
}

/// Decompresses a stream without a size prefix as it is read. Fails for an algorithm that only
/// works on whole blocks.
pub fn stream<'a>(
    compression: Compression,
    stream: impl BufRead + 'a,
) -> io::Result<Box<dyn Read + 'a>> {
    Ok(match compression {
        Compression::None => Box::new(stream),
        Compression::Snappy => Box::new(snappy::Pieces::new(stream)),
        Compression::Zstd => Box::new(zstd::Decoder::with_buffer(stream)?.single_frame()),
        Compression::Zlib => Box::new(flate2::bufread::ZlibDecoder::new(stream)),
        Compression::Deflate => Box::new(flate2::bufread::DeflateDecoder::new(stream)),
        Compression::Lz4 | Compression::Bzip2 | Compression::MinLz => {
            return Err(io::ErrorKind::Unsupported.into());
        }
    })
}

/// Returns what a broken or cut block gives before decompression fails, which may be nothing.
pub fn decompress_start(codec: Codec, stored: &[u8], limit: u64) -> Vec<u8> {
    if codec == Codec::SNAPPY {
        return snappy::decompress_start(stored, limit);
    }
    let mut bytes = Vec::new();
    let mut piece = [0; SMALL_READ];
    if let Some((_, rest)) = codec.split(stored)
        && let Ok(mut decoder) = stream(codec.compression, rest)
    {
        while let Ok(length @ 1..) = decoder.read(&mut piece)
            && (bytes.len() as u64) < limit
        {
            bytes.extend_from_slice(&piece[..length]);
        }
    }
    bytes
}
