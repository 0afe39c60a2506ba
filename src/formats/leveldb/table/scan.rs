//! Reads a stretch of a table that no index describes.

use std::ops::Range;

use anyhow::Result;
use memchr::memmem;

use super::block::{self, Entries};
use super::footer::{FOOTER, Footer, MAGIC};
use super::gap::{self, Found};
use super::load::handle_of;
use super::probe::Probe;
use super::records::{Bounds, Records};
use super::role;
use crate::event::{Block, Cause, Damage, KeyRange, RegionKind, Sink};
use crate::formats::budget::Budget;
use crate::formats::leveldb::KeyMode;
use crate::source::Window;

const SEGMENT: usize = 8 << 20;
/// A larger block is only found next to one that is known.
const LOOKAHEAD: usize = 16 << 20;
const STRIPE: usize = 16 << 10;

/// Hands the blocks that probing finds in `range` to `visit`, in order, with the bytes behind each.
/// Tables stored inside a damaged block are passed over. `visit` returns whether to go on.
pub fn probe(
    window: &mut Window<'_>,
    range: Range<u64>,
    mut visit: impl FnMut(Block, &[u8]) -> Result<bool>,
) -> Result<()> {
    let (mut from, mut known_until, source) = (range.start, range.start, window.source());
    // From the end of the last block that was passed over, to the end of the value that holds it.
    let mut inner = 0..0;
    let is_table_end = |end: u64| Window::with_read_ahead(source, 4096).is_zero(end..source.size());
    while from < range.end {
        let base = from;
        let bytes = window.get(
            base,
            (range.end - base).min((SEGMENT + LOOKAHEAD) as u64) as usize,
        )?;
        let (mut probe, mut tables, mut at) = (Probe::new(bytes), None, 0);
        let stop = if base + bytes.len() as u64 == range.end {
            bytes.len()
        } else {
            SEGMENT
        };
        while at < stop {
            let stripe = at..stop.min(at + STRIPE);
            let Some(span) = probe.at(at).or_else(|| probe.first(stripe.clone())) else {
                at = stripe.end;
                continue;
            };
            let offset = base + span.start as u64;
            if offset > known_until {
                if offset == inner.start && !inner.is_empty() {
                    (at, inner.start) = (span.end(), base + span.end() as u64);
                    continue;
                }
                let tables = tables.get_or_insert_with(|| whole_tables(bytes, base));
                let next = tables.get(tables.partition_point(|table| table.end <= offset));
                if let Some(table) =
                    next.filter(|table| known_until < table.start && table.start <= offset)
                    && !is_table_end(table.end)?
                {
                    at = (table.end - base) as usize;
                    continue;
                }
                let front = known_until
                    .checked_sub(base)
                    .map(|start| &bytes[start as usize..span.start]);
                if let Some(length) = front
                    .and_then(block::value_behind)
                    .filter(|&length| length > span.size)
                {
                    (at, inner) = (span.end(), base + span.end() as u64..offset + length as u64);
                    continue;
                }
            }
            (at, known_until) = (span.end(), base + span.end() as u64);
            let block = Block {
                offset,
                size: span.size as u64,
                compression: span.compression,
                flip: None,
            };
            if !visit(block, &bytes[at..])? {
                return Ok(());
            }
        }
        from = base + at as u64;
    }
    Ok(())
}

/// The extent of each table whose footer lies in `bytes`.
fn whole_tables(bytes: &[u8], base: u64) -> Vec<Range<u64>> {
    let extent = |magic_at: usize| {
        let offset = (magic_at + MAGIC.len()).checked_sub(FOOTER)?;
        let footer = Footer::parse(bytes[offset..].first_chunk()?)?;
        let offset = base + offset as u64;
        Some(offset.checked_sub(footer.index.end())?..offset + FOOTER as u64)
    };
    memmem::find_iter(bytes, &MAGIC)
        .filter_map(extent)
        .collect()
}

pub struct Scan<'r, 'a> {
    records: &'r mut Records<'a>,
    position: u64,
    /// Damage that waits for the next key, which tells what was lost.
    held: Option<Damage>,
    /// The stored key of the last record.
    pub last_key: Option<Vec<u8>>,
    /// A filter or an index has been met, so that no records are left to lose.
    pub is_past_data: bool,
    data_blocks: u64,
    /// Counts the bytes of searches from the start of a gap.
    budget: Budget,
    pub has_footer: bool,
    pub has_damage: bool,
    /// Reported for data blocks, where an index should have listed them.
    pub complaint: Option<&'static str>,
}

impl<'r, 'a> Scan<'r, 'a> {
    pub fn new(records: &'r mut Records<'a>) -> Self {
        Self {
            records,
            position: 0,
            held: None,
            last_key: None,
            is_past_data: false,
            data_blocks: 0,
            budget: Budget::new(1 << 30, 8),
            has_footer: false,
            has_damage: false,
            complaint: None,
        }
    }

    /// Reads `range`. Damage at its end is given back, not sent, so that the caller can say more.
    pub fn read(&mut self, range: Range<u64>, sink: &mut dyn Sink) -> Result<Option<Damage>> {
        self.position = range.start;
        let mut window = Window::with_read_ahead(self.records.blocks.window.source(), 0);
        probe(&mut window, range.clone(), |block, following| {
            self.fill(block.offset, sink)?;
            self.take((block, None), following, sink).map(|()| true)
        })?;
        self.fill(range.end, sink)?;
        Ok(self.held.take())
    }

    /// Sends damage that no data block follows.
    pub fn report(&mut self, damage: Option<Damage>, sink: &mut dyn Sink) -> Result<()> {
        let Some(damage) = damage else { return Ok(()) };
        sink.damage(&damage)?;
        if damage.keys.is_some() {
            self.records.guess(damage.offset..damage.end(), None, sink)
        } else {
            Ok(())
        }
    }

    /// Accounts for the bytes from the position to `end`, where probing found nothing.
    fn fill(&mut self, end: u64, sink: &mut dyn Sink) -> Result<()> {
        let (mut behind, mut hole_end, mut has_looked_back) = (None, end, false);
        while self.position < hole_end {
            let (gap, blocks) = (self.position..hole_end, &mut self.records.blocks);
            if gap.end - gap.start >= FOOTER as u64
                && blocks.window.get(gap.start, FOOTER)?.ends_with(&MAGIC)
            {
                self.position += FOOTER as u64;
                (self.has_footer, self.is_past_data) = (true, true);
                blocks
                    .options
                    .region(sink, gap.start..self.position, RegionKind::Footer)?;
                continue;
            }
            let mut found = gap::measured(blocks, gap.clone())?;
            if found.is_none() && self.budget.left(gap.start) > 0 {
                self.budget.spend(gap.end - gap.start);
                found = gap::forwards(blocks, gap.clone())?
                    .map_or_else(|| gap::whole(blocks, gap.clone()), |found| Ok(Some(found)))?;
            }
            if let Some(found) = found {
                self.take_from_file(found, sink)?;
            } else if !std::mem::replace(&mut has_looked_back, true) {
                behind = gap::backwards(blocks, gap)?;
                hole_end = behind.as_ref().map_or(end, |(block, _)| block.offset);
            } else {
                self.hold(gap)?;
            }
        }
        behind.map_or(Ok(()), |found| self.take_from_file(found, sink))
    }

    fn hold(&mut self, gap: Range<u64>) -> Result<()> {
        let blocks = &mut self.records.blocks;
        let mut damage =
            Damage::unparsed(gap.clone(), blocks.window.is_zero(gap.clone())?, "a block");
        // If it ends in a trailer, it is most likely one block.
        if let Some(handle) =
            super::footer::Handle::filling(gap.clone()).filter(|_| damage.cause != Cause::Zeros)
            && let Some((sums, 0..=4)) = blocks.trailer(handle)?
            && gap.end < blocks.window.size()
        {
            damage = Damage::mismatch(gap.clone(), sums);
        }
        let from = self
            .last_key
            .as_ref()
            .map(|key| self.records.profile.keys.user_key(key).to_vec());
        damage.keys = (!self.is_past_data).then_some(KeyRange { from, to: None });
        (self.held, self.has_damage, self.position) = (Some(damage), true, gap.end);
        Ok(())
    }

    fn take_from_file(&mut self, found: Found, sink: &mut dyn Sink) -> Result<()> {
        let following = self
            .records
            .blocks
            .window
            .source()
            .read(handle_of(&found.0).end(), 4096)?;
        self.take(found, &following, sink)
    }

    fn take(
        &mut self,
        (block, correction): Found,
        following: &[u8],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let (range, mode, options) = (
            handle_of(&block).range(),
            self.records.profile.keys,
            self.records.blocks.options,
        );
        let (mut first_key, above) = (None, self.last_key.clone());
        let kind = match self.records.blocks.contents(&block)? {
            Ok(contents) => {
                let mut kind = kind_of(contents, block.size, mode, self.is_past_data, following);
                // Damage can take the metaindex, which would have shown that the data has ended.
                if self.held.is_some()
                    && self.data_blocks <= 1
                    && role::is_index_of_one(contents, block.offset)
                {
                    kind = RegionKind::Index;
                }
                self.data_blocks += u64::from(kind == RegionKind::Block);
                if let Some(mut entries) =
                    Entries::of(contents).filter(|_| kind == RegionKind::Block)
                {
                    let key = self.last_key.insert(Vec::new());
                    first_key = entries.next(key).map(|_| mode.user_key(key).to_vec());
                    while entries.next(key).is_some() {}
                }
                kind
            }
            // Reading it as data reports why it does not unpack.
            Err(_) => RegionKind::Block,
        };
        if let Some(mut damage) = self.held.take() {
            if let Some(keys) = &mut damage.keys {
                keys.to = first_key;
            }
            let skipped = damage.offset..range.start;
            self.report(Some(damage), sink)?;
            sink.resync(skipped)?;
        }
        if let Some(damage) = correction {
            self.has_damage = true;
            sink.damage(&damage)?;
        }
        (self.position, self.is_past_data) = (
            range.end,
            kind != RegionKind::Block && kind != RegionKind::Unknown,
        );
        if kind != RegionKind::Block {
            return options.region(sink, range, kind);
        }
        if let Some(why) = self.complaint.take() {
            sink.damage(&Damage::without_loss(range, Cause::BadIndex, why))?;
        }
        self.records.send(
            &block,
            Bounds {
                above: above.as_deref(),
                until: None,
            },
            sink,
        )
    }
}

/// Like `role::of`, but also knows meta blocks, which look like data with plain keys.
pub fn kind_of(
    contents: &[u8],
    size: u64,
    mode: KeyMode,
    is_past_data: bool,
    following: &[u8],
) -> RegionKind {
    let kind = role::of(contents, is_past_data, following);
    if kind != RegionKind::Block || role::key_mode(contents, true) == KeyMode::Internal {
        return kind;
    }
    let following = &following[..following.len().min(4096)];
    let is_listed = || {
        let next = Probe::new(following).at(0)?;
        let mut unpacker = super::compression::Unpacker::default();
        Some(role::is_listed(
            size,
            unpacker
                .unpack(next.compression, &following[..next.size], 1 << 16)
                .ok()?,
        ))
    };
    if mode == KeyMode::Internal || is_past_data || is_listed() == Some(true) {
        RegionKind::Meta
    } else {
        kind
    }
}
