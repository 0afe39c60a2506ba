//! Tells what a block of RocksDB's or Pebble's is when nothing lists it. The first line that fits:
//!
//! | The block | is |
//! |---|---|
//! | lists blocks that lie in a row | an index, or a partition of one |
//! | has the keys of range deletions, or of other writes | those ranges, or data |
//! | names meta blocks, or properties | the metaindex, or those |
//! | is anything else | opaque: a filter or a dictionary |

use crate::event::RegionKind;
use crate::formats::Engine;
use crate::formats::lsm::key::SUFFIX;
use crate::formats::lsm::table::block::index::{self, Sniffed};
use crate::formats::lsm::table::block::keys::{DELETE_RANGE, Keys};
use crate::formats::lsm::table::block::properties::Properties;
use crate::formats::lsm::table::block::{self, Entries};
use crate::formats::lsm::table::layout;
use crate::formats::lsm::table::layout::footer::Handle;

/// An index entry's value is longer than its key by no more than this.
const MAX_INDEX_EXCESS: usize = 64;
/// No data block is smaller.
const MIN_DATA_BLOCK: u64 = 19;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Data,
    Ranges,
    Index,
    Metaindex,
    Properties,
    Opaque,
}

impl Role {
    pub fn region(self) -> RegionKind {
        match self {
            Self::Data => RegionKind::Block,
            Self::Index => RegionKind::Index,
            Self::Metaindex => RegionKind::Metaindex,
            Self::Ranges | Self::Properties | Self::Opaque => RegionKind::Meta,
        }
    }
}

/// The block lies at `offset` in its table, or before.
pub fn of(contents: &[u8], offset: u64, is_past_data: bool) -> Role {
    let index = index::sniff(contents, offset);
    let mut key = Vec::new();
    let entries = Entries::of(contents).filter(|_| block::check(contents).is_ok());
    let Some(value) = entries.and_then(|mut entries| entries.next(&mut key)) else {
        return index.map_or(Role::Opaque, |_| Role::Index);
    };
    let is_written = |engine| is_write(engine, &key, value);
    if is_written(Engine::RocksDb) || is_written(Engine::Pebble) {
        return match index {
            Some(index) if is_beyond_chance(&index, &key, value, is_past_data) => Role::Index,
            _ if key[key.len() - SUFFIX] == DELETE_RANGE => Role::Ranges,
            _ => Role::Data,
        };
    }
    let is_own =
        |meta: &layout::MetaBlock| meta.name == crate::formats::lsm::table::block::properties::NAME;
    if Properties::parse(contents).is_some() {
        Role::Properties
    } else if layout::meta_blocks(contents).is_some_and(|listed| listed.iter().any(is_own)) {
        Role::Metaindex
    } else {
        index.map_or(Role::Opaque, |_| Role::Index)
    }
}

/// No database has made so many writes that the top byte of a sequence number is used.
fn is_write(engine: Engine, key: &[u8], value: &[u8]) -> bool {
    key.last() == Some(&0) && Keys::of(engine).body(key, value).is_some()
}

/// Whether a block whose first entry can be a write is an index all the same.
fn is_beyond_chance(index: &Sniffed, key: &[u8], value: &[u8], is_past_data: bool) -> bool {
    let is_only_block = index.first.offset == 0 && Handle::exactly(value).is_some();
    !index.encoding.has_deltas
        && index.first.size >= MIN_DATA_BLOCK
        && value.len() <= key.len() + MAX_INDEX_EXCESS
        && key[key.len() - SUFFIX] != DELETE_RANGE
        && (index.count > 1 || is_past_data || is_only_block)
}

/// The first engine that can have written all the entries of a data block.
pub fn writer_of(contents: &[u8]) -> Option<Engine> {
    let engines = [Engine::LevelDb, Engine::RocksDb, Engine::Pebble];
    engines
        .into_iter()
        .find(|&engine| all_entries(contents, |key, value| is_write(engine, key, value)))
}

/// Whether each put's value begins with a byte that Pebble puts there from version 3 on.
pub fn has_value_prefixes(contents: &[u8]) -> bool {
    all_entries(contents, |key, value| {
        let is_put = matches!(key.last_chunk::<SUFFIX>(), Some([0x01 | 0x41, ..]));
        !is_put || matches!(value, [0x00 | 0x20 | 0x80..=0x87 | 0xa0..=0xa7, ..])
    })
}

fn all_entries(contents: &[u8], holds: impl Fn(&[u8], &[u8]) -> bool) -> bool {
    let Some(mut entries) = Entries::of(contents) else {
        return false;
    };
    let mut key = Vec::new();
    while let Some(value) = entries.next(&mut key) {
        if !holds(&key, value) {
            return false;
        }
    }
    entries.rest().is_empty()
}

/// Whether `bytes` begin as a data block does.
pub fn starts_with_write(bytes: &[u8]) -> bool {
    let mut key = Vec::new();
    let value = Entries::without_restarts(bytes).next(&mut key);
    value.is_some_and(|value| is_write(Engine::RocksDb, &key, value))
}
