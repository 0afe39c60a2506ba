//! What marks the tables of Riak's fork of LevelDB.
//!
//! They have LevelDB's footer, but compression 2 is LZ4, and their filter has LevelDB's name and
//! another hash. Read as LevelDB's, they would seem damaged.

use std::path::Path;

use anyhow::Result;

use super::block::{Checksum, TRAILER};
use super::layout::open;
use crate::bytes::{ByteOrder, Cursor};
use crate::formats::lsm::codec::lz4;
use crate::formats::lsm::names::Name;
use crate::platform;
use crate::source::Source;

/// The meta block of counters that the fork writes into every table.
const COUNTERS: &[u8] = b"stats.sst1";
const LZ4: u8 = 2;

/// Whether `path` is named as the folder for one level's tables: `sst_0` to `sst_6`.
pub fn is_level_folder(path: &Path) -> bool {
    let name = platform::name_bytes(path).to_ascii_lowercase();
    matches!(name.strip_prefix(b"sst_"), Some([b'0'..=b'6']))
}

pub fn has_counters(source: &Source) -> Result<bool> {
    Ok(open::leveldb_meta_block(source, COUNTERS)?.is_some())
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

/// Whether `head` begins with a sound block of the decompressed length and then LZ4. This shows
/// also in a table that has lost its end.
pub fn starts_with_lz4_block(head: &[u8]) -> bool {
    let mut cursor = Cursor::new(head);
    let walked = cursor
        .u32(ByteOrder::Little)
        .and_then(|size| lz4::walk(&mut cursor, size.into(), 0));
    let block = head.get(..cursor.position() + TRAILER);
    walked.is_some()
        && cursor.u8() == Some(LZ4)
        && block.is_some_and(|block| Checksum::LEVELDB.holds(block, 0))
}
