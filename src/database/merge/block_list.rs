//! Where a table's trusted blocks lie, as entries of a fixed size in scratch space.

use anyhow::Result;

use super::spill::Spill;
use crate::bytes::{ByteOrder, Cursor};
use crate::checksum::BitPlace;
use crate::event::{Block, Compression};

/// Offset, size, corrected bit and compression, as eight bytes each.
pub const ENTRY: usize = 32;

pub fn append(list: &mut Spill, block: &Block) -> Result<()> {
    // Bits are numbered from 1, so that 0 means none.
    let flip = block
        .flip
        .map_or(0, |flip| 1 + 8 * flip.byte + u64::from(flip.bit));
    for number in [block.offset, block.size, flip, block.compression as u64] {
        list.append(&number.to_le_bytes())?;
    }
    Ok(())
}

pub fn parse(entry: &[u8; ENTRY]) -> Option<Block> {
    let mut cursor = Cursor::new(entry);
    let offset = cursor.u64(ByteOrder::Little)?;
    let size = cursor.u64(ByteOrder::Little)?;
    let flipped_bit = cursor.u64(ByteOrder::Little)?.checked_sub(1);
    let compression = *Compression::ALL.get(cursor.u64(ByteOrder::Little)? as usize)?;
    let flip = flipped_bit.map(|bit| BitPlace {
        byte: bit / 8,
        bit: (bit % 8) as u8,
    });
    Some(Block {
        offset,
        size,
        compression,
        flip,
    })
}
