//! Finds, between two known offsets, the blocks that the `finder` misses: filters, very large
//! blocks and blocks with a flipped bit. Knowing one end of a block leaves only the other to find.
//!
//! | Function | KnownChecksum | The other end is where | Finds |
//! |---|---|---|---|
//! | `block_by_structure` | start | the entries or the stream end | a flipped bit in a value |
//! | `block_by_checksum` | start | a running CRC equals the next four bytes | filters, large blocks |
//! | `block_at_end` | end | the stored CRC, run backwards, is undone | the same |
//! | `block_filling` | both | | a flipped bit anywhere |
//!
//! For example, a filter of 300 bytes lies at 8000. The CRC of 8000..=8300, which takes in the type
//! byte, is what 8301..8305 hold. Such a match can be chance, so the block must also decode.

use std::ops::Range;

use anyhow::Result;

use super::finder::{BlockFinder, Scope};
use crate::bytes::le32;
use crate::checksum::{ReverseCrc, unmask};
use crate::formats::find::lanes::Byte;
use crate::formats::find::offsets::{self, quick};
use crate::formats::lsm::table::block::{
    BlockReader, Checked, Checksum, Handle, Running, TRAILER, TrustedBlock,
};

/// A CRC is run over this many bytes at a time.
const STEP: usize = 128 << 10;
/// No longer block is followed by its structure.
const MAX_FOLLOWED: u64 = 256 << 10;

/// Trying each start costs the square of this.
const MAX_HASHED_AGAIN: u64 = 20 << 10;

/// The block that fills `gap`.
pub fn block_filling(
    blocks: &mut BlockReader<'_>,
    gap: Range<u64>,
) -> Result<Option<TrustedBlock>> {
    match Handle::filling(gap) {
        Some(handle) if handle.size <= blocks.options.max_block => confirm(blocks, handle),
        _ => Ok(None),
    }
}

/// The block at the start of `gap`, if its structure tells its size.
pub fn block_by_structure(
    blocks: &mut BlockReader<'_>,
    gap: Range<u64>,
) -> Result<Option<TrustedBlock>> {
    let length = (gap.end - gap.start).min(MAX_FOLLOWED);
    let bytes = blocks.window.get(gap.start, length as usize)?;
    for size in BlockFinder::new(bytes, gap.start, Scope::Table(&blocks.dialect)).sizes(0) {
        let handle = Handle {
            offset: gap.start,
            size: size as u64,
        };
        if handle.end() <= gap.end
            && let Some(found) = confirm(blocks, handle)?
        {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// The block at the start of `gap`: a running CRC meets its trailer.
pub fn block_by_checksum(
    blocks: &mut BlockReader<'_>,
    gap: Range<u64>,
) -> Result<Option<TrustedBlock>> {
    let largest = Handle {
        offset: gap.start,
        size: blocks.options.max_block,
    };
    let end = gap.end.min(largest.end());
    let checksum = blocks.dialect.checksum;
    let context = checksum.context(gap.start);
    let max_type = blocks.dialect.codecs.max_type_byte;
    let may_be_trailer = quick!(may_be_trailer, max_type);
    // `running` covers the bytes from the start of the gap to `at`.
    let mut at = gap.start;
    let mut running = Running::new(checksum.algorithm);
    while at + TRAILER as u64 <= end {
        let length = (end - at).min((STEP + TRAILER) as u64);
        let bytes = blocks.window.get(at, length as usize)?;
        let starts_end = bytes.len() + 1 - TRAILER;
        let mut covered = 0;
        let type_at = offsets::first(bytes, 0..starts_end, may_be_trailer, |type_at| {
            running.add(&bytes[covered..type_at]);
            covered = type_at;
            let computed = running.finish(bytes[type_at]).wrapping_add(context);
            (le32(bytes, type_at + 1) == Some(computed)).then_some(type_at)
        });
        let Some(type_at) = type_at else {
            running.add(&bytes[covered..starts_end]);
            at += starts_end as u64;
            continue;
        };
        running.add(&bytes[type_at..=type_at]);
        let handle = Handle {
            offset: gap.start,
            size: at + type_at as u64 - gap.start,
        };
        if let Some(found) = confirm(blocks, handle)? {
            return Ok(Some(found));
        }
        at += type_at as u64 + 1;
    }
    Ok(None)
}

/// The block at the end of `gap`: its CRC, run backwards, meets its start.
pub fn block_at_end(blocks: &mut BlockReader<'_>, gap: Range<u64>) -> Result<Option<TrustedBlock>> {
    let type_at = gap.end.saturating_sub(TRAILER as u64);
    if type_at <= gap.start {
        return Ok(None);
    }
    let trailer = blocks.window.get(type_at, TRAILER)?;
    let is_trailer = trailer
        .first_chunk()
        .is_some_and(|bytes| may_be_trailer(bytes, blocks.dialect.codecs.max_type_byte));
    let Some(stored) = le32(trailer, 1).filter(|_| is_trailer) else {
        return Ok(None);
    };
    if blocks.dialect.checksum != Checksum::LEVELDB {
        return block_by_each_start(blocks, gap.start..type_at, stored);
    }
    let earliest = gap
        .start
        .max(type_at.saturating_sub(blocks.options.max_block));
    // The bytes from `at` to the checksum have been taken out of `crc`.
    let mut at = type_at + 1;
    let mut crc = ReverseCrc::new(unmask(stored));
    while at > earliest {
        let start = earliest.max(at.saturating_sub(STEP as u64));
        let bytes = blocks.window.get(start, (at - start) as usize)?;
        let Some(undone_at) = bytes.iter().rposition(|&byte| crc.undo(byte)) else {
            at = start;
            continue;
        };
        at = start + undone_at as u64;
        let handle = Handle {
            offset: at,
            size: type_at - at,
        };
        if let Some(found) = confirm(blocks, handle)? {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// The block that ends with `range`, where the checksum cannot be run backwards.
fn block_by_each_start(
    blocks: &mut BlockReader<'_>,
    range: Range<u64>,
    stored: u32,
) -> Result<Option<TrustedBlock>> {
    let earliest = range.start.max(range.end.saturating_sub(MAX_HASHED_AGAIN));
    let size = (range.end - earliest) as usize;
    let checksum = blocks.dialect.checksum;
    let bytes = blocks.window.get(earliest, size + 1)?;
    let holds = |&at: &usize| checksum.of(&bytes[at..], earliest + at as u64) == stored;
    match (0..size).rfind(holds) {
        Some(at) => block_filling(blocks, earliest + at as u64..range.end + TRAILER as u64),
        None => Ok(None),
    }
}

/// A known type byte, and a checksum that is not zero.
#[inline(always)]
fn may_be_trailer<B: Byte>(bytes: &[B; TRAILER], max_type: u8) -> B::Flag {
    bytes[0].within(0..=max_type) & !(bytes[1] | bytes[2] | bytes[3] | bytes[4]).is(0)
}

/// The block at `handle`, if its checksum holds, if need be after a correction, and it decodes.
fn confirm(blocks: &mut BlockReader<'_>, handle: Handle) -> Result<Option<TrustedBlock>> {
    Ok(match blocks.check(handle)? {
        // Without checksums, any five zeros pass for a trailer.
        Checked::Trusted(_)
            if !blocks.dialect.has_checksums() && blocks.window.is_zero(handle.range())? =>
        {
            None
        }
        Checked::Trusted(trusted) if blocks.decodes(&trusted.block)? => Some(trusted),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::find::offsets::assert_same_offsets;

    fn with_nine_types<B: Byte>(bytes: &[B; TRAILER]) -> B::Flag {
        may_be_trailer(bytes, 8)
    }

    #[test]
    fn the_quick_rule_agrees_with_a_plain_one() {
        assert_same_offsets!(&[8, 9], with_nine_types, |head| {
            head[0] <= 8 && head[1..] != [0; 4]
        });
    }
}
