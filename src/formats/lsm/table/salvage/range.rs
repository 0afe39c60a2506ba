//! Reads a range of a table that no index describes.
//!
//! 1. `in_table` lists the blocks that their structure gives away and their checksum confirms.
//! 2. In each gap between those, `between` looks for more: from its start for as long as that
//!    works, then once from its end.
//! 3. What is left of a gap is damage. It is reported when the next block is read, whose first
//!    key tells which keys were lost.
//! 4. `role` tells what each block is. The records of data blocks are sent.
//!
//! For example, in a table that has lost its end:
//!
//! ```text
//! | A: keys a-f | B: one bit flipped, g-m | zeros | C: keys t-z | half a block
//! ```
//!
//! Step 1 finds A and C. Step 2 follows B from the end of A, and corrects it. The zeros are
//! reported as the loss of keys from m to t. The half block is returned to the caller, which knows
//! what should have come after it.

use std::ops::{ControlFlow, Range};

use anyhow::Result;

use super::guess;
use crate::event::{Block, Cause, Damage, Integrity, KeyRange, RegionKind, Sink};
use crate::formats::find::budget::Budget;
use crate::formats::lsm::table::block::{Entries, Handle, TrustedBlock};
use crate::formats::lsm::table::find::{Role, between, in_table, role};
use crate::formats::lsm::table::read::key_check::Bounds;
use crate::formats::lsm::table::read::records::Records;

/// The bytes that may be checksummed from the starts of gaps, and how many more each byte earns.
const GAP_BUDGET: Budget = Budget::new(1 << 30, 8);

pub struct RangeReader<'r, 'a> {
    records: &'r mut Records<'a>,
    /// Every byte before this is accounted for.
    position: u64,
    /// Damage that waits for the next key, which tells what was lost.
    pending: Option<Damage>,
    data_blocks: u64,
    gap_budget: Budget,
    /// The stored key of the last record.
    pub last_key: Option<Vec<u8>>,
    /// A filter or an index has been met, so that no records are left to lose.
    pub is_past_data: bool,
    /// A footer has been met.
    pub has_footer: bool,
    /// Reported with the first data block, where an index should have listed it.
    pub index_fault: Option<&'static str>,
}

impl<'r, 'a> RangeReader<'r, 'a> {
    pub fn new(records: &'r mut Records<'a>) -> Self {
        Self {
            records,
            position: 0,
            pending: None,
            data_blocks: 0,
            gap_budget: GAP_BUDGET,
            last_key: None,
            is_past_data: false,
            has_footer: false,
            index_fault: None,
        }
    }

    /// Reads `range`. Damage at its end is given back, not sent, so that the caller can say more.
    pub fn read(&mut self, range: Range<u64>, sink: &mut dyn Sink) -> Result<Option<Damage>> {
        self.position = range.start;
        let source = self.records.blocks.source();
        let dialect = self.records.blocks.dialect.clone();
        in_table::for_each_block::<()>(source, &dialect, range.clone(), |block, following| {
            self.read_gap(block.offset, sink)?;
            self.read_block(TrustedBlock::intact(block), following, sink)?;
            Ok(ControlFlow::Continue(()))
        })?;
        self.read_gap(range.end, sink)?;
        Ok(self.pending.take())
    }

    /// Sends `damage`, and guesses at its records if it may have held any.
    pub fn report(&mut self, damage: &Damage, sink: &mut dyn Sink) -> Result<()> {
        sink.damage(damage)?;
        if damage.keys.is_some() {
            let range = damage.offset..damage.end();
            send_damaged(self.records, range, sink)?;
        }
        Ok(())
    }

    /// The keys that damage at the position may have cost; `None` after the data.
    pub fn keys_from_here(&self) -> Option<KeyRange> {
        let since_last = Bounds {
            above: self.last_key.as_deref(),
            until: None,
        };
        (!self.is_past_data).then(|| since_last.user_keys(self.records.keys.mode))
    }

    /// Accounts for the bytes from the position to `end`, where the search found nothing.
    fn read_gap(&mut self, end: u64, sink: &mut dyn Sink) -> Result<()> {
        self.read_from_gap_start(end, sink)?;
        if self.position >= end {
            return Ok(());
        }
        let last = between::block_at_end(&mut self.records.blocks, self.position..end)?;
        let end = last.as_ref().map_or(end, |last| last.block.offset);
        // The gap may be shorter now, and a single block may fill it.
        self.read_from_gap_start(end, sink)?;
        if self.position < end {
            self.pending = Some(self.describe_loss(self.position..end)?);
            self.position = end;
        }
        if let Some(last) = last {
            self.read_block_from_gap(last, sink)?;
        }
        Ok(())
    }

    /// Reads blocks and footers from the position towards `end`, until none begins there.
    fn read_from_gap_start(&mut self, end: u64, sink: &mut dyn Sink) -> Result<()> {
        while self.position < end {
            if self.is_at_footer(end)? {
                self.read_footer(sink)?;
            } else if let Some(found) = self.find_block(self.position..end)? {
                self.read_block_from_gap(found, sink)?;
            } else {
                break;
            }
        }
        Ok(())
    }

    fn is_at_footer(&mut self, end: u64) -> Result<bool> {
        let blocks = &mut self.records.blocks;
        let size = blocks.dialect.footer_size();
        let bytes = blocks.window.get(self.position, size as usize)?;
        Ok(end - self.position >= size && blocks.dialect.ends_in_magic(bytes))
    }

    fn read_footer(&mut self, sink: &mut dyn Sink) -> Result<()> {
        let range = self.position..self.position + self.records.blocks.dialect.footer_size();
        self.position = range.end;
        self.has_footer = true;
        self.is_past_data = true;
        self.records
            .blocks
            .options
            .region(sink, range, RegionKind::Footer)
    }

    /// The block at the start of `gap`. The cheap way is tried first.
    fn find_block(&mut self, gap: Range<u64>) -> Result<Option<TrustedBlock>> {
        let blocks = &mut self.records.blocks;
        let found = between::block_by_structure(blocks, gap.clone())?;
        if found.is_some() || self.gap_budget.left(gap.start) == 0 {
            return Ok(found);
        }
        self.gap_budget.spend(gap.end - gap.start);
        match between::block_by_checksum(blocks, gap.clone())? {
            Some(found) => Ok(Some(found)),
            None => between::block_filling(blocks, gap),
        }
    }

    /// The damage that `gap` is, since it holds no block.
    fn describe_loss(&mut self, gap: Range<u64>) -> Result<Damage> {
        let blocks = &mut self.records.blocks;
        let is_zero = blocks.window.is_zero(gap.clone())?;
        let mut damage = Damage::unparsed(gap.clone(), is_zero, "a block");
        // If it ends in a trailer, it is most likely one block.
        if !is_zero
            && let Some(handle) = Handle::filling(gap.clone())
            && let Some(trailer) = blocks.trailer(handle)?
            && trailer.type_byte <= blocks.dialect.codecs.max_type_byte
            && gap.end < blocks.window.size()
        {
            damage = Damage::mismatch(gap, trailer.checksums);
        }
        damage.keys = self.keys_from_here();
        Ok(damage)
    }

    fn read_block_from_gap(&mut self, found: TrustedBlock, sink: &mut dyn Sink) -> Result<()> {
        let end = Handle::of(&found.block).end();
        let following = self.records.blocks.source().read(end, role::FOLLOWING)?;
        self.read_block(found, &following, sink)
    }

    /// Reports the damage before a block, then the block. `following` are the bytes after it.
    fn read_block(
        &mut self,
        found: TrustedBlock,
        following: &[u8],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let range = Handle::of(&found.block).range();
        let key_before = self.last_key.clone();
        let (role, first_key) = self.identify(&found.block, following)?;
        let kind = role.region();
        if let Some(mut damage) = self.pending.take() {
            if self.end_of_data(&found.block, kind)? == Some(damage.offset) {
                damage.keys = None;
            }
            if let Some(keys) = &mut damage.keys {
                keys.to = first_key;
            }
            self.report(&damage, sink)?;
            sink.resync(damage.offset..range.start)?;
        }
        if let Some(correction) = &found.correction {
            sink.damage(correction)?;
        }
        self.position = range.end;
        self.is_past_data = !matches!(kind, RegionKind::Block | RegionKind::Unknown);
        if kind != RegionKind::Block {
            self.records.blocks.options.region(sink, range, kind)?;
            if role == Role::Ranges {
                self.records.send_ranges(&found.block, sink)?;
            }
            return Ok(());
        }
        if let Some(why) = self.index_fault.take() {
            sink.damage(&Damage::without_loss(range, Cause::BadIndex, why))?;
        }
        let bounds = Bounds {
            above: key_before.as_deref(),
            until: None,
        };
        self.records.send(&found.block, bounds, sink)
    }

    /// Where the data blocks end, if `block` is an index or a metaindex that tells.
    fn end_of_data(&mut self, block: &Block, kind: RegionKind) -> Result<Option<u64>> {
        if !matches!(kind, RegionKind::Index | RegionKind::Metaindex)
            || !self.records.blocks.dialect.is_leveldb()
        {
            return Ok(None);
        }
        let contents = self.records.blocks.contents(block)?.ok();
        let Some(mut entries) = contents.and_then(Entries::of) else {
            return Ok(None);
        };
        let mut key = Vec::new();
        let handles = std::iter::from_fn(|| entries.next(&mut key).and_then(Handle::exactly));
        Ok(match kind {
            RegionKind::Index => handles.map(Handle::end).max(),
            _ => handles.map(|handle| handle.offset).min(),
        })
    }

    /// Returns what `block` is, and the first user key of a data block. That is also counted, and
    /// its last key is kept.
    fn identify(&mut self, block: &Block, following: &[u8]) -> Result<(Role, Option<Vec<u8>>)> {
        let keys = self.records.keys;
        let dictionary = self.records.blocks.dialect.dictionary.clone();
        let Ok(contents) = self.records.blocks.rows(block)? else {
            // Reading it as data reports why it does not decompress.
            return Ok((Role::Data, None));
        };
        let mut role = if block.offset > 0 && dictionary.as_deref() == Some(contents) {
            Role::Meta
        } else {
            role::of(contents, block, keys, self.is_past_data, following)
        };
        // Damage can take the metaindex, which would have shown that the data has ended.
        if self.pending.is_some()
            && self.data_blocks <= 1
            && role::is_index_of_one(contents, block.offset)
        {
            role = Role::Index;
        }
        let mut first_key = None;
        if role == Role::Data {
            self.data_blocks += 1;
            if let Some(entries) = Entries::of(contents) {
                first_key = entries
                    .first_key()
                    .map(|key| keys.mode.user_key(&key).to_vec());
                self.last_key = Some(entries.last_key());
            }
        }
        Ok((role, first_key))
    }
}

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

/// Sends the records of `block` as unverified, if it is a data block. `following` are the bytes
/// after it.
pub fn send_block(
    records: &mut Records<'_>,
    block: &Block,
    following: &[u8],
    sink: &mut dyn Sink,
) -> Result<()> {
    let limit = records.blocks.options.max_block;
    let keys = records.keys;
    let rows = records.blocks.rows(block)?.ok();
    let data = rows.filter(|rows| role::of(rows, block, keys, false, following) == Role::Data);
    if let Some(entries) = data.and_then(Entries::of) {
        entries.for_each(limit, |key, value| match keys.body(key, value) {
            Some(body) => sink.record(block.offset, Integrity::Unverified, body),
            None => Ok(()),
        })?;
    }
    Ok(())
}
