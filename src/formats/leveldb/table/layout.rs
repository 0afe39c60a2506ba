//! What the footer and the metaindex say about the end of a table.

use anyhow::Result;

use super::block::Entries;
use super::filter;
use super::footer::{FOOTER, Footer, Handle};
use super::load::{Blocks, Checked};
use crate::bytes::Cursor;
use crate::event::{Block, RegionKind};

/// Real tables have a handful of meta blocks.
const MAX_META_BLOCKS: usize = 1024;
const MAX_NAME: usize = 256;

/// A block that holds no records.
pub struct Part {
    pub handle: Handle,
    pub kind: RegionKind,
    pub name: Vec<u8>,
    pub checked: Checked,
}

impl Part {
    pub fn trusted(&self) -> Option<&Block> {
        match &self.checked {
            Checked::Trusted(block, _) => Some(block),
            _ => None,
        }
    }
}

pub struct Layout {
    /// In file order, without overlaps. The index is among them.
    pub parts: Vec<Part>,
    pub footer_offset: u64,
    pub footer_fault: Option<&'static str>,
    pub metaindex_fault: Option<&'static str>,
}

impl Layout {
    /// `None` if the footer does not lead to the place of the index.
    pub fn read(blocks: &mut Blocks<'_>) -> Result<Option<Self>> {
        let Some(footer) = Footer::of(blocks.window.source())? else {
            return Ok(None);
        };
        let footer_offset = blocks.window.size() - FOOTER as u64;
        if footer.index.end() > footer_offset
            || !(footer.has_magic || footer.index.end() == footer_offset)
        {
            return Ok(None);
        }
        let mut part = |handle, kind| -> Result<Option<Part>> {
            let part = Part {
                handle,
                kind,
                name: Vec::new(),
                checked: blocks.check(handle)?,
            };
            // A block that fails its checksum is only known to lie there if the handles add up.
            Ok((part.trusted().is_some() || footer.fits(footer_offset)).then_some(part))
        };
        let Some(index) = part(footer.index, RegionKind::Index)? else {
            return Ok(None);
        };
        let is_apart = footer.metaindex.end() <= footer.index.offset
            || (footer.index.end() <= footer.metaindex.offset
                && footer.metaindex.end() <= footer_offset);
        let metaindex = if is_apart {
            part(footer.metaindex, RegionKind::Metaindex)?
        } else {
            None
        };
        let footer_fault = match () {
            () if !footer.has_magic => Some("its magic number is wrong"),
            () if metaindex.is_none() => Some("it does not point at the metaindex"),
            () if !footer.is_canonical => Some("its padding is not zero"),
            () => None,
        };
        let listing = metaindex.as_ref().and_then(Part::trusted).copied();
        let parts = [Some(index), metaindex].into_iter().flatten().collect();
        let mut layout = Self {
            parts,
            footer_offset,
            footer_fault,
            metaindex_fault: None,
        };
        if let Some(listing) = listing {
            layout.add_meta_blocks(&listing, blocks)?;
        }
        layout.parts.sort_by_key(|part| part.handle);
        Ok(Some(layout))
    }

    fn add_meta_blocks(&mut self, metaindex: &Block, blocks: &mut Blocks<'_>) -> Result<()> {
        // One that does not decompress is reported when its turn comes.
        let Ok(contents) = blocks.contents(metaindex)? else {
            return Ok(());
        };
        let Some(listed) = meta_blocks(contents) else {
            self.metaindex_fault = Some("its entries are not names and block handles");
            return Ok(());
        };
        for (name, handle) in listed {
            let overlaps = |part: &Part| {
                handle.offset < part.handle.end() && part.handle.offset < handle.end()
            };
            if handle.end() > self.footer_offset || self.parts.iter().any(overlaps) {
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

    /// Where the data blocks must end.
    pub fn data_end(&self) -> u64 {
        self.parts
            .first()
            .map_or(self.footer_offset, |part| part.handle.offset)
    }

    pub fn find(&self, wanted: impl Fn(&Part) -> bool) -> Option<&Block> {
        self.parts
            .iter()
            .find(|part| wanted(part))
            .and_then(Part::trusted)
    }
}

/// The names and handles in a metaindex.
pub fn meta_blocks(contents: &[u8]) -> Option<Vec<(Vec<u8>, Handle)>> {
    let (mut entries, mut name, mut listed) = (Entries::of(contents)?, Vec::new(), Vec::new());
    while listed.len() < MAX_META_BLOCKS
        && let Some(value) = entries.next(&mut name)
    {
        listed.push((
            name[..name.len().min(MAX_NAME)].to_vec(),
            Handle::read(&mut Cursor::new(value))?,
        ));
    }
    entries.rest().is_empty().then_some(listed)
}
