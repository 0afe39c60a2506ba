//! Lists a table's own blocks in a range of its file, without an index.
//!
//! 1. Load the range a segment at a time, and let `probe` find the next sound block.
//! 2. A block that begins where the last one ended is the table's own.
//! 3. After a gap it may instead lie in a value of a damaged block, since a database can store
//!    tables as values. It is passed over if a footer shows a whole table around it, or if the
//!    entries in the gap lead up to a value that begins with it.
//!
//! For example, the table's blocks end at 4000, and the next sound one is at 4100. A footer at 6100
//! says that its index ends 2000 bytes into its table, so that table began at 4100. More follows
//! it in the file, so it is a stored one, and the search goes on at 6148.

use std::ops::{ControlFlow, Range};

use anyhow::Result;
use memchr::memmem;

use super::finder::{Probe, Span};
use super::sized_finder::Sought;
use super::trailers::Proof;
use crate::event::Block;
use crate::formats::find::offsets;
use crate::formats::lsm::table::block;
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::layout::footer::{FOOTER, Footer, MAGIC};
use crate::formats::lsm::table::layout::versioned_footer as rocks;
use crate::source::{Source, Window};

/// Blocks that begin within this many bytes are sought in one load.
const SEGMENT: usize = 8 << 20;
/// Loaded after a segment, for the blocks that begin in it. Larger blocks are left to `gap`.
const LOOKAHEAD: usize = 16 << 20;
/// The probe goes over its range once for each compression, so it is given this much at a time.
const STRIPE: usize = 16 << 10;
const ZEROS_READ_AHEAD: usize = 4 << 10;

/// Hands each block in `range` to `visit`, in order, with the bytes after it. Returns what `visit`
/// breaks with.
pub fn for_each_block<T>(
    source: &Source,
    range: Range<u64>,
    visit: impl FnMut(Block, &[u8]) -> Result<ControlFlow<T>>,
) -> Result<Option<T>> {
    for_each_block_in(source, &Dialect::LEVELDB, range, visit)
}

/// The same for a table in any dialect.
pub fn for_each_block_in<T>(
    source: &Source,
    dialect: &Dialect,
    range: Range<u64>,
    mut visit: impl FnMut(Block, &[u8]) -> Result<ControlFlow<T>>,
) -> Result<Option<T>> {
    for_each_found(source, range, Sought::Table(dialect), |found, following| {
        visit(found.block, following)
    })
}

pub struct Found {
    pub block: Block,
    /// Set unless its trailer is one that LevelDB writes.
    pub proof: Option<Proof>,
}

/// The same for a table whose dialect may be unknown.
pub fn for_each_found<T>(
    source: &Source,
    range: Range<u64>,
    sought: Sought<'_>,
    mut visit: impl FnMut(Found, &[u8]) -> Result<ControlFlow<T>>,
) -> Result<Option<T>> {
    let mut window = Window::with_read_ahead(source, 0);
    let mut nested = NestedTables {
        source,
        own_end: range.start,
        rest_of_value: 0..0,
        extents: None,
    };
    let mut base = range.start;
    while base < range.end {
        let length = (range.end - base).min((SEGMENT + LOOKAHEAD) as u64);
        let bytes = window.get(base, length as usize)?;
        let is_last_segment = base + bytes.len() as u64 == range.end;
        let stop = if is_last_segment {
            bytes.len()
        } else {
            SEGMENT
        };
        let mut probe = Probe::seeking(bytes, base, sought);
        nested.extents = None;
        let mut at = 0;
        while at < stop {
            at += offsets::idle_zeros(&bytes[at..stop]);
            let stripe_end = stop.min(at + STRIPE);
            let Some(span) = probe.at(at).or_else(|| probe.first(at..stripe_end)) else {
                at = stripe_end;
                continue;
            };
            // The size before a stream can seem to lie in the block before.
            if base + (span.start as u64) < nested.own_end {
                at += 1;
                continue;
            }
            if let Some(resume) = nested.pass_over(span, bytes, base)? {
                at = resume;
                continue;
            }
            at = span.end();
            nested.own_end = base + at as u64;
            let block = Block {
                offset: base + span.start as u64,
                size: span.size as u64,
                compression: span.compression,
                flip: None,
            };
            if let ControlFlow::Break(result) = visit(
                Found {
                    block,
                    proof: span.proof,
                },
                &bytes[at..],
            )? {
                return Ok(Some(result));
            }
        }
        base += at as u64;
    }
    Ok(None)
}

/// Recognises the blocks of tables that are stored as values.
struct NestedTables<'a> {
    source: &'a Source,
    /// The end of the last block that is the outer table's own.
    own_end: u64,
    /// From the end of the last block that was passed over to the end of the value that holds it.
    rest_of_value: Range<u64>,
    /// The tables whose footers lie in this segment; sought on first need.
    extents: Option<Vec<Range<u64>>>,
}

impl NestedTables<'_> {
    /// If `span` is part of a stored table, where to go on in `bytes`, which lie at `base`.
    fn pass_over(&mut self, span: Span, bytes: &[u8], base: u64) -> Result<Option<usize>> {
        let start = base + span.start as u64;
        let end = base + span.end() as u64;
        if start <= self.own_end {
            return Ok(None);
        }
        if start == self.rest_of_value.start && !self.rest_of_value.is_empty() {
            self.rest_of_value.start = end;
            return Ok(Some(span.end()));
        }
        let extents = self
            .extents
            .get_or_insert_with(|| table_extents(bytes, base));
        if let Some(table) = extents.get(extents.partition_point(|table| table.end <= start))
            && self.own_end < table.start
            && table.start <= start
            && !only_zeros_from(self.source, table.end)?
        {
            return Ok(Some((table.end - base) as usize));
        }
        if let Some(gap_start) = self.own_end.checked_sub(base)
            && let Some(value_length) =
                block::next_value_length(&bytes[gap_start as usize..span.start])
            && value_length > span.size
        {
            self.rest_of_value = end..start + value_length as u64;
            return Ok(Some(span.end()));
        }
        Ok(None)
    }
}

/// A footer with nothing but zeros after it is the outer table's own.
fn only_zeros_from(source: &Source, offset: u64) -> Result<bool> {
    Window::with_read_ahead(source, ZEROS_READ_AHEAD).is_zero(offset..source.size())
}

/// The extent of each table whose footer lies in `bytes`, which lie at `base`.
fn table_extents(bytes: &[u8], base: u64) -> Vec<Range<u64>> {
    let extent = |magic_at: usize| {
        let footer_at = (magic_at + MAGIC.len()).checked_sub(FOOTER)?;
        let footer = Footer::parse(bytes[footer_at..].first_chunk()?)?;
        let footer_offset = base + footer_at as u64;
        let start = footer_offset.checked_sub(footer.index.end())?;
        Some(start..footer_offset + FOOTER as u64)
    };
    // A table with contexts needs no extent, since its blocks do not hold in another.
    let rocks_extent = |magic_at: usize| {
        let end = base + (magic_at + MAGIC.len()) as u64;
        let footer = rocks::Footer::parse(&bytes[..magic_at + MAGIC.len()], end)?;
        let length = footer.index?.end().max(footer.metaindex.end());
        Some(footer.offset.checked_sub(length)?..end)
    };
    let mut extents: Vec<_> = memmem::find_iter(bytes, &MAGIC)
        .filter_map(extent)
        .collect();
    for magic in [rocks::ROCKSDB_MAGIC, rocks::PEBBLE_MAGIC] {
        extents.extend(memmem::find_iter(bytes, &magic).filter_map(rocks_extent));
    }
    extents.sort_by_key(|table| table.end);
    extents
}
