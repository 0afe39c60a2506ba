//! What the footer and the metaindex say about the end of a table.

pub mod footer;
pub mod locate;
pub mod open;
pub mod parts;
pub mod value_index;
pub mod versioned_footer;

use std::ops::Range;

use anyhow::Result;

use super::block::index::IndexEncoding;
use super::block::reader::{BlockReader, Checked};
use super::block::{Entries, filter};
use crate::bytes::Cursor;
use crate::checksum::BitPlace;
use crate::event::{Block, RegionKind};
use footer::{FOOTER, Footer, Handle};

/// Real tables have a handful of meta blocks.
const MAX_META_BLOCKS: usize = 1024;
pub const MAX_NAME: usize = 256;

/// A meta block of entries, which LevelDB's description of the format provides for.
pub const STATS: &[u8] = b"stats";
pub const ROCKSDB_PREFIX: &[u8] = b"rocksdb.";
const FULL_FILTER_PREFIX: &[u8] = b"fullfilter.";

/// A block that holds no records.
pub struct Part {
    pub handle: Handle,
    pub kind: RegionKind,
    /// Empty for the index and the metaindex.
    pub name: Vec<u8>,
    pub checked: Checked,
}

impl Part {
    /// A block that the footer points at. One that fails its checksum is only known to lie there
    /// if `footer_fits`.
    fn from_footer(
        handle: Handle,
        kind: RegionKind,
        footer_fits: bool,
        blocks: &mut BlockReader<'_>,
    ) -> Result<Option<Self>> {
        let part = Self {
            handle,
            kind,
            name: Vec::new(),
            checked: blocks.check(handle)?,
        };
        Ok((part.trusted().is_some() || footer_fits).then_some(part))
    }

    fn overlaps(&self, other: Handle) -> bool {
        other.offset < self.handle.end() && self.handle.offset < other.end()
    }

    pub fn trusted(&self) -> Option<&Block> {
        match &self.checked {
            Checked::Trusted(trusted) => Some(&trusted.block),
            _ => None,
        }
    }
}

pub struct Layout {
    /// In file order, without overlaps. The index is among them.
    pub parts: Vec<Part>,
    pub footer: Range<u64>,
    /// The bit of the footer that was flipped back.
    pub footer_flip: Option<BitPlace>,
    pub footer_fault: Option<&'static str>,
    pub metaindex_fault: Option<&'static str>,
    /// For RocksDB and Pebble, if their index can be followed.
    pub leaves: Option<Leaves>,
}

/// The sound index blocks that list data blocks: the index itself, or its partitions.
pub struct Leaves {
    pub encoding: IndexEncoding,
    pub blocks: Vec<Block>,
    pub are_all: bool,
}

impl Layout {
    /// `None` if the footer does not lead to the place of the index.
    pub fn read(blocks: &mut BlockReader<'_>) -> Result<Option<Self>> {
        let source = blocks.source();
        let Some(footer_offset) = footer::locate(source)? else {
            return Ok(None);
        };
        let Some(footer) = source
            .array(footer_offset)?
            .as_ref()
            .and_then(Footer::parse)
        else {
            return Ok(None);
        };
        let ends_at_footer = footer.index.end() == footer_offset;
        if footer.index.end() > footer_offset || !(footer.has_magic || ends_at_footer) {
            return Ok(None);
        }
        let fits = footer.fits(footer_offset);
        let Some(index) = Part::from_footer(footer.index, RegionKind::Index, fits, blocks)? else {
            return Ok(None);
        };
        let metaindex =
            if footer.metaindex.end() <= footer_offset && !index.overlaps(footer.metaindex) {
                Part::from_footer(footer.metaindex, RegionKind::Metaindex, fits, blocks)?
            } else {
                None
            };
        let footer_fault = if !footer.has_magic {
            Some("its magic number is wrong")
        } else if metaindex.is_none() {
            Some("it does not point at the metaindex")
        } else if !footer.is_canonical {
            Some("its padding is not zero")
        } else {
            None
        };
        let trusted_metaindex = metaindex.as_ref().and_then(Part::trusted).copied();
        let mut parts = vec![index];
        parts.extend(metaindex);
        let mut layout = Self {
            parts,
            footer: footer_offset..footer_offset + FOOTER as u64,
            footer_flip: None,
            leaves: None,
            footer_fault,
            metaindex_fault: None,
        };
        if let Some(block) = trusted_metaindex {
            layout.add_meta_blocks(&block, blocks)?;
        }
        layout.parts.sort_by_key(|part| part.handle);
        Ok(Some(layout))
    }

    fn add_meta_blocks(&mut self, metaindex: &Block, blocks: &mut BlockReader<'_>) -> Result<()> {
        // One that does not decompress is reported when its turn comes.
        let Ok(contents) = blocks.contents(metaindex)? else {
            return Ok(());
        };
        let Some(listed) = meta_blocks(contents) else {
            self.metaindex_fault = Some("its entries are not names and block handles");
            return Ok(());
        };
        for MetaBlock { name, handle } in listed {
            let overlaps = self.parts.iter().any(|part| part.overlaps(handle));
            if overlaps || handle.end() > self.footer.start {
                self.metaindex_fault =
                    Some("it lists a block that overlaps another or lies outside the file");
                continue;
            }
            let kind = if name.starts_with(filter::PREFIX) {
                RegionKind::Filter
            } else {
                RegionKind::Meta
            };
            self.parts.push(Part {
                handle,
                kind,
                name,
                checked: blocks.check(handle)?,
            });
        }
        Ok(())
    }

    /// Whether a partition of the index is lost, and so the list of some blocks.
    pub fn lacks_leaves(&self) -> bool {
        self.leaves.as_ref().is_some_and(|leaves| !leaves.are_all)
    }

    /// Where the data blocks must end.
    pub fn data_end(&self) -> u64 {
        self.parts
            .first()
            .map_or(self.footer.start, |part| part.handle.offset)
    }

    /// The first wanted part, if its checksum holds.
    pub fn find(&self, wanted: impl Fn(&Part) -> bool) -> Option<&Block> {
        self.parts
            .iter()
            .find(|part| wanted(part))
            .and_then(Part::trusted)
    }
}

/// An entry of the metaindex.
pub struct MetaBlock {
    pub name: Vec<u8>,
    pub handle: Handle,
}

/// The entries of a metaindex; `None` if `contents` are something else.
pub fn meta_blocks(contents: &[u8]) -> Option<Vec<MetaBlock>> {
    let mut entries = Entries::of(contents)?;
    let mut name = Vec::new();
    let mut listed = Vec::new();
    while listed.len() < MAX_META_BLOCKS
        && let Some(value) = entries.next(&mut name)
    {
        listed.push(MetaBlock {
            name: name[..name.len().min(MAX_NAME)].to_vec(),
            handle: Handle::read(&mut Cursor::new(value))?,
        });
    }
    entries.rest().is_empty().then_some(listed)
}

/// Whether a writer is known to call a meta block `name`.
pub fn is_known_name(name: &[u8]) -> bool {
    let prefixes = [filter::PREFIX, ROCKSDB_PREFIX, FULL_FILTER_PREFIX];
    name == STATS || prefixes.iter().any(|prefix| name.starts_with(prefix))
}
