//! The metaindex, which lists the meta blocks by name, and the names that writers give them.

use super::entries::Entries;
use super::handle::Handle;
use crate::bytes::Cursor;

/// Real tables have a handful of meta blocks.
const MAX_META_BLOCKS: usize = 1024;
pub const MAX_NAME: usize = 256;

/// A meta block of entries, which LevelDB's description of the format provides for.
pub const STATS: &[u8] = b"stats";
pub const FILTER_PREFIX: &[u8] = b"filter.";

pub const ROCKSDB_PREFIX: &[u8] = b"rocksdb.";
pub const PROPERTIES: &[u8] = b"rocksdb.properties";
pub const INDEX: &[u8] = b"rocksdb.index";
pub const DICTIONARY: &[u8] = b"rocksdb.compression_dict";
/// Pebble adds a `2` to this name.
pub const RANGE_DELETIONS: &[u8] = b"rocksdb.range_del";
pub const FULL_FILTER_PREFIX: &[u8] = b"fullfilter.";
pub const PARTITIONED_FILTER_PREFIX: &[u8] = b"partitionedfilter.";

pub const RANGE_KEYS: &[u8] = b"pebble.range_key";
pub const VALUE_INDEX: &[u8] = b"pebble.value_index";

/// An entry of the metaindex.
pub struct MetaBlock {
    pub name: Vec<u8>,
    pub handle: Handle,
}

/// The entries of a metaindex; `None` if `contents` are something else.
pub fn parse(contents: &[u8]) -> Option<Vec<MetaBlock>> {
    let mut entries = Entries::of(contents)?;
    let mut name = Vec::new();
    let mut listed = Vec::new();
    while listed.len() < MAX_META_BLOCKS
        && let Some(value) = entries.next(&mut name)
    {
        listed.push(MetaBlock {
            name: name[..name.len().min(MAX_NAME)].to_vec(),
            handle: Handle::read(&mut Cursor::new(value))?,
        });
    }
    entries.rest().is_empty().then_some(listed)
}

/// Whether a writer is known to call a meta block `name`.
pub fn is_known_name(name: &[u8]) -> bool {
    let prefixes = [FILTER_PREFIX, ROCKSDB_PREFIX, FULL_FILTER_PREFIX];
    name == STATS || prefixes.iter().any(|prefix| name.starts_with(prefix))
}
