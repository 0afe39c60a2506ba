//! Finds a table's footer, or works it out from the blocks before it.

use std::ops::ControlFlow;

use anyhow::Result;

use super::blocks::is_sound_in;
use crate::event::RegionKind;
use crate::formats::Options;
use crate::formats::lsm::KeyMode;
use crate::formats::lsm::table::block::reader::{BlockReader, Checked};
use crate::formats::lsm::table::find::{in_table, role};
use crate::formats::lsm::table::layout;
use crate::formats::lsm::table::layout::footer::{self, FOOTER, Footer, Handle};
use crate::formats::lsm::table::read::index::Index;
use crate::source::Source;

/// The sizes of a metaindex without entries, with its trailer. The Java port's has no restart point.
const EMPTY_METAINDEXES: [u64; 2] = [13, 9];

/// The two blocks that end a table. Its footer follows them, and holds nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tail {
    pub metaindex: Handle,
    pub index: Handle,
}

impl Tail {
    /// From a footer at `offset` whose handles lead up to it.
    pub fn at(source: &Source, offset: u64) -> Result<Option<Self>> {
        let footer = source.array(offset)?.as_ref().and_then(Footer::parse);
        Ok(footer
            .filter(|footer| footer.fits(offset))
            .map(|footer| Self {
                metaindex: footer.metaindex,
                index: footer.index,
            }))
    }

    /// From the table's own footer.
    pub fn stored(source: &Source) -> Result<Option<Self>> {
        match footer::locate(source)? {
            Some(offset) => Self::at(source, offset),
            None => Ok(None),
        }
    }

    /// From a sound index after the data, and the metaindex before it.
    pub fn derived(
        source: &Source,
        data_end: u64,
        keys: KeyMode,
        options: &Options,
    ) -> Result<Option<Self>> {
        let mut blocks = BlockReader::new(source, 0, *options);
        let mut metaindex: Option<Handle> = None;
        let rest = data_end.min(source.size())..source.size();
        in_table::for_each_block(source, rest, |block, following| {
            let handle = Handle::of(&block);
            let Ok(contents) = blocks.contents(&block)? else {
                return Ok(ControlFlow::Continue(()));
            };
            let kind = role::of(contents, block.size, keys, true, following);
            if kind == RegionKind::Metaindex {
                metaindex = Some(handle);
            }
            if kind != RegionKind::Index {
                return Ok(ControlFlow::Continue(()));
            }
            // The search passes over a block without entries, whose size is known instead.
            let empty = EMPTY_METAINDEXES.into_iter().filter_map(|size| {
                Handle::filling(handle.offset.checked_sub(size)?..handle.offset)
            });
            for metaindex in metaindex.into_iter().chain(empty) {
                if metaindex.end() == handle.offset && is_sound_in(source, metaindex)? {
                    let index = handle;
                    return Ok(ControlFlow::Break(Self { metaindex, index }));
                }
            }
            Ok(ControlFlow::Continue(()))
        })
    }

    pub fn footer(self) -> Vec<u8> {
        Footer::encode(self.metaindex, self.index)
    }

    /// The size of the whole table.
    pub fn table_size(self) -> u64 {
        self.index.end().saturating_add(FOOTER as u64)
    }
}

pub fn open_index<'s>(
    source: &'s Source,
    tail: Tail,
    options: &Options,
) -> Result<Option<Index<'s>>> {
    let mut blocks = BlockReader::new(source, 0, *options);
    let Checked::Trusted(trusted) = blocks.check(tail.index)? else {
        return Ok(None);
    };
    Ok(Index::open(&trusted.block, blocks)?.ok())
}

pub fn meta_blocks(
    source: &Source,
    tail: Tail,
    options: &Options,
) -> Result<Vec<layout::MetaBlock>> {
    let mut blocks = BlockReader::new(source, 0, *options);
    let Checked::Trusted(trusted) = blocks.check(tail.metaindex)? else {
        return Ok(Vec::new());
    };
    let contents = blocks.contents(&trusted.block)?.ok();
    Ok(contents.and_then(layout::meta_blocks).unwrap_or_default())
}
