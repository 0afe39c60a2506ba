//! What marks a database as one of Chromium's IndexedDBs.

#[allow(dead_code, unused_imports)]
mod script;

use std::path::Path;

use crate::platform::name_bytes;

pub const COMPARATOR: &[u8] = b"idb_cmp1";

/// IndexedDB keeps its schema's version under this key.
#[inline]
pub fn is_own_key(key: &[u8]) -> bool {
    key == [0; 5]
}

pub fn is_own_folder(path: &Path) -> bool {
    name_bytes(path).ends_with(b".indexeddb.leveldb")
}
