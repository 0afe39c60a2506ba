//! Checks, corrects and decompresses the block that a handle points at.

use anyhow::Result;

use super::compression::{self, Failure, Unpacker, ZSTD_HAS_CHECKSUM, ZSTD_MAGIC};
use super::footer::{Handle, TRAILER};
use super::{block, filter};
use crate::bytes::le32;
use crate::checksum::{BitPlace, Confirmation, Crc, FlipMatch, mask, unmask};
use crate::event::{Block, Cause, Checksums, Compression, Damage};
use crate::formats::Options;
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
    unpacker: Unpacker,
    corrected: Vec<u8>,
}

impl<'a> BlockReader<'a> {
    pub fn new(source: &'a Source, read_ahead: usize, options: Options) -> Self {
        let window = Window::with_read_ahead(source, read_ahead);
        Self {
            window,
            options,
            unpacker: Unpacker::default(),
            corrected: Vec::new(),
        }
    }

    pub(super) fn source(&self) -> &'a Source {
        self.window.source()
    }

    /// Reads the trailer and computes the checksum, if the block lies within the file.
    #[inline]
    pub(super) fn trailer(&mut self, handle: Handle) -> Result<Option<Trailer>> {
        if handle.end() > self.window.size() {
            return Ok(None);
        }
        let last_length = handle.size.min(MAX_CHECKSUMMED_AT_ONCE) as usize;
        let last_offset = handle.offset + handle.size - last_length as u64;
        let mut crc = 0;
        self.window.for_each(handle.offset..last_offset, |piece| {
            crc = crc32c::crc32c_append(crc, piece);
            Ok(())
        })?;
        let last = self.window.get(last_offset, last_length + TRAILER)?;
        // The checksum covers the type byte too.
        let computed = mask(crc32c::crc32c_append(crc, &last[..=last_length]));
        Ok(le32(last, last_length + 1).map(|stored| Trailer {
            type_byte: last[last_length],
            checksums: Checksums::of32(stored, computed),
        }))
    }

    #[inline]
    pub(super) fn check(&mut self, handle: Handle) -> Result<Checked> {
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
        let Some(compression) = compression::identify(trailer.type_byte, head) else {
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
    pub(super) fn flipped_back(&mut self, handle: Handle) -> Result<Option<Block>> {
        let Some(trailer) = self.trailer(handle)? else {
            return Ok(None);
        };
        let flipped = self.find_flip(handle, trailer.checksums)?;
        Ok(flipped.map(|flipped| flipped.block))
    }

    fn find_flip(&mut self, handle: Handle, checksums: Checksums) -> Result<Option<FlippedBlock>> {
        if !self.options.correct {
            return Ok(None);
        }
        let stored = checksums.stored as u32;
        let computed = checksums.computed as u32;
        let covered = handle.size + 1;
        let in_checksum = FlipMatch::in_checksum(stored, computed).map(|found| found.plus(covered));
        let in_block =
            || FlipMatch::in_data(Crc::Castagnoli, unmask(stored), unmask(computed), covered);
        let Some(found) = in_checksum.or_else(in_block) else {
            return Ok(None);
        };
        let found = found.plus(handle.offset);
        let block = self.decodable(handle, Some(found.place))?;
        Ok(block.map(|block| FlippedBlock { block, found }))
    }

    /// What speaks for the flip in `block`, which decodes with it.
    fn confirmation(&mut self, block: &Block) -> Result<Confirmation> {
        let has_checksum = match block.compression {
            Compression::Zlib => true,
            Compression::Zstd => {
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
            .and_then(|([type_byte], head)| compression::identify(type_byte, &head));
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

    /// Whether the block holds entries or filters.
    pub(super) fn decodes(&mut self, block: &Block) -> Result<bool> {
        let Ok(contents) = self.contents(block)? else {
            return Ok(false);
        };
        Ok(block::check(contents).is_ok() || filter::is_filter(contents))
    }

    /// The bytes of a trusted block, corrected and decompressed. The outer error is a failed read.
    #[inline]
    pub fn contents(&mut self, block: &Block) -> Result<Result<&[u8], Failure>> {
        if block.size > self.options.max_block {
            return Ok(Err(Failure::TooLarge));
        }
        let mut stored = self.window.get(block.offset, block.size as usize)?;
        if let Some(flip) = block.flip {
            stored.clone_into(&mut self.corrected);
            flip.flip(&mut self.corrected, block.offset);
            stored = &self.corrected;
        }
        Ok(self
            .unpacker
            .unpack(block.compression, stored, self.options.max_block))
    }
}
