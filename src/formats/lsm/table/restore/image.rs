//! Finds the pieces of a table in a disk image.
//!
//! 1. On first need, one pass lists every sound block and every footer in the image. The list has
//!    24 bytes for each, lies in a nameless file if it is long, and serves all tables.
//! 2. A listed block with the size and checksum of a sound block beside a hole shows where the
//!    table lies in the image.
//! 3. So may one with the size and the keys of a lost block. That is how fragments are found, which
//!    `blocks` then has to tie to the table.
//!
//! For example, the table's block at 8000 is listed at 1,008,000. So the lost block at 10,100 is
//! looked for at 1,010,100.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashMap};
use std::io::{BufWriter, Write};
use std::ops::Range;

use anyhow::{Context, Result};
use tempfile::{SpooledData, SpooledTempFile};

use super::listed::MAX_PADDING;
use crate::bytes::{ByteOrder, Cursor, le32};
use crate::formats::lsm::comparator::Comparator;
use crate::formats::lsm::key::KeyMode;
use crate::formats::lsm::names::Name;
use crate::formats::lsm::table::block::{BlockReader, Entries, Handle};
use crate::formats::lsm::table::find::BlockFinder;
use crate::formats::lsm::table::layout::{self, Footer, LEVELDB_FOOTER, locate};
use crate::formats::restore::{Donor, DonorFile};
use crate::formats::{Engine, Options};
use crate::source::{SECTOR, Source, Window};

/// Blocks that begin within this many bytes are looked for in one load.
const SEGMENT: usize = 8 << 20;
/// Loaded after a segment, for the blocks that begin in it.
const LOOKAHEAD: usize = 2 << 20;
const MAX_LIST_IN_MEMORY: usize = 64 << 10;
const ENTRY: usize = 24;
/// The most places that are kept for one table.
const MAX_PLACES: usize = 1 << 14;

/// Whether `file` may hold other files. One that is itself a log or a table is never searched.
pub fn is_image(file: &DonorFile) -> Result<bool> {
    if Name::of(&file.path).is_some() {
        return Ok(false);
    }
    file.is_image(|source| {
        let is_padded = source.size().is_multiple_of(SECTOR);
        let length = LEVELDB_FOOTER + if is_padded { MAX_PADDING as usize } else { 0 };
        let start = source.size().saturating_sub(length as u64);
        for end in layout::magic_ends(&source.read(start, length)?, Engine::LevelDb) {
            if locate::leveldb_ending_at(source, start + end as u64)?.is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    })
}

/// A block or a footer in an image.
struct CatalogueEntry {
    offset: u64,
    /// A block's size, or the size of a footer's table.
    size: u64,
    checksum: u32,
    is_footer: bool,
}

impl CatalogueEntry {
    fn write(&self, out: &mut impl Write) -> Result<()> {
        out.write_all(&self.offset.to_le_bytes())?;
        out.write_all(&self.size.to_le_bytes())?;
        out.write_all(&self.checksum.to_le_bytes())?;
        Ok(out.write_all(&u32::from(self.is_footer).to_le_bytes())?)
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let mut cursor = Cursor::new(bytes);
        Some(Self {
            offset: cursor.u64(ByteOrder::Little)?,
            size: cursor.u64(ByteOrder::Little)?,
            checksum: cursor.u32(ByteOrder::Little)?,
            is_footer: cursor.u32(ByteOrder::Little)? != 0,
        })
    }
}

fn catalogue(image: &Source) -> Result<Source> {
    let mut out = BufWriter::new(SpooledTempFile::new(MAX_LIST_IN_MEMORY));
    let mut window = Window::with_read_ahead(image, 0);
    let mut at = 0;
    for base in (0..image.size()).step_by(SEGMENT) {
        let bytes = window.get(base, SEGMENT + LOOKAHEAD)?;
        let stop = bytes.len().min(SEGMENT);
        let mut finder = BlockFinder::any(bytes);
        while let Some(found) = finder.next(at..stop) {
            let block = CatalogueEntry {
                offset: base + found.start as u64,
                size: found.size as u64,
                checksum: le32(bytes, found.start + found.size + 1).unwrap_or(0),
                is_footer: false,
            };
            block.write(&mut out)?;
            at = found.end();
        }
        at = at.saturating_sub(stop);
        for end in layout::magic_ends(
            &bytes[..bytes.len().min(stop + LEVELDB_FOOTER - 1)],
            Engine::LevelDb,
        ) {
            if let Some(stored) = Footer::parse(&bytes[..end], base + end as u64)
                && let footer = (Footer {
                    offset: stored.blocks_end(),
                    ..stored
                })
                && footer.fits_exactly()
            {
                let footer = CatalogueEntry {
                    offset: stored.offset,
                    size: footer.end(),
                    checksum: 0,
                    is_footer: true,
                };
                footer.write(&mut out)?;
            }
        }
    }
    let spool = out.into_inner().map_err(|error| error.into_error());
    Ok(
        match spool.context("cannot write a temporary file")?.into_inner() {
            SpooledData::InMemory(bytes) => Source::from_bytes(bytes.into_inner()),
            SpooledData::OnDisk(file) => {
                let size = file.metadata()?.len();
                Source::new(file, size)
            }
        },
    )
}

fn for_each_entry(
    file: &DonorFile,
    mut visit: impl FnMut(CatalogueEntry) -> Result<()>,
) -> Result<()> {
    let list = file.catalogue(catalogue)?;
    let mut window = Window::new(list);
    for at in (0..list.size()).step_by(ENTRY) {
        if let Some(found) = CatalogueEntry::parse(window.get(at, ENTRY)?) {
            visit(found)?;
        }
    }
    Ok(())
}

/// A table in an image, as its footer places it.
pub struct FoundTable {
    pub footer_at: u64,
    pub size: u64,
}

pub fn tables(
    file: &DonorFile,
    is_wanted: impl Fn(&FoundTable) -> bool,
) -> Result<Vec<FoundTable>> {
    let mut tables = Vec::new();
    for_each_entry(file, |found| {
        let table = FoundTable {
            footer_at: found.offset,
            size: found.size,
        };
        if found.is_footer && is_wanted(&table) {
            tables.push(table);
        }
        Ok(())
    })?;
    Ok(tables)
}

/// A block of the table that is looked for in an image.
pub struct WantedBlock {
    pub handle: Handle,
    pub mark: Mark,
    /// The part of the table that a find may help with.
    pub reach: Range<u64>,
}

/// What a wanted block is known by, beside its size.
pub enum Mark {
    Checksum(u32),
    /// The index's keys for the block before it and for itself.
    Keys {
        after: Vec<u8>,
        up_to: Vec<u8>,
    },
}

/// The ways to lay the image over the table so that a wanted block is in its place.
pub fn places(
    file: &DonorFile,
    wanted: &[WantedBlock],
    keys: KeyMode,
    options: &Options,
) -> Result<Vec<Donor>> {
    let mut by_size: HashMap<u64, Vec<&WantedBlock>> = HashMap::new();
    for block in wanted {
        by_size.entry(block.handle.size).or_default().push(block);
    }
    let image = file.open()?;
    let mut blocks = BlockReader::new(&image, 0, *options);
    let mut by_shift: BTreeMap<u64, Donor> = BTreeMap::new();
    for_each_entry(file, |found| {
        let Some(same_size) = by_size.get(&found.size).filter(|_| !found.is_footer) else {
            return Ok(());
        };
        let needs_key = same_size
            .iter()
            .any(|block| matches!(block.mark, Mark::Keys { .. }));
        let handle = Handle {
            offset: found.offset,
            size: found.size,
        };
        let last = if needs_key {
            blocks.entries_at(handle)?.map(Entries::last_key)
        } else {
            None
        };
        let is_before = |one: &[u8], other: &[u8]| {
            Comparator::BYTEWISE
                .order(keys, one, other)
                .is_some_and(Ordering::is_lt)
        };
        for block in same_size {
            let is_match = match &block.mark {
                Mark::Checksum(checksum) => *checksum == found.checksum,
                // Comparators with another order mostly put the last key itself in the index.
                Mark::Keys { after, up_to } => last.as_ref().is_some_and(|last| {
                    last == up_to || (is_before(after, last) && is_before(last, up_to))
                }),
            };
            if is_match && by_shift.len() < MAX_PLACES {
                let offset = block.handle.offset;
                let donor = by_shift
                    .entry(found.offset.wrapping_sub(offset))
                    .or_insert_with(|| Donor {
                        reach: block.reach.clone(),
                        ..Donor::placed(&file.path, &image, found.offset, offset)
                    });
                donor.reach.start = donor.reach.start.min(block.reach.start);
                donor.reach.end = donor.reach.end.max(block.reach.end);
            }
        }
        Ok(())
    })?;
    Ok(by_shift.into_values().collect())
}
