//! Compares a table with its entry in the MANIFEST.

use anyhow::Result;

use crate::event::{Body, Event, FnSink, WriteKind};
use crate::formats::Options;
use crate::formats::lsm::key::KeyMode;
use crate::formats::lsm::table::block::BlockReader;
use crate::formats::lsm::table::layout::locate;
use crate::formats::lsm::table::profile::Profile;
use crate::formats::lsm::table::read::decode;
use crate::formats::lsm::table::read::index::Index;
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
        return Ok(match has_listed_keys(source, &profile, listed, options)? {
            [true, true] => KeysListed::Both,
            [false, false] => KeysListed::Unread,
            _ => KeysListed::One,
        });
    }
    if !locate::ends_like_a_table(source)? {
        return Ok(KeysListed::Unread);
    }
    if !has_size(listed, source.size()) {
        return Ok(KeysListed::Different);
    }
    let Some(mut index) = Index::of_table(source, &profile.dialect, options)? else {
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
    let smallest = blocks
        .entries_at(first)?
        .map(|entries| entries.first_key().unwrap_or_default());
    let is_smallest = smallest.map(|key| key == listed.smallest);
    let is_largest = blocks
        .entries_at(last)?
        .map(|entries| entries.last_key() == listed.largest);
    Ok(match (is_smallest, is_largest) {
        (Some(false), _) | (_, Some(false)) => KeysListed::Different,
        (Some(true), Some(true)) => KeysListed::Both,
        (None, None) => KeysListed::Unread,
        _ => KeysListed::One,
    })
}

/// Whether a table has the listed smallest key, and the largest. Either may be the bound of a
/// range.
fn has_listed_keys(
    source: &Source,
    profile: &Profile,
    listed: &Listed,
    options: &Options,
) -> Result<[bool; 2]> {
    let bounds = [&listed.smallest, &listed.largest].map(|key| {
        let suffix = key.last_chunk().map_or(0, |it| u64::from_le_bytes(*it));
        (KeyMode::Internal.user_key(key), suffix >> u8::BITS)
    });
    let mut is_found = [false; 2];
    let mut sink = FnSink(|event: &Event<'_>| {
        if let Event::Record(record) = event
            && let Body::Version(version) = record.body
        {
            for (is_found, (key, seq)) in is_found.iter_mut().zip(bounds) {
                *is_found |= match version.kind {
                    WriteKind::DeleteRange => version.key == key || version.value == Some(key),
                    // An ingested table stores 0.
                    _ => version.key == key && (version.seq == seq || version.seq == 0),
                };
            }
        }
        Ok(())
    });
    decode(source, profile, &options.for_probe(), &mut sink)?;
    Ok(is_found)
}
