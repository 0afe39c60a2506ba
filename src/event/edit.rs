//! What a MANIFEST's records say.

/// A MANIFEST record. Its keys are internal keys, with their sequence suffix.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Edit<'a> {
    pub comparator: Option<&'a [u8]>,
    pub log_number: Option<u64>,
    pub previous_log_number: Option<u64>,
    pub next_file_number: Option<u64>,
    pub last_sequence: Option<u64>,
    pub compaction_pointers: Vec<CompactionPointer<'a>>,
    pub deleted_files: Vec<DeletedFile>,
    pub new_files: Vec<NewFile<'a>>,
    /// It has a tag that LevelDB lacks.
    pub is_extended: bool,
    /// The column family that it is about; 0 if it names none.
    pub family: Option<u32>,
    /// It adds that family, under this name.
    pub added_family: Option<&'a [u8]>,
    pub drops_family: bool,
    pub max_family: Option<u32>,
    /// The oldest log that any family or prepared transaction needs.
    pub min_log_number: Option<u64>,
    /// It counts only together with so many edits after it.
    pub edits_left_in_group: Option<u64>,
    pub new_blob_files: Vec<NewBlobFile<'a>>,
    pub blob_garbage: Vec<BlobGarbage>,
    /// By id.
    pub deleted_blob_files: Vec<u64>,
    /// The numbers and sizes of the files that Pebble's virtual tables lie in.
    pub new_backing_files: Vec<(u64, u64)>,
    /// Logs that must be there.
    pub tracked_logs: Vec<TrackedLog>,
    /// The logs before this one need no longer be.
    pub first_tracked_log: Option<u64>,
    /// A feature that changes which keys are live, and that is not read.
    pub unsupported: Option<&'static str>,
}

/// Where the next compaction of a level begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CompactionPointer<'a> {
    pub level: u64,
    pub key: &'a [u8],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DeletedFile {
    pub level: u64,
    pub number: u64,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct NewFile<'a> {
    pub level: u64,
    pub number: u64,
    pub size: u64,
    pub smallest: &'a [u8],
    pub largest: &'a [u8],
    /// The lowest and the highest sequence number in it, which LevelDB does not list.
    pub seqs: Option<SeqPair>,
    /// The ids of Pebble's blob files, in the order by which the table refers to them. RocksDB
    /// lists only the oldest.
    pub blob_files: Vec<u64>,
    /// RocksDB's order of the tables in level 0.
    pub epoch: Option<u64>,
    /// Which of RocksDB's `db_paths` it lies in.
    pub path_id: u8,
    /// The number of the file that one of Pebble's virtual tables lies in.
    pub backing: Option<u64>,
    /// The whole field as it was read, with all that is not decoded. It is written in place of the rest.
    pub stored: &'a [u8],
}

/// A log, and the size up to which it is known to be on the disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TrackedLog {
    pub number: u64,
    pub size: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SeqPair {
    pub smallest: u64,
    pub largest: u64,
}

/// RocksDB lists a blob file's `count` of blobs and their `bytes`, and Pebble the file's `size`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NewBlobFile<'a> {
    /// What tables call it. In RocksDB that is its number.
    pub id: u64,
    pub number: u64,
    pub count: Option<u64>,
    pub bytes: Option<u64>,
    pub size: Option<u64>,
    /// As in `NewFile`.
    pub stored: &'a [u8],
}

/// Blobs that no table refers to any more.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BlobGarbage {
    pub number: u64,
    pub count: u64,
    pub bytes: u64,
}
