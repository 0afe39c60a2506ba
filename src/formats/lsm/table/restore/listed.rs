//! Holds a table against its entry in the MANIFEST.

use anyhow::Result;

use super::rocks;
use super::tail::{Tail, open_index};
use crate::formats::Options;
use crate::formats::lsm::table::block::Entries;
use crate::formats::lsm::table::block::reader::{BlockReader, Checked};
use crate::formats::lsm::table::layout::footer::{FOOTER, Handle};
use crate::formats::lsm::table::profile::Profile;
use crate::formats::restore::Listed;
use crate::source::{SECTOR, Source};

/// The Java port can list a table as this much larger than it is.
const JAVA_EXCESS: u64 = 4;
/// A file system pads a file by less than its largest cluster.
pub const MAX_PADDING: u64 = 64 << 10;

/// The sizes that the table may have.
pub fn sizes(listed: &Listed) -> [u64; 2] {
    [listed.size, listed.size.saturating_sub(JAVA_EXCESS)]
}

/// The sizes that a file with the table may have, also if it is padded.
pub fn possible_sizes(listed: &Listed) -> impl Iterator<Item = u64> {
    let first = listed.size.checked_next_multiple_of(SECTOR);
    let padded = first.unwrap_or(u64::MAX)..listed.size.saturating_add(MAX_PADDING);
    sizes(listed)
        .into_iter()
        .chain(padded.step_by(SECTOR as usize))
}

pub fn has_size(listed: &Listed, size: u64) -> bool {
    sizes(listed).contains(&size)
}

/// How many of a table's first and last key can be read, and are as listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeysListed {
    Both,
    One,
    Unread,
    /// The size or a key is not the listed one.
    Different,
}

pub fn compare(source: &Source, listed: &Listed, options: &Options) -> Result<KeysListed> {
    let profile = Profile::LEVELDB.of_copy(source, options)?;
    if !profile.dialect.is_leveldb() {
        if source.size() != listed.size {
            return Ok(KeysListed::Different);
        }
        return Ok(
            match rocks::has_listed_keys(source, &profile, listed, options)? {
                [true, true] => KeysListed::Both,
                [false, false] => KeysListed::Unread,
                _ => KeysListed::One,
            },
        );
    }
    let Some(tail) = Tail::at(source, source.size().saturating_sub(FOOTER as u64))? else {
        return Ok(KeysListed::Unread);
    };
    if !has_size(listed, source.size()) {
        return Ok(KeysListed::Different);
    }
    let Some(mut index) = open_index(source, tail, options)? else {
        return Ok(KeysListed::Unread);
    };
    let Some(first) = index.next().map(|entry| entry.handle) else {
        return Ok(KeysListed::Different);
    };
    let mut last = first;
    while let Some(entry) = index.next() {
        last = entry.handle;
    }
    let mut blocks = BlockReader::new(source, 0, *options);
    let mut smallest = None;
    if let Checked::Trusted(trusted) = blocks.check(first)?
        && let Some(mut entries) = blocks.contents(&trusted.block)?.ok().and_then(Entries::of)
    {
        entries.next(smallest.insert(Vec::new()));
    }
    let is_smallest = smallest.map(|key| key == listed.smallest);
    let is_largest = last_key(&mut blocks, last)?.map(|key| key == listed.largest);
    Ok(match (is_smallest, is_largest) {
        (Some(false), _) | (_, Some(false)) => KeysListed::Different,
        (Some(true), Some(true)) => KeysListed::Both,
        (None, None) => KeysListed::Unread,
        _ => KeysListed::One,
    })
}

/// The last key of the block at `handle`, if that is sound.
pub fn last_key(blocks: &mut BlockReader<'_>, handle: Handle) -> Result<Option<Vec<u8>>> {
    let Checked::Trusted(trusted) = blocks.check(handle)? else {
        return Ok(None);
    };
    let Some(mut entries) = blocks.contents(&trusted.block)?.ok().and_then(Entries::of) else {
        return Ok(None);
    };
    let mut key = Vec::new();
    while entries.next(&mut key).is_some() {}
    Ok(Some(key))
}
