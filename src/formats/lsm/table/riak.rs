//! What marks the tables of Riak's fork of LevelDB.
//!
//! They have LevelDB's footer, but compression 2 is LZ4, and their filter has LevelDB's name and
//! another hash. Read as LevelDB's, they would seem damaged.

use std::path::Path;

use anyhow::Result;

use super::profile::listed_meta_blocks;
use crate::bytes::le32;
use crate::checksum::mask;
use crate::formats::lsm::names::Name;
use crate::platform;
use crate::source::Source;

/// The meta block of counters that the fork writes into every table.
const COUNTERS: &[u8] = b"stats.sst1";
const LZ4: u8 = 2;
const LZ4_MIN_MATCH: usize = 4;

/// Whether `path` is named as the folder for one level's tables: `sst_0` to `sst_6`.
pub fn is_level_folder(path: &Path) -> bool {
    let name = platform::name_bytes(path).to_ascii_lowercase();
    matches!(name.strip_prefix(b"sst_"), Some([b'0'..=b'6']))
}

pub fn has_counters(source: &Source) -> Result<bool> {
    let listed = listed_meta_blocks(source)?;
    Ok(listed.iter().any(|meta| meta.name == COUNTERS))
}

/// Whether `path` is a table in a level's folder, inside a database.
pub fn is_in_level_folder(path: &Path) -> bool {
    if !matches!(Name::of(path), Some(Name::Table(_))) {
        return false;
    }
    let Ok(path) = std::path::absolute(path) else {
        return false;
    };
    let has_current =
        |folder: &Path| crate::source::is_file(&folder.join(Name::Current.to_string()));
    let level = platform::folder_of(&path);
    is_level_folder(level) && !has_current(level) && has_current(platform::folder_of(level))
}

/// Whether `head` begins with a sound block of the unpacked length and then LZ4. This shows also
/// in a table that has lost its end.
pub fn starts_with_lz4_block(head: &[u8]) -> bool {
    lz4_block_length(head).is_some_and(|length| {
        head.get(length) == Some(&LZ4)
            && le32(head, length + 1) == Some(mask(crc32c::crc32c(&head[..=length])))
    })
}

/// Follows LZ4's lengths until they add up to the unpacked length. Nothing is unpacked.
fn lz4_block_length(head: &[u8]) -> Option<usize> {
    let wanted = le32(head, 0)? as usize;
    let mut at = size_of::<u32>();
    let mut unpacked = 0;
    while unpacked < wanted {
        let token = *head.get(at)?;
        at += 1;
        let literals = lz4_length(token >> 4, head, &mut at)?;
        at += literals;
        unpacked += literals;
        if unpacked == wanted {
            return Some(at);
        }
        let distance = u16::from_le_bytes(*head.get(at..)?.first_chunk()?);
        if !(1..=unpacked).contains(&distance.into()) {
            return None;
        }
        at += size_of::<u16>();
        unpacked += LZ4_MIN_MATCH + lz4_length(token & 15, head, &mut at)?;
    }
    None
}

/// A length of 15 goes on in the next bytes, up to one that is not 255.
fn lz4_length(nibble: u8, head: &[u8], at: &mut usize) -> Option<usize> {
    let mut length = usize::from(nibble);
    let mut goes_on = nibble == 15;
    while goes_on {
        let byte = *head.get(*at)?;
        *at += 1;
        length += usize::from(byte);
        goes_on = byte == u8::MAX;
    }
    Some(length)
}
