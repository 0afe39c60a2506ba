//! Tells what a block is when no index says so.

use super::block::{self, Entries};
use super::filter;
use super::footer::{FOOTER, Handle, MAGIC};
use super::layout;
use crate::event::RegionKind;
use crate::formats::leveldb::KeyMode;
use crate::formats::leveldb::key::{InternalKey, MAX_SEQ};

/// The kind of block that `contents` are. `following` are the file's next bytes.
pub fn of(contents: &[u8], is_past_data: bool, following: &[u8]) -> RegionKind {
    if block::check(contents).is_err() && filter::is_filter(contents) {
        return RegionKind::Filter;
    }
    let Some(mut entries) = Entries::of(contents) else {
        return RegionKind::Unknown;
    };
    if entries.rest().is_empty() {
        return RegionKind::Metaindex;
    }
    let (mut key, mut count, mut end, mut is_named) = (Vec::new(), 0, 0, false);
    let (mut is_chain, mut is_listing) = (true, true);
    while let Some(value) = entries.next(&mut key) {
        let Some(handle) = Handle::exactly(value) else {
            return RegionKind::Block;
        };
        is_chain &= handle.offset == end && handle.size >= 8;
        is_listing = is_listing && key.len() < 256 && key.iter().all(u8::is_ascii_graphic);
        is_named |= key == b"stats"
            || [filter::PREFIX, b"rocksdb.", b"fullfilter."]
                .iter()
                .any(|name| key.starts_with(name));
        (count, end) = (count + 1, handle.end());
    }
    // One small value can look like a handle by chance, so an index of one block needs more signs.
    let is_separator = InternalKey::parse(&key).is_some_and(|key| key.seq == MAX_SEQ);
    let is_last = following.get(FOOTER - MAGIC.len()..FOOTER) == Some(&MAGIC);
    match () {
        () if count == 0 => RegionKind::Unknown,
        () if is_listing && is_named => RegionKind::Metaindex,
        () if is_last || (is_chain && (count > 1 || is_separator || is_past_data)) => {
            RegionKind::Index
        }
        () => RegionKind::Block,
    }
}

/// Whether `contents`, which lie at `offset`, only point at one block that begins the file.
pub fn is_index_of_one(contents: &[u8], offset: u64) -> bool {
    Entries::of(contents).is_some_and(|mut entries| {
        let handle = entries.next(&mut Vec::new()).and_then(Handle::exactly);
        entries.rest().is_empty()
            && handle.is_some_and(|handle| {
                handle.offset == 0 && handle.size >= 8 && handle.end() < offset
            })
    })
}

/// Whether `next`, the contents of the following block, is a metaindex that lists one of `size`.
pub fn is_listed(size: u64, next: &[u8]) -> bool {
    let is_name = |name: &[u8]| name.iter().all(u8::is_ascii_graphic);
    of(next, false, &[]) == RegionKind::Metaindex
        && layout::meta_blocks(next).is_some_and(|all| {
            all.iter()
                .any(|(name, handle)| handle.size == size && is_name(name))
        })
}

/// Internal if every key can be. Without `is_expected`, sequence numbers must be likely ones too.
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
