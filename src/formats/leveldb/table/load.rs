//! Checks, corrects and decompresses the block that a handle points at.

use anyhow::Result;

use super::compression::{self, Failure, Unpacker};
use super::footer::{Handle, TRAILER};
use super::{block, filter};
use crate::bytes::le32;
use crate::checksum::{BitPlace, Crc, MAX_CORRECTED, mask, unmask};
use crate::event::{Block, Cause, Checksums, Damage};
use crate::formats::Options;
use crate::source::{Source, Window};

/// Larger blocks are checksummed in pieces.
const WHOLE: u64 = 1 << 20;

pub enum Checked {
    /// The checksum holds, perhaps after a correction, which is then given too.
    Trusted(Block, Option<Box<Damage>>),
    UnknownCompression(u8),
    Broken(Box<Damage>),
}

pub struct Blocks<'a> {
    pub window: Window<'a>,
    pub options: Options,
    unpacker: Unpacker,
    corrected: Vec<u8>,
}

impl<'a> Blocks<'a> {
    pub fn new(source: &'a Source, read_ahead: usize, options: Options) -> Self {
        let window = Window::with_read_ahead(source, read_ahead);
        Self {
            window,
            options,
            unpacker: Unpacker::default(),
            corrected: Vec::new(),
        }
    }

    /// The checksums and the type byte, if the block lies within the file.
    #[inline]
    pub(super) fn trailer(&mut self, handle: Handle) -> Result<Option<(Checksums, u8)>> {
        if handle.end() > self.window.size() {
            return Ok(None);
        }
        let last = handle.size.min(WHOLE);
        let (last_at, mut crc) = (handle.offset + handle.size - last, 0);
        self.window.for_each(handle.offset..last_at, |piece| {
            crc = crc32c::crc32c_append(crc, piece);
            Ok(())
        })?;
        let (covered, stored) = self
            .window
            .get(last_at, last as usize + TRAILER)?
            .split_at(last as usize + 1);
        let computed = mask(crc32c::crc32c_append(crc, covered));
        Ok(le32(stored, 0)
            .map(|stored| (Checksums::of32(stored, computed), covered[last as usize])))
    }

    #[inline]
    pub(super) fn check(&mut self, handle: Handle) -> Result<Checked> {
        let Some((sums, type_byte)) = self.trailer(handle)? else {
            let range = handle.offset.min(self.window.size())..self.window.size();
            return Ok(Checked::Broken(Box::new(Damage::lost(
                range,
                Cause::Truncated,
                "the file ends inside a block",
            ))));
        };
        if !sums.hold() {
            return self.mismatch(handle, sums);
        }
        let Handle { offset, size } = handle;
        Ok(
            match compression::identify(type_byte, self.window.get(offset, 4)?) {
                Some(compression) => Checked::Trusted(
                    Block {
                        offset,
                        size,
                        compression,
                        flip: None,
                    },
                    None,
                ),
                None => Checked::UnknownCompression(type_byte),
            },
        )
    }

    #[cold]
    fn mismatch(&mut self, handle: Handle, sums: Checksums) -> Result<Checked> {
        if self.window.is_zero(handle.range())? {
            let damage = Damage::unparsed(handle.range(), true, "a block");
            return Ok(Checked::Broken(Box::new(Damage {
                checksums: Some(sums),
                ..damage
            })));
        }
        Ok(match self.correct(handle, sums)? {
            Some((block, flip)) => Checked::Trusted(
                block,
                Some(Box::new(Damage::corrected(
                    handle.range(),
                    flip,
                    Some(sums),
                ))),
            ),
            None => Checked::Broken(Box::new(Damage::mismatch(handle.range(), sums))),
        })
    }

    fn correct(
        &mut self,
        Handle { offset, size }: Handle,
        sums: Checksums,
    ) -> Result<Option<(Block, BitPlace)>> {
        if !self.options.correct || size > MAX_CORRECTED {
            return Ok(None);
        }
        let (stored, computed) = (sums.stored as u32, sums.computed as u32);
        let in_checksum = BitPlace::between(stored, computed).map(|place| place.plus(size + 1));
        let in_block = || Crc::Castagnoli.flipped_bit(unmask(stored), unmask(computed), size + 1);
        let Some(flip) = in_checksum
            .or_else(in_block)
            .map(|place| place.plus(offset))
        else {
            return Ok(None);
        };
        let mut bytes = self.window.get(offset, size as usize + 1)?.to_vec();
        flip.flip(&mut bytes, offset);
        let Some(compression) = compression::identify(bytes[size as usize], &bytes) else {
            return Ok(None);
        };
        let block = Block {
            offset,
            size,
            compression,
            flip: Some(flip),
        };
        Ok(self.decodes(&block)?.then_some((block, flip)))
    }

    /// Whether the block holds entries or filters.
    pub(super) fn decodes(&mut self, block: &Block) -> Result<bool> {
        Ok(self
            .contents(block)?
            .is_ok_and(|contents| block::check(contents).is_ok() || filter::is_filter(contents)))
    }

    /// The bytes of a trusted block, corrected and decompressed.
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

pub fn handle_of(block: &Block) -> Handle {
    Handle {
        offset: block.offset,
        size: block.size,
    }
}
