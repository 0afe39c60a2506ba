//! Tells what a block is when no index says so. The first line that fits decides:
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

use super::finder::Probe;
use crate::event::RegionKind;
use crate::formats::lsm::KeyMode;
use crate::formats::lsm::codec::Unpacker;
use crate::formats::lsm::key::{InternalKey, MAX_SEQ};
use crate::formats::lsm::table::block::{self, EMPTY_BLOCK_SIZE, Entries, filter};
use crate::formats::lsm::table::layout::footer::{FOOTER, Handle, MAGIC};
use crate::formats::lsm::table::layout::{self, MAX_NAME};

/// How many of the bytes after a block are looked at.
pub const FOLLOWING: usize = 4096;
/// The most that a metaindex within those bytes may unpack to.
const MAX_METAINDEX: u64 = 64 << 10;

/// The kind of a block that is stored in `size` bytes. `following` are the file's next bytes.
pub fn of(
    contents: &[u8],
    size: u64,
    mode: KeyMode,
    is_past_data: bool,
    following: &[u8],
) -> RegionKind {
    let kind = by_structure(contents, is_past_data, following);
    // A meta block looks like data with plain keys.
    let is_meta = kind == RegionKind::Block
        && key_mode(contents, true) == KeyMode::Plain
        && (mode == KeyMode::Internal || is_past_data || is_listed_next(size, following));
    if is_meta { RegionKind::Meta } else { kind }
}

/// Like `of`, but takes meta blocks for data.
fn by_structure(contents: &[u8], is_past_data: bool, following: &[u8]) -> RegionKind {
    if block::check(contents).is_err() && filter::is_filter(contents) {
        return RegionKind::Filter;
    }
    let Some(mut entries) = Entries::of(contents) else {
        return RegionKind::Unknown;
    };
    if entries.rest().is_empty() {
        return RegionKind::Metaindex;
    }
    let mut key = Vec::new();
    let mut count = 0;
    let mut previous_end = 0;
    let mut are_end_to_end = true;
    let mut are_all_names = true;
    let mut has_known_name = false;
    while let Some(value) = entries.next(&mut key) {
        let Some(handle) = Handle::exactly(value) else {
            return RegionKind::Block;
        };
        are_end_to_end &= handle.offset == previous_end && handle.size >= EMPTY_BLOCK_SIZE;
        are_all_names = are_all_names && key.len() < MAX_NAME && is_printable(&key);
        has_known_name |= layout::is_known_name(&key);
        previous_end = handle.end();
        count += 1;
    }
    // One small value can look like a handle by chance, so an index of one block needs more signs.
    let is_separator = InternalKey::parse(&key).is_some_and(|key| key.seq == MAX_SEQ);
    let is_beyond_chance = count > 1 || is_separator || is_past_data;
    let is_before_footer = following.get(FOOTER - MAGIC.len()..FOOTER) == Some(&MAGIC);
    if count == 0 {
        RegionKind::Unknown
    } else if are_all_names && has_known_name {
        RegionKind::Metaindex
    } else if is_before_footer || (are_end_to_end && is_beyond_chance) {
        RegionKind::Index
    } else {
        RegionKind::Block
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
    let Some(next) = Probe::new(following).at(0) else {
        return false;
    };
    let mut unpacker = Unpacker::default();
    let Ok(contents) = unpacker.unpack(next.compression, &following[..next.size], MAX_METAINDEX)
    else {
        return false;
    };
    if by_structure(contents, false, &[]) != RegionKind::Metaindex {
        return false;
    }
    let listed = layout::meta_blocks(contents).unwrap_or_default();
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
