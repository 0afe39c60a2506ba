//! Tells what a block is when no index says so. The first line that fits decides.
//!
//! LevelDB's tables may have plain keys, so their blocks are told *by their values*:
//!
//! | The block | is |
//! |---|---|
//! | is laid out as filters, and not as entries | a filter block |
//! | has no entries, or maps names of meta blocks to handles | the metaindex |
//! | has only handles as values, which lie end to end from 0; or a footer follows | the index |
//! | has plain keys, where data is not expected to | a meta block |
//! | is anything else with entries | data |
//!
//! For example, the values (0, 4090) and (4095, 4070) make an index: with its trailer of five
//! bytes, the first block ends where the second begins.
//!
//! RocksDB and Pebble have meta blocks of any bytes, but only internal keys. So theirs are told *by
//! their keys*:
//!
//! | The block | is |
//! |---|---|
//! | lists blocks that lie in a row | an index, or a partition of one |
//! | has the keys of range deletions, or of other writes | those ranges, or data |
//! | names meta blocks, or properties | the metaindex, or those |
//! | is anything else | a meta block: a filter or a dictionary |

use super::finder::{BlockFinder, Scope};
use crate::event::{Block, RegionKind};
use crate::formats::Engine;
use crate::formats::lsm::codec::Decompressor;
use crate::formats::lsm::key::{InternalKey, KeyMode, MAX_SEQ, SUFFIX};
use crate::formats::lsm::table::block::keys::DELETE_RANGE;
use crate::formats::lsm::table::block::metaindex::{self, MAX_NAME};
use crate::formats::lsm::table::block::{
    self, EMPTY_BLOCK_SIZE, Entries, GuessedIndex, Handle, Keys, MetaBlock, Properties, filter,
};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::layout::{self, ENGINES, LEVELDB_FOOTER};

/// How many of the bytes after a block are looked at.
pub const FOLLOWING: usize = 4096;
/// The most that a metaindex within those bytes may decompress to.
const MAX_METAINDEX: u64 = 64 << 10;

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
    Filter,
    Meta,
    Unknown,
}

impl Role {
    pub fn region(self) -> RegionKind {
        match self {
            Self::Data => RegionKind::Block,
            Self::Index => RegionKind::Index,
            Self::Metaindex => RegionKind::Metaindex,
            Self::Filter => RegionKind::Filter,
            Self::Ranges | Self::Properties | Self::Meta => RegionKind::Meta,
            Self::Unknown => RegionKind::Unknown,
        }
    }
}

/// The role of `block`, whose rows are `contents`, in a table with such `keys`. `following` are the
/// file's next bytes.
pub fn of(
    contents: &[u8],
    block: &Block,
    keys: Keys,
    is_past_data: bool,
    following: &[u8],
) -> Role {
    match keys.engine {
        Engine::LevelDb => by_values(contents, block.size, keys.mode, is_past_data, following),
        // The block may have moved, so its offset says nothing.
        Engine::RocksDb | Engine::Pebble => by_keys(contents, u64::MAX, is_past_data),
    }
}

/// The role of a block of LevelDB's that is stored in `size` bytes.
pub fn by_values(
    contents: &[u8],
    size: u64,
    mode: KeyMode,
    is_past_data: bool,
    following: &[u8],
) -> Role {
    let kind = by_structure(contents, is_past_data, following);
    // A meta block looks like data with plain keys.
    let is_meta = kind == Role::Data
        && key_mode(contents, true) == KeyMode::Plain
        && (mode == KeyMode::Internal || is_past_data || is_listed_next(size, following));
    if is_meta { Role::Meta } else { kind }
}

/// Like `by_values`, but takes meta blocks for data.
fn by_structure(contents: &[u8], is_past_data: bool, following: &[u8]) -> Role {
    if block::check(contents).is_err() && filter::is_filter(contents) {
        return Role::Filter;
    }
    let Some(mut entries) = Entries::of(contents) else {
        return Role::Unknown;
    };
    if entries.rest().is_empty() {
        return Role::Metaindex;
    }
    let mut key = Vec::new();
    let mut count = 0;
    let mut previous_end = 0;
    let mut are_end_to_end = true;
    let mut are_all_names = true;
    let mut has_known_name = false;
    while let Some(value) = entries.next(&mut key) {
        let Some(handle) = Handle::exactly(value) else {
            return Role::Data;
        };
        are_end_to_end &= handle.offset == previous_end && handle.size >= EMPTY_BLOCK_SIZE;
        are_all_names = are_all_names && key.len() < MAX_NAME && is_printable(&key);
        has_known_name |= metaindex::is_known_name(&key);
        previous_end = handle.end();
        count += 1;
    }
    // One small value can look like a handle by chance, so an index of one block needs more signs.
    let is_separator = InternalKey::parse(&key).is_some_and(|key| key.seq == MAX_SEQ);
    let is_beyond_chance = count > 1 || is_separator || is_past_data;
    let is_before_footer = following
        .get(..LEVELDB_FOOTER)
        .and_then(layout::engine_by_magic)
        == Some(Engine::LevelDb);
    if count == 0 {
        Role::Unknown
    } else if are_all_names && has_known_name {
        Role::Metaindex
    } else if is_before_footer || (are_end_to_end && is_beyond_chance) {
        Role::Index
    } else {
        Role::Data
    }
}

/// Whether `contents`, which lie at `offset`, only point at one block that begins the file.
pub fn is_index_of_one(contents: &[u8], offset: u64) -> bool {
    let Some(mut entries) = Entries::of(contents) else {
        return false;
    };
    let Some(handle) = entries.next(&mut Vec::new()).and_then(Handle::exactly) else {
        return false;
    };
    entries.rest().is_empty()
        && handle.offset == 0
        && handle.size >= EMPTY_BLOCK_SIZE
        && handle.end() < offset
}

/// Whether `following` begins with a metaindex that lists a block of `size` bytes.
fn is_listed_next(size: u64, following: &[u8]) -> bool {
    let following = &following[..following.len().min(FOLLOWING)];
    let Some(next) = BlockFinder::new(following, 0, Scope::Table(&Dialect::LEVELDB)).at(0) else {
        return false;
    };
    let mut decompressor = Decompressor::default();
    let Ok(contents) = decompressor.decompress(next.codec, &following[..next.size], MAX_METAINDEX)
    else {
        return false;
    };
    if by_structure(contents, false, &[]) != Role::Metaindex {
        return false;
    }
    let listed = metaindex::parse(contents).unwrap_or_default();
    listed
        .iter()
        .any(|meta| meta.handle.size == size && is_printable(&meta.name))
}

fn is_printable(name: &[u8]) -> bool {
    name.iter().all(u8::is_ascii_graphic)
}

/// Internal if every key can be. Unless that `is_expected`, the top byte of each sequence number
/// must be zero too.
pub fn key_mode(contents: &[u8], is_expected: bool) -> KeyMode {
    let Some(mut entries) = Entries::of(contents) else {
        return KeyMode::Internal;
    };
    let mut key = Vec::new();
    while let Some(value) = entries.next(&mut key) {
        let is_likely = is_expected || key.last() == Some(&0);
        if !is_likely || KeyMode::Internal.body(&key, value).is_none() {
            return KeyMode::Plain;
        }
    }
    KeyMode::Internal
}

/// The role of a block of RocksDB's or Pebble's, which lies at `offset` in its table, or before.
pub fn by_keys(contents: &[u8], offset: u64, is_past_data: bool) -> Role {
    let index = GuessedIndex::of(contents, offset);
    let mut key = Vec::new();
    let entries = Entries::of(contents).filter(|_| block::check(contents).is_ok());
    let Some(value) = entries.and_then(|mut entries| entries.next(&mut key)) else {
        return index.map_or(Role::Meta, |_| Role::Index);
    };
    let is_written = |engine| is_write(engine, &key, value);
    if is_written(Engine::RocksDb) || is_written(Engine::Pebble) {
        return match index {
            Some(index) if is_beyond_chance(&index, &key, value, is_past_data) => Role::Index,
            _ if key[key.len() - SUFFIX] == DELETE_RANGE => Role::Ranges,
            _ => Role::Data,
        };
    }
    let is_own = |meta: &MetaBlock| meta.name == metaindex::PROPERTIES;
    if Properties::parse(contents).is_some() {
        Role::Properties
    } else if metaindex::parse(contents).is_some_and(|listed| listed.iter().any(is_own)) {
        Role::Metaindex
    } else {
        index.map_or(Role::Meta, |_| Role::Index)
    }
}

/// No database has made so many writes that the top byte of a sequence number is used.
fn is_write(engine: Engine, key: &[u8], value: &[u8]) -> bool {
    key.last() == Some(&0) && Keys::of(engine).body(key, value).is_some()
}

/// Whether a block whose first entry can be a write is an index all the same.
fn is_beyond_chance(index: &GuessedIndex, key: &[u8], value: &[u8], is_past_data: bool) -> bool {
    let is_only_block = index.first.offset == 0 && Handle::exactly(value).is_some();
    !index.encoding.has_deltas
        && index.first.size >= MIN_DATA_BLOCK
        && value.len() <= key.len() + MAX_INDEX_EXCESS
        && key[key.len() - SUFFIX] != DELETE_RANGE
        && (index.count > 1 || is_past_data || is_only_block)
}

/// The first engine that can have written all the entries of a data block.
pub fn writer_of(contents: &[u8]) -> Option<Engine> {
    ENGINES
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
