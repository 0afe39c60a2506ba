//! Sends the records that `--unverified` adds from whole blocks, and leaves the rest to `guess`.

use std::ops::Range;

use anyhow::Result;

use super::block::Entries;
use super::footer::Handle;
use super::records::Records;
use super::{guess, rocks, role};
use crate::event::{Block, Integrity, RegionKind, Sink};

/// Sends what the damaged `range` may have held. If it is one block whose checksum holds after a
/// flip that nothing confirms, those are its records with the bit flipped back.
pub fn send_damaged(
    records: &mut Records<'_>,
    range: Range<u64>,
    sink: &mut dyn Sink,
) -> Result<()> {
    if records.blocks.options.unverified
        && let Some(handle) = Handle::filling(range.clone())
        && let Some(block) = records.blocks.flipped_back(handle)?
    {
        return send_block(records, &block, &[], sink);
    }
    guess::send(&mut records.blocks, records.keys, range, None, sink)
}

/// Sends the records of `block`, if it is a data block. `following` are the bytes after it.
pub fn send_block(
    records: &mut Records<'_>,
    block: &Block,
    following: &[u8],
    sink: &mut dyn Sink,
) -> Result<()> {
    let options = records.blocks.options;
    if !options.unverified {
        return Ok(());
    }
    let is_leveldb = records.blocks.dialect.is_leveldb();
    let Ok(contents) = records.blocks.rows(block)? else {
        return Ok(());
    };
    let kind = if is_leveldb {
        role::of(contents, block.size, records.mode, false, following)
    } else {
        rocks::role::of(contents, block.offset, false).region()
    };
    let Some(mut entries) = Entries::of(contents).filter(|_| kind == RegionKind::Block) else {
        return Ok(());
    };
    let mut key = Vec::new();
    // Shared prefixes let a small block spell out very many bytes of keys.
    let mut key_bytes = 0;
    while key_bytes <= options.max_block
        && let Some(value) = entries.next(&mut key)
    {
        key_bytes += key.len() as u64;
        if let Some(body) = records.keys.body(&key, value) {
            sink.record(block.offset, Integrity::Unverified, body)?;
        }
    }
    Ok(())
}
