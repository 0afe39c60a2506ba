//! Lists the blocks after the data: those that the footer and the metaindex name, and the
//! partitions that an index or a filter leads to.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::Result;

use super::{locate, value_index};
use crate::checksum::BitPlace;
use crate::event::{Block, RegionKind};
use crate::formats::lsm::table::block::{
    BlockReader, Checked, GuessedIndex, Handle, IndexEncoding, IndexEntries, MetaBlock, metaindex,
};

const FILTERS: [&[u8]; 3] = [
    metaindex::FILTER_PREFIX,
    metaindex::FULL_FILTER_PREFIX,
    metaindex::PARTITIONED_FILTER_PREFIX,
];
const OVERLAP: &str = "it lists a block that overlaps another or lies outside the file";

/// A block that holds no records.
pub struct Part {
    pub handle: Handle,
    pub kind: RegionKind,
    /// Empty for the index and the metaindex.
    pub name: Vec<u8>,
    pub checked: Checked,
}

impl Part {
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
    /// `None` if the index cannot be followed.
    pub leaves: Option<Leaves>,
}

/// The sound index blocks that list data blocks: the index itself, or its partitions.
pub struct Leaves {
    pub encoding: IndexEncoding,
    pub blocks: Vec<Block>,
    pub are_all: bool,
}

impl Layout {
    /// Checks every block after the data. Returns `None` if the table has no footer that leads
    /// anywhere.
    pub fn read(blocks: &mut BlockReader<'_>) -> Result<Option<Self>> {
        let Some(located) = locate::of_table(blocks)? else {
            return Ok(None);
        };
        let footer = located.footer;
        let mut parts = Parts {
            blocks,
            by_offset: BTreeMap::new(),
            end: footer.offset,
            fault: None,
        };
        let mut metaindex = None;
        if located.has_metaindex {
            metaindex = parts.add(footer.metaindex, RegionKind::Metaindex, &[])?;
        }
        let mut index = None;
        if let Some(handle) = footer.index {
            index = parts.add(handle, RegionKind::Index, &[])?;
        }
        for MetaBlock { name, handle } in parts.listed_in(metaindex)? {
            if name == metaindex::INDEX {
                index = parts.add(handle, RegionKind::Index, &[])?;
            } else if FILTERS.iter().any(|prefix| name.starts_with(prefix)) {
                let filter = parts.add(handle, RegionKind::Filter, &name)?;
                if let Some(top) =
                    filter.filter(|_| name.starts_with(metaindex::PARTITIONED_FILTER_PREFIX))
                    && let Some(encoding) = parts.encoding_of(&top)?
                {
                    let encoding = IndexEncoding {
                        has_first_keys: false,
                        ..encoding
                    };
                    parts.add_partitions(&top, encoding, RegionKind::Filter)?;
                }
            } else if name == metaindex::VALUE_INDEX {
                let index = parts.add(handle, RegionKind::Meta, &name)?;
                parts.add_value_blocks(index)?;
            } else {
                parts.add(handle, RegionKind::Meta, &name)?;
            }
        }
        let leaves = match index {
            Some(top) => parts.leaves(top)?,
            None => None,
        };
        Ok(Some(Layout {
            parts: parts.by_offset.into_values().collect(),
            footer: footer.range(),
            footer_flip: located.flip,
            footer_fault: located.fault,
            metaindex_fault: parts.fault,
            leaves,
        }))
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

struct Parts<'r, 'a> {
    blocks: &'r mut BlockReader<'a>,
    by_offset: BTreeMap<u64, Part>,
    /// Where the footer begins.
    end: u64,
    fault: Option<&'static str>,
}

impl Parts<'_, '_> {
    /// Gives the block if its checksum holds.
    fn add(&mut self, handle: Handle, kind: RegionKind, name: &[u8]) -> Result<Option<Block>> {
        let before = self.by_offset.range(..handle.end()).next_back();
        let before = before.map(|(_, part)| part.handle);
        // Pebble lists its range deletions under two names.
        if before == Some(handle) && name.starts_with(metaindex::RANGE_DELETIONS) {
            return Ok(None);
        }
        if handle.end() > self.end || before.is_some_and(|it| it.end() > handle.offset) {
            self.fault = Some(OVERLAP);
            return Ok(None);
        }
        let part = Part {
            handle,
            kind,
            name: name.to_vec(),
            checked: self.blocks.check(handle)?,
        };
        let block = part.trusted().copied();
        self.by_offset.insert(handle.offset, part);
        Ok(block)
    }

    fn listed_in(&mut self, metaindex: Option<Block>) -> Result<Vec<MetaBlock>> {
        let Some(metaindex) = metaindex else {
            return Ok(Vec::new());
        };
        // One that does not decompress is reported when its turn comes.
        let Ok(contents) = self.blocks.rows(&metaindex)? else {
            return Ok(Vec::new());
        };
        let listed = metaindex::parse(contents);
        if listed.is_none() {
            self.fault = Some("its entries are not names and block handles");
        }
        Ok(listed.unwrap_or_default())
    }

    fn add_value_blocks(&mut self, index: Option<Block>) -> Result<()> {
        let Some(index) = index else {
            return Ok(());
        };
        let Some(handles) = value_index::read(self.blocks, &index)? else {
            self.fault = Some("its index of value blocks does not lead to any");
            return Ok(());
        };
        for handle in handles {
            self.add(handle, RegionKind::Values, &[])?;
        }
        Ok(())
    }

    fn encoding_of(&mut self, top: &Block) -> Result<Option<IndexEncoding>> {
        if let Some(encoding) = self.blocks.dialect.index {
            return Ok(Some(encoding));
        }
        let contents = self.blocks.rows(top)?.ok();
        let guessed = contents.and_then(|contents| GuessedIndex::of(contents, top.offset));
        Ok(guessed.map(|guessed| guessed.encoding))
    }

    fn leaves(&mut self, top: Block) -> Result<Option<Leaves>> {
        let Some(encoding) = self.encoding_of(&top)? else {
            return Ok(None);
        };
        if encoding.is_partitioned {
            return self
                .add_partitions(&top, encoding, RegionKind::Index)
                .map(Some);
        }
        Ok(Some(Leaves {
            encoding,
            blocks: vec![top],
            are_all: true,
        }))
    }

    fn add_partitions(
        &mut self,
        top: &Block,
        encoding: IndexEncoding,
        kind: RegionKind,
    ) -> Result<Leaves> {
        let mut leaves = Leaves {
            encoding,
            blocks: Vec::new(),
            are_all: false,
        };
        let contents = self.blocks.rows(top)?.unwrap_or_default().to_vec();
        let Some(mut entries) = IndexEntries::of(&contents, encoding) else {
            return Ok(leaves);
        };
        let mut key = Vec::new();
        let mut count = 0;
        while let Some(handle) = entries.next(&mut key) {
            leaves.blocks.extend(self.add(handle, kind, &[])?);
            count += 1;
        }
        leaves.are_all = entries.rest().is_empty() && leaves.blocks.len() == count;
        Ok(leaves)
    }
}
