//! Finds, between two known offsets, the blocks that probing misses: filters, very large blocks
//! and blocks with a flipped bit.

use std::ops::Range;

use anyhow::Result;

use super::footer::{Handle, TRAILER};
use super::load::{Blocks, Checked};
use super::probe::Probe;
use crate::bytes::le32;
use crate::checksum::{ReverseCrc, mask, unmask};
use crate::event::{Block, Damage};
use crate::formats::offset_scan;

const STEP: usize = 128 << 10;

pub type Found = (Block, Option<Box<Damage>>);

fn decoded(blocks: &mut Blocks<'_>, handle: Handle) -> Result<Option<Found>> {
    Ok(match blocks.check(handle)? {
        Checked::Trusted(block, correction) if blocks.decodes(&block)? => Some((block, correction)),
        _ => None,
    })
}

/// The block that fills `gap`.
pub fn whole(blocks: &mut Blocks<'_>, gap: Range<u64>) -> Result<Option<Found>> {
    let handle = Handle::filling(gap).filter(|handle| handle.size <= blocks.options.max_block);
    handle.map_or(Ok(None), |handle| decoded(blocks, handle))
}

/// The block at the start of `gap`, if its structure tells its size.
pub fn measured(blocks: &mut Blocks<'_>, gap: Range<u64>) -> Result<Option<Found>> {
    let bytes = blocks.window.get(
        gap.start,
        (gap.end - gap.start).min(2 * STEP as u64) as usize,
    )?;
    for size in Probe::new(bytes).sizes(0) {
        let handle = Handle {
            offset: gap.start,
            size: size as u64,
        };
        if handle.end() <= gap.end
            && let Some(found) = decoded(blocks, handle)?
        {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// The block at the start of `gap`: a running CRC meets its trailer.
pub fn forwards(blocks: &mut Blocks<'_>, gap: Range<u64>) -> Result<Option<Found>> {
    let end = gap.end.min(
        gap.start
            .saturating_add(blocks.options.max_block)
            .saturating_add(TRAILER as u64),
    );
    let (mut at, mut crc) = (gap.start, 0);
    while at + TRAILER as u64 <= end {
        let bytes = blocks
            .window
            .get(at, (end - at).min((STEP + TRAILER) as u64) as usize)?;
        let (last, mut done) = (bytes.len() + 1 - TRAILER, 0);
        let may_be_trailer =
            |head: &[u8; TRAILER]| (head[0] <= 4) & (head[1] | head[2] | head[3] | head[4] != 0);
        let met = offset_scan::first(bytes, 0..last, may_be_trailer, |type_at| {
            crc = crc32c::crc32c_append(
                crc,
                &bytes[std::mem::replace(&mut done, type_at + 1)..=type_at],
            );
            (le32(bytes, type_at + 1) == Some(mask(crc))).then_some(())
        });
        if met.is_none() {
            crc = crc32c::crc32c_append(crc, &bytes[std::mem::replace(&mut done, last)..last]);
        }
        at += done as u64;
        if met.is_some()
            && let Some(found) = decoded(
                blocks,
                Handle {
                    offset: gap.start,
                    size: at - 1 - gap.start,
                },
            )?
        {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// The block at the end of `gap`: its CRC, run backwards, meets its start.
pub fn backwards(blocks: &mut Blocks<'_>, gap: Range<u64>) -> Result<Option<Found>> {
    let Some(type_at) = gap
        .end
        .checked_sub(TRAILER as u64)
        .filter(|&at| at > gap.start)
    else {
        return Ok(None);
    };
    let trailer = blocks.window.get(type_at, TRAILER)?;
    let Some(stored) = le32(trailer, 1).filter(|&stored| stored != 0 && trailer[0] <= 4) else {
        return Ok(None);
    };
    let floor = gap
        .start
        .max(type_at.saturating_sub(blocks.options.max_block));
    let (mut crc, mut end) = (ReverseCrc::new(unmask(stored)), type_at + 1);
    while end > floor {
        let start = floor.max(end.saturating_sub(STEP as u64));
        let met = blocks
            .window
            .get(start, (end - start) as usize)?
            .iter()
            .rposition(|&byte| crc.undo(byte));
        end = start + met.unwrap_or(0) as u64;
        if met.is_some()
            && let Some(found) = decoded(
                blocks,
                Handle {
                    offset: end,
                    size: type_at - end,
                },
            )?
        {
            return Ok(Some(found));
        }
    }
    Ok(None)
}
