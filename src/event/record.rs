//! The records that files hold.

use super::edit::Edit;

#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub offset: u64,
    pub integrity: Integrity,
    pub body: Body<'a>,
}

/// How far a record can be trusted, best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum Integrity {
    /// Its checksum holds.
    Verified,
    /// Its checksum holds once a flipped bit is put back, or a text-mode conversion undone.
    Corrected,
    /// No checksum covers it.
    Unchecked,
    /// A guess from damaged bytes.
    Unverified,
}

impl Integrity {
    pub fn word(self) -> &'static str {
        self.into()
    }

    /// Of a record whose checksum holds.
    pub fn checked(corrected: bool) -> Self {
        if corrected {
            Self::Corrected
        } else {
            Self::Verified
        }
    }
}

#[derive(Clone, Copy)]
pub enum Body<'a> {
    Version(Version<'a>),
    Entry {
        key: &'a [u8],
        value: &'a [u8],
    },
    ValueStart(&'a ValueStart<'a>),
    Edit(&'a Edit<'a>),
    Payload(&'a [u8]),
    Transaction(&'a Transaction<'a>),
    Object(&'a Object<'a>),
    /// One pair of an fs2 index; the position is in bytes.
    Position {
        oid: u64,
        position: u64,
    },
    Chunk(&'a Chunk<'a>),
    Stream(&'a Stream<'a>),
}

impl<'a> Body<'a> {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Version(version) => version.kind.word(),
            Self::Entry { .. } => "entry",
            Self::ValueStart(_) => "value-start",
            Self::Edit(_) => "edit",
            Self::Payload(_) => "payload",
            Self::Transaction(_) => "transaction",
            Self::Object(_) => "object",
            Self::Position { .. } => "position",
            Self::Chunk(_) => "chunk",
            Self::Stream(_) => "stream",
        }
    }

    pub fn key(&self) -> Option<&'a [u8]> {
        match *self {
            Self::Version(Version { key, .. }) | Self::Entry { key, .. } => Some(key),
            Self::ValueStart(start) => Some(start.key),
            _ => None,
        }
    }

    pub fn value(&self) -> Option<&'a [u8]> {
        match *self {
            Self::Version(version) => version.value,
            Self::Entry { value, .. } | Self::Payload(value) => Some(value),
            Self::ValueStart(start) => Some(start.value),
            Self::Object(object) => Some(object.value),
            Self::Chunk(chunk) => Some(chunk.value),
            Self::Stream(stream) => stream.value,
            Self::Edit(_) | Self::Transaction(_) | Self::Position { .. } => None,
        }
    }
}

/// One write to a key.
#[derive(Clone, Copy)]
pub struct Version<'a> {
    pub seq: u64,
    pub key: &'a [u8],
    /// `None` for the deletion of one key. For that of a range, the key that it ends before.
    pub value: Option<&'a [u8]>,
    /// The write batch that holds it; empty in a table.
    pub batch: &'a [u8],
    pub kind: WriteKind,
    /// The id of RocksDB's column family, where that is known. Pebble has only 0.
    pub family: Option<u32>,
}

impl<'a> Version<'a> {
    /// A put of LevelDB's, or a deletion if it has no value.
    #[inline(always)]
    pub fn new(seq: u64, key: &'a [u8], value: Option<&'a [u8]>) -> Self {
        Self {
            seq,
            key,
            value,
            batch: &[],
            kind: if value.is_some() {
                WriteKind::Put
            } else {
                WriteKind::Delete
            },
            family: None,
        }
    }
}

/// The names of column families, by id.
pub type Families = std::collections::BTreeMap<u32, Vec<u8>>;

/// LevelDB has only the first two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum WriteKind {
    Put,
    Delete,
    SingleDelete,
    DeleteRange,
    /// An operand, which only the database's own program can apply to what lies under it.
    Merge,
    /// A put whose value says where in a blob file the real one lies.
    BlobReference,
    /// A put of wide columns, as they are stored.
    Entity,
}

impl WriteKind {
    #[inline]
    pub fn word(self) -> &'static str {
        self.into()
    }

    #[inline]
    pub fn is_deletion(self) -> bool {
        matches!(self, Self::Delete | Self::SingleDelete | Self::DeleteRange)
    }
}

/// The part of a value that comes before damage. It is always a guess.
pub struct ValueStart<'a> {
    /// `None` in a table with plain keys.
    pub seq: Option<u64>,
    pub key: &'a [u8],
    pub value: &'a [u8],
    /// The length of the whole value.
    pub size: u64,
}

pub struct Transaction<'a> {
    pub tid: u64,
    /// Microseconds since 1970, if the tid is a real date.
    pub time: Option<i64>,
    pub user: &'a [u8],
    pub description: &'a [u8],
    pub extension: &'a [u8],
    /// How many objects its header says that it has.
    pub objects: u32,
    pub state: TransactionState,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum TransactionState {
    Committed,
    Packed,
    Uncommitted,
    /// The marker is destroyed. Only guesses have this state.
    Unknown,
}

impl TransactionState {
    pub fn word(self) -> &'static str {
        self.into()
    }

    pub fn is_committed(self) -> bool {
        matches!(self, Self::Committed | Self::Packed)
    }
}

pub struct Object<'a> {
    pub tid: u64,
    pub oid: u64,
    /// A byte offset; 0 if there is no earlier record, 1 if it is in the previous segment.
    pub previous: u64,
    pub value: &'a [u8],
    pub state: TransactionState,
}

/// A journald record.
pub struct Chunk<'a> {
    /// The type letter of version 1; the flags of version 2 are given the same letters.
    pub letter: u8,
    pub stream: u32,
    pub number: u32,
    pub paged: Option<Paged>,
    pub value: &'a [u8],
    pub state: ChunkState,
}

/// What only a record of version 2 has.
#[derive(Clone, Copy)]
pub struct Paged {
    pub flags: u32,
    /// Counts the records of all streams.
    pub global: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum ChunkState {
    Committed,
    Uncommitted,
    Stale,
    /// Carved: only the file around a record tells its state.
    Unknown,
}

impl ChunkState {
    pub fn word(self) -> &'static str {
        self.into()
    }
}

/// A journald stream, put together from its chunks.
pub struct Stream<'a> {
    pub id: &'a [u8],
    pub stream: u32,
    pub state: StreamState,
    /// The bytes that survive, in order; `None` if they were not loaded.
    pub value: Option<&'a [u8]>,
    pub size: u64,
    pub missing: &'a [Gap],
    pub stale: bool,
    pub uncommitted: bool,
    /// The file that the bytes were written to.
    pub saved_as: Option<&'a [u8]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum StreamState {
    Complete,
    Aborted,
    Partial,
}

impl StreamState {
    pub fn word(self) -> &'static str {
        self.into()
    }
}

/// Bytes that a stream lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gap {
    /// How many surviving bytes come before it.
    pub at: u64,
    /// Where it began in the original stream, if known.
    pub offset: Option<u64>,
    pub length: Option<u64>,
}
