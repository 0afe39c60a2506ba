//! The numbers that begin the fields of an edit, and their names.

pub const COMPARATOR: u64 = 1;
pub const LOG_NUMBER: u64 = 2;
pub const NEXT_FILE_NUMBER: u64 = 3;
pub const LAST_SEQUENCE: u64 = 4;
pub const COMPACTION_POINTER: u64 = 5;
pub const DELETED_FILE: u64 = 6;
pub const NEW_FILE: u64 = 7;
pub const PREVIOUS_LOG_NUMBER: u64 = 9;

// RocksDB's and Pebble's.
pub const NEW_FILE_WITH_SEQS: u64 = 100;
pub const NEW_FILE_WITH_PATH: u64 = 102;
pub const NEW_FILE_WITH_EXTRAS: u64 = 103;

// Pebble's alone.
pub const NEW_FILE_WITH_RANGE_KEYS: u64 = 104;
pub const NEW_BACKING_FILE: u64 = 105;
pub const DELETED_BACKING_FILE: u64 = 106;
pub const NEW_PEBBLE_BLOB_FILE: u64 = 107;
pub const DELETED_BLOB_FILE: u64 = 108;

// RocksDB's alone.
pub const MIN_LOG_NUMBER: u64 = 10;
pub const FAMILY: u64 = 200;
pub const ADDED_FAMILY: u64 = 201;
pub const DROPPED_FAMILY: u64 = 202;
pub const MAX_FAMILY: u64 = 203;
pub const ATOMIC_GROUP: u64 = 300;
pub const NEW_BLOB_FILE: u64 = 400;
pub const BLOB_GARBAGE: u64 = 401;
pub const DATABASE_ID: u64 = 8193;
pub const OLD_NEW_BLOB_FILE: u64 = 8194;
pub const OLD_BLOB_GARBAGE: u64 = 8195;
pub const OLD_TRACKED_LOG: u64 = 8196;
pub const OLD_UNTRACKED_LOGS: u64 = 8197;
pub const OLDEST_TIMESTAMP: u64 = 8198;
pub const TRACKED_LOG: u64 = 8199;
pub const UNTRACKED_LOGS: u64 = 8200;
const KEEPS_TIMESTAMPS: u64 = 8201;
/// A reader may pass over the one string of any other tag in this range.
const FIRST_IGNORABLE: u64 = 1 << 13;
const LAST_IGNORABLE: u64 = (1 << 14) - 1;

/// The tags of the extra fields of a new file, a blob file and a tracked log.
pub mod extra {
    pub const END_OF_EXTRAS: u64 = 1;
    pub const NEEDS_COMPACTION: u64 = 2;
    pub const MIN_LOG_NUMBER: u64 = 3;
    pub const OLDEST_BLOB_FILE: u64 = 4;
    pub const OLDEST_ANCESTOR_TIME: u64 = 5;
    pub const CREATION_TIME: u64 = 6;
    pub const EPOCH: u64 = 13;
    pub const PATH: u64 = 65;
    pub const BACKING_FILE: u64 = 66;
    pub const SYNTHETIC_PREFIX: u64 = 67;
    pub const SYNTHETIC_SUFFIX: u64 = 68;
    pub const BLOB_FILES: u64 = 69;
    /// An extra field with this bit may not be ignored.
    pub const ESSENTIAL: u64 = 1 << 6;
    pub const END_OF_BLOB_EXTRAS: u64 = 0;
    pub const END_OF_LOG_EXTRAS: u64 = 1;
    pub const SYNCED_SIZE: u64 = 2;
}

pub fn is_leveldbs(tag: u64) -> bool {
    matches!(tag, COMPARATOR..=NEW_FILE | PREVIOUS_LOG_NUMBER)
}

/// Whether RocksDB or Pebble has the tag, or may have it in a newer version.
pub fn is_other_engines_tag(tag: u64) -> bool {
    tag == MIN_LOG_NUMBER || tag >= NEW_FILE_WITH_SEQS
}

/// Returns `None` if no engine has the tag.
pub fn name(tag: u64) -> Option<&'static str> {
    Some(match tag {
        COMPARATOR => "comparator",
        LOG_NUMBER => "log number",
        PREVIOUS_LOG_NUMBER => "previous log number",
        NEXT_FILE_NUMBER => "next file number",
        LAST_SEQUENCE => "last sequence",
        COMPACTION_POINTER => "compaction pointer",
        DELETED_FILE => "deleted file",
        NEW_FILE | NEW_FILE_WITH_SEQS | NEW_FILE_WITH_PATH | NEW_FILE_WITH_EXTRAS => "new file",
        NEW_FILE_WITH_RANGE_KEYS => "new file with range keys",
        NEW_BACKING_FILE => "new backing file",
        DELETED_BACKING_FILE => "deleted backing file",
        NEW_BLOB_FILE | OLD_NEW_BLOB_FILE | NEW_PEBBLE_BLOB_FILE => "new blob file",
        DELETED_BLOB_FILE => "deleted blob file",
        BLOB_GARBAGE | OLD_BLOB_GARBAGE => "blob garbage",
        MIN_LOG_NUMBER => "oldest log to keep",
        FAMILY => "column family",
        ADDED_FAMILY => "added column family",
        DROPPED_FAMILY => "dropped column family",
        MAX_FAMILY => "highest column family",
        ATOMIC_GROUP => "atomic group",
        DATABASE_ID => "database id",
        TRACKED_LOG | OLD_TRACKED_LOG => "tracked log",
        UNTRACKED_LOGS | OLD_UNTRACKED_LOGS => "logs no longer tracked",
        OLDEST_TIMESTAMP => "oldest timestamp kept",
        KEEPS_TIMESTAMPS => "whether tables keep timestamps",
        FIRST_IGNORABLE..=LAST_IGNORABLE => "a field that may be ignored",
        _ => return None,
    })
}
