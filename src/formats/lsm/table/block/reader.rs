//! Checks, corrects and decompresses the block that a handle points at.

use anyhow::Result;

use super::checksum::{Algorithm, FlipSearch, Running, before_ingestion};
use super::entries::Entries;
use super::handle::{Handle, TRAILER};
use super::{filter, rows};
use crate::bytes::le32;
use crate::checksum::{BitPlace, Confirmation, Crc, FlipMatch, unmask};
use crate::event::{Block, Cause, Checksums, Compression, Damage};
use crate::formats::Options;
use crate::formats::lsm::codec::{Decompressor, Failure, ZSTD_HAS_CHECKSUM, ZSTD_MAGIC};
use crate::formats::lsm::hole;
use crate::formats::lsm::table::block;
use crate::formats::lsm::table::dialect::Dialect;
use crate::source::{Source, Window};

/// Larger blocks are checksummed in pieces.
const MAX_CHECKSUMMED_AT_ONCE: u64 = 1 << 20;

/// What a block's trailer says about it.
pub enum Checked {
    Trusted(TrustedBlock),
    /// The checksum holds, but this type byte means nothing here.
    UnknownCompression(u8),
    Broken(Box<Damage>),
}

/// A block whose checksum holds.
pub struct TrustedBlock {
    pub block: Block,
    /// The report of the bit that had to be flipped back for that.
    pub correction: Option<Box<Damage>>,
}

impl TrustedBlock {
    pub fn intact(block: Block) -> Self {
        Self {
            block,
            correction: None,
        }
    }
}

/// A block that decodes, and whose checksum holds, with one bit flipped.
struct FlippedBlock {
    block: Block,
    found: FlipMatch,
}

pub struct Trailer {
    pub type_byte: u8,
    pub checksums: Checksums,
}

/// Reads the blocks of one file, through buffers that it reuses.
pub struct BlockReader<'a> {
    pub window: Window<'a>,
    pub options: Options,
    pub dialect: Dialect,

    decompressor: Decompressor,
    corrected: Vec<u8>,
    rows: Vec<u8>,
    flip_search: FlipSearch,
}

impl<'a> BlockReader<'a> {
    /// For one of LevelDB's own tables.
    pub fn new(source: &'a Source, read_ahead: usize, options: Options) -> Self {
        Self::in_dialect(source, &Dialect::LEVELDB, read_ahead, options)
    }

    pub fn in_dialect(
        source: &'a Source,
        dialect: &Dialect,
        read_ahead: usize,
        options: Options,
    ) -> Self {
        let window = Window::with_read_ahead(source, read_ahead);
        Self {
            window,
            options,

            dialect: dialect.clone(),
            decompressor: Decompressor::with_dictionary(dialect.dictionary.clone()),
            corrected: Vec::new(),
            rows: Vec::new(),
            flip_search: FlipSearch::default(),
        }
    }

    pub fn source(&self) -> &'a Source {
        self.window.source()
    }

    /// Reads the trailer and computes the checksum. Returns `None` if the file ends inside the
    /// block.
    #[inline]
    pub fn trailer(&mut self, handle: Handle) -> Result<Option<Trailer>> {
        if handle.end() > self.window.size() {
            return Ok(None);
        }
        if handle.size <= MAX_CHECKSUMMED_AT_ONCE {
            self.trailer_of_small_block(handle)
        } else {
            self.trailer_of_large_block(handle)
        }
    }

    #[inline]
    fn trailer_of_small_block(&mut self, handle: Handle) -> Result<Option<Trailer>> {
        let size = handle.size as usize;
        let bytes = self.window.get(handle.offset, size + TRAILER)?;
        let Some(stored) = le32(bytes, size + 1) else {
            return Ok(None);
        };
        let covered = &bytes[..=size];
        let mut computed = self.dialect.checksum.of(covered, handle.offset);
        if computed != stored
            && !self.dialect.is_leveldb()
            && let Some(original) = before_ingestion(covered)
        {
            computed = self.dialect.checksum.of(&original, handle.offset);
        }
        Ok(Some(Trailer {
            type_byte: bytes[size],
            checksums: Checksums::of32(stored, computed),
        }))
    }

    #[cold]
    fn trailer_of_large_block(&mut self, handle: Handle) -> Result<Option<Trailer>> {
        let checksum = self.dialect.checksum;
        let type_at = handle.offset + handle.size;
        let mut running = Running::new(checksum.algorithm);
        self.window.for_each(handle.offset..type_at, |piece| {
            running.add(piece);
            Ok(())
        })?;
        let trailer = self.window.get(type_at, TRAILER)?;
        Ok(le32(trailer, 1).map(|stored| {
            let computed = running.finish(trailer[0]);
            let computed = computed.wrapping_add(checksum.context(handle.offset));
            Trailer {
                type_byte: trailer[0],
                checksums: Checksums::of32(stored, computed),
            }
        }))
    }

    /// Checks the block at `handle`, and corrects one flipped bit. Damage is a result; only a
    /// failed read is an error.
    #[inline]
    pub fn check(&mut self, handle: Handle) -> Result<Checked> {
        let Some(trailer) = self.trailer(handle)? else {
            let range = handle.offset.min(self.window.size())..self.window.size();
            let damage = Damage::lost(range, Cause::Truncated, "the file ends inside a block");
            return Ok(Checked::Broken(Box::new(damage)));
        };
        if !trailer.checksums.hold() {
            return self.explain_mismatch(handle, trailer.checksums);
        }
        let Handle { offset, size } = handle;
        let head = self.window.get(offset, ZSTD_MAGIC.len())?;
        let Some(compression) = self.dialect.compression(trailer.type_byte, head) else {
            return Ok(Checked::UnknownCompression(trailer.type_byte));
        };
        let block = Block {
            offset,
            size,
            compression,
            flip: None,
        };
        Ok(Checked::Trusted(TrustedBlock::intact(block)))
    }

    /// Tells zeros from a flipped bit, which is corrected, and from any other damage.
    #[cold]
    fn explain_mismatch(&mut self, handle: Handle, checksums: Checksums) -> Result<Checked> {
        if self.window.is_zero(handle.range())? {
            let mut damage = Damage::unparsed(handle.range(), true, "a block");
            damage.checksums = Some(checksums);
            return Ok(Checked::Broken(Box::new(damage)));
        }
        let mismatch = Damage::mismatch(handle.range(), checksums);
        let Some(FlippedBlock { block, found }) = self.find_flip(handle, checksums)? else {
            return Ok(Checked::Broken(Box::new(mismatch)));
        };
        let Some(flip) = found.accepted(self.confirmation(&block)?) else {
            let damage = mismatch.with_unconfirmed_flip(found.place);
            return Ok(Checked::Broken(Box::new(damage)));
        };
        let damage = Damage::corrected(handle.range(), flip, Some(checksums));
        Ok(Checked::Trusted(TrustedBlock {
            block,
            correction: Some(Box::new(damage)),
        }))
    }

    /// The block with the bit flipped back that would explain its mismatch, confirmed or not.
    pub fn flipped_back(&mut self, handle: Handle) -> Result<Option<Block>> {
        let Some(trailer) = self.trailer(handle)? else {
            return Ok(None);
        };
        let flipped = self.find_flip(handle, trailer.checksums)?;
        Ok(flipped.map(|flipped| flipped.block))
    }

    fn find_flip(&mut self, handle: Handle, checksums: Checksums) -> Result<Option<FlippedBlock>> {
        if !self.options.correct || !self.dialect.has_checksums() {
            return Ok(None);
        }
        let stored = checksums.stored as u32;
        let computed = checksums.computed as u32;
        let covered = handle.size + 1;
        let in_checksum = FlipMatch::in_checksum(stored, computed).map(|found| found.plus(covered));
        let context = self.dialect.checksum.context(handle.offset);
        let expected = stored.wrapping_sub(context);
        let found = if in_checksum.is_some() {
            in_checksum
        } else if self.dialect.checksum.algorithm == Algorithm::Crc32c {
            let computed = unmask(computed.wrapping_sub(context));
            FlipMatch::in_data(Crc::Castagnoli, unmask(expected), computed, covered)
        } else {
            self.try_each_bit(handle, expected)?
        };
        let Some(found) = found else {
            return Ok(None);
        };
        let found = found.plus(handle.offset);
        let block = self.decodable(handle, Some(found.place))?;
        Ok(block.map(|block| FlippedBlock { block, found }))
    }

    /// The bit of a block that gives it the `expected` hash.
    fn try_each_bit(&mut self, handle: Handle, expected: u32) -> Result<Option<FlipMatch>> {
        if handle.size > MAX_CHECKSUMMED_AT_ONCE {
            return Ok(None);
        }
        let size = handle.size as usize;
        let covered = self.window.get(handle.offset, size + 1)?;
        let original = before_ingestion(covered);
        let covered = original.as_deref().unwrap_or(covered);
        // Where the type byte cannot be right, no other bit can be the only wrong one.
        let from = match self.dialect.compression(covered[size], covered) {
            None => size,
            Some(Compression::None) => 0,
            Some(_) if hole::find(covered, hole::SECTOR).is_some() => size,
            Some(_) => 0,
        };
        let algorithm = self.dialect.checksum.algorithm;
        Ok(self.flip_search.find(algorithm, covered, from, expected))
    }

    /// What speaks for the flip in `block`, which decodes with it.
    fn confirmation(&mut self, block: &Block) -> Result<Confirmation> {
        let has_checksum = match block.compression {
            Compression::Zlib => true,
            Compression::Zstd if self.dialect.is_leveldb() => {
                let descriptor_at = block.offset + ZSTD_MAGIC.len() as u64;
                let descriptor = self.flipped_array(descriptor_at, block.flip)?;
                descriptor.is_some_and(|[flags]| flags & ZSTD_HAS_CHECKSUM != 0)
            }
            _ => false,
        };
        Ok(if has_checksum {
            Confirmation::SecondChecksum
        } else if self.decodable(Handle::of(block), None)?.is_none() {
            Confirmation::DecodesOnlyNow
        } else {
            Confirmation::None
        })
    }

    /// The block at `handle` with `flip` applied, if it decodes. Its checksum is not looked at.
    fn decodable(&mut self, handle: Handle, flip: Option<BitPlace>) -> Result<Option<Block>> {
        let Handle { offset, size } = handle;
        let head = self.flipped_array::<{ ZSTD_MAGIC.len() }>(offset, flip)?;
        let compression = self
            .flipped_array(offset + size, flip)?
            .zip(head)
            .and_then(|([type_byte], head)| self.dialect.compression(type_byte, &head));
        let Some(compression) = compression else {
            return Ok(None);
        };
        let block = Block {
            offset,
            size,
            compression,
            flip,
        };
        Ok(self.decodes(&block)?.then_some(block))
    }

    /// The bytes at `offset`, with `flip` applied if it lies in them.
    fn flipped_array<const N: usize>(
        &mut self,
        offset: u64,
        flip: Option<BitPlace>,
    ) -> Result<Option<[u8; N]>> {
        let mut bytes = self.window.get(offset, N)?.first_chunk().copied();
        if let Some((bytes, flip)) = bytes.as_mut().zip(flip) {
            flip.flip(bytes, offset);
        }
        Ok(bytes)
    }

    /// Whether the block holds entries or filters. RocksDB's filters and dictionaries can be any
    /// bytes.
    pub fn decodes(&mut self, block: &Block) -> Result<bool> {
        let may_be_opaque = !self.dialect.is_leveldb();
        let Ok(contents) = self.contents(block)? else {
            return Ok(false);
        };
        Ok(may_be_opaque || block::check(contents).is_ok() || filter::is_filter(contents))
    }

    /// The block at `handle`, if its checksum holds, if need be after a correction.
    pub fn trusted(&mut self, handle: Handle) -> Result<Option<Block>> {
        Ok(match self.check(handle)? {
            Checked::Trusted(trusted) => Some(trusted.block),
            _ => None,
        })
    }

    /// The `rows` of the block at `handle`, or `None` if it is damaged or does not decompress.
    pub fn rows_at(&mut self, handle: Handle) -> Result<Option<&[u8]>> {
        match self.trusted(handle)? {
            Some(block) => Ok(self.rows(&block)?.ok()),
            None => Ok(None),
        }
    }

    /// The entries in `rows_at`.
    pub fn entries_at(&mut self, handle: Handle) -> Result<Option<Entries<'_>>> {
        Ok(self.rows_at(handle)?.and_then(Entries::of))
    }

    /// Returns the bytes of a trusted block, corrected and decompressed. They live until the next
    /// call. The outer error is a failed read.
    #[inline]
    pub fn contents(&mut self, block: &Block) -> Result<Result<&[u8], Failure>> {
        self.load(block, false)
    }

    /// The `contents` of a block of entries, in LevelDB's layout.
    #[inline]
    pub fn rows(&mut self, block: &Block) -> Result<Result<&[u8], Failure>> {
        self.load(block, true)
    }

    #[inline]
    fn load(&mut self, block: &Block, as_rows: bool) -> Result<Result<&[u8], Failure>> {
        let limit = self.options.max_block;
        if block.size > limit {
            return Ok(Err(Failure::TooLarge));
        }
        let mut stored = self.window.get(block.offset, block.size as usize)?;
        if let Some(flip) = block.flip {
            stored.clone_into(&mut self.corrected);
            flip.flip(&mut self.corrected, block.offset);
            stored = &self.corrected;
        }
        let codec = self
            .dialect
            .codecs
            .get(block.compression)
            .ok_or(Failure::Corrupt);
        let contents = codec.and_then(|codec| self.decompressor.decompress(codec, stored, limit));
        Ok(match contents {
            Ok(contents) if as_rows && !self.dialect.is_leveldb() => {
                rows::of(contents, &mut self.rows, limit)
            }
            other => other,
        })
    }
}
