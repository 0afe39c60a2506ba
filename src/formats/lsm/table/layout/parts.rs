//! Lists the blocks after the data: those that the footer and the metaindex name, and the partitions
//! that an index or a filter leads to.

use std::collections::BTreeMap;

use anyhow::Result;

use super::footer::Handle;
use super::{Layout, Leaves, MetaBlock, Part, locate, value_index};
use crate::event::{Block, RegionKind};
use crate::formats::lsm::table::block::index::{self, IndexEncoding, IndexEntries};
use crate::formats::lsm::table::block::reader::BlockReader;
use crate::formats::lsm::table::layout;

pub const INDEX: &[u8] = b"rocksdb.index";
pub const DICTIONARY: &[u8] = b"rocksdb.compression_dict";
/// Pebble adds a `2` to this name.
pub const RANGE_DELETIONS: &[u8] = b"rocksdb.range_del";
pub const RANGE_KEYS: &[u8] = b"pebble.range_key";
const PARTITIONED_FILTER: &[u8] = b"partitionedfilter.";
const FILTERS: [&[u8]; 3] = [b"filter.", b"fullfilter.", PARTITIONED_FILTER];
const OVERLAP: &str = "it lists a block that overlaps another or lies outside the file";

/// `None` if the table has no footer that leads anywhere.
pub fn read_layout(blocks: &mut BlockReader<'_>) -> Result<Option<Layout>> {
    let Some(located) = locate::anywhere(blocks.source(), blocks.options.correct)? else {
        return Ok(None);
    };
    let footer = located.footer;
    let mut parts = Parts {
        blocks,
        by_offset: BTreeMap::new(),
        end: footer.offset,
        fault: None,
    };
    let metaindex = parts.add(footer.metaindex, RegionKind::Metaindex, &[])?;
    let mut index = None;
    if let Some(handle) = footer.index {
        index = parts.add(handle, RegionKind::Index, &[])?;
    }
    for MetaBlock { name, handle } in parts.listed_in(metaindex)? {
        if name == INDEX {
            index = parts.add(handle, RegionKind::Index, &[])?;
        } else if FILTERS.iter().any(|prefix| name.starts_with(prefix)) {
            let filter = parts.add(handle, RegionKind::Filter, &name)?;
            if let Some(top) = filter.filter(|_| name.starts_with(PARTITIONED_FILTER))
                && let Some(encoding) = parts.encoding_of(&top)?
            {
                let encoding = IndexEncoding {
                    has_first_keys: false,
                    ..encoding
                };
                parts.add_partitions(&top, encoding, RegionKind::Filter)?;
            }
        } else if name == value_index::NAME {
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
        footer_fault: located
            .is_misspelled
            .then_some("its padding or its checksum is wrong"),
        metaindex_fault: parts.fault,
        leaves,
    }))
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
        if before == Some(handle) && name.starts_with(RANGE_DELETIONS) {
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
        let listed = layout::meta_blocks(contents);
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
        let sniffed = contents.and_then(|contents| index::sniff(contents, top.offset));
        Ok(sniffed.map(|sniffed| sniffed.encoding))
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
