//! What the tags of a write batch mean to RocksDB and to Pebble, which give some of them
//! different meanings.

use strum::VariantArray;

use crate::event::WriteKind;
use crate::formats::options::Engine;

/// Both engines number their tags upwards from 0, and stay below this.
pub const TAGS_END: u8 = 0x20;
/// No version of either can have a higher tag, since RocksDB keeps the top bit for itself.
pub const MAX_TAG: u8 = 0x7f;

/// The tags of a kind of write: in the default family, and before the id of another.
struct WriteTags {
    plain: u8,
    with_family: u8,
}

fn write_tags(kind: WriteKind) -> WriteTags {
    let tags = |plain, with_family| WriteTags { plain, with_family };
    match kind {
        WriteKind::Delete => tags(0, 4),
        WriteKind::Put => tags(1, 5),
        WriteKind::Merge => tags(2, 6),
        WriteKind::SingleDelete => tags(7, 8),
        WriteKind::DeleteRange => tags(15, 14),
        WriteKind::BlobReference => tags(17, 16),
        WriteKind::Entity => tags(22, 23),
    }
}

pub fn of_write(kind: WriteKind, has_family: bool) -> u8 {
    let tags = write_tags(kind);
    if has_family {
        tags.with_family
    } else {
        tags.plain
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Write(WriteKind),
    /// A put whose value is followed by the time of writing.
    TimedPut,
    /// A deletion whose second string is the size of what it deletes.
    SizedDelete,
    /// The program's own bytes, which are never applied.
    LogData,
    Nothing,
    BeginPrepare,
    EndPrepare,
    Commit,
    Rollback,
    /// A table that Pebble takes in at the next flush. Its keys all get this sequence number.
    Ingestion,
    /// An operation that is not read, and that has a sequence number.
    UnreadWrite(&'static str),
    /// A mark that is not read. The sequence numbers after it are unknown.
    UnreadMark(&'static str),
}

impl Meaning {
    /// Whether the batch's count includes it.
    #[inline]
    pub fn is_counted(self) -> bool {
        self.kind().is_some() || matches!(self, Self::Ingestion | Self::UnreadWrite(_))
    }

    #[inline]
    pub fn kind(self) -> Option<WriteKind> {
        match self {
            Self::Write(kind) => Some(kind),
            Self::TimedPut => Some(WriteKind::Put),
            Self::SizedDelete => Some(WriteKind::Delete),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Write(kind) => kind.word(),
            Self::TimedPut => "put with a time",
            Self::SizedDelete => "delete with a size",
            Self::LogData => "log data",
            Self::Nothing => "no operation",
            Self::BeginPrepare => "start of a prepared transaction",
            Self::EndPrepare => "end of a prepared transaction",
            Self::Commit => "commit",
            Self::Ingestion => "ingested table",
            Self::Rollback => "rollback",
            Self::UnreadWrite(name) | Self::UnreadMark(name) => name,
        }
    }
}

/// What follows a tag: perhaps the id of a family, then up to two strings.
#[derive(Clone, Copy)]
pub struct Layout {
    pub meaning: Meaning,
    pub has_family: bool,
    pub strings: u8,
}

impl Layout {
    #[inline]
    pub fn of(tag: u8, engine: Engine) -> Option<Self> {
        match engine {
            Engine::Pebble => Self::in_pebble(tag),
            Engine::RocksDb | Engine::LevelDb => Self::in_rocksdb(tag),
        }
    }

    fn new(meaning: Meaning, strings: u8) -> Self {
        Self {
            meaning,
            has_family: false,
            strings,
        }
    }

    fn of_write(tag: u8) -> Option<Self> {
        WriteKind::VARIANTS.iter().copied().find_map(|kind| {
            let tags = write_tags(kind);
            let has_value = !matches!(kind, WriteKind::Delete | WriteKind::SingleDelete);
            (tag == tags.plain || tag == tags.with_family).then_some(Self {
                meaning: Meaning::Write(kind),
                has_family: tag == tags.with_family,
                strings: 1 + u8::from(has_value),
            })
        })
    }

    fn in_rocksdb(tag: u8) -> Option<Self> {
        Some(match tag {
            3 => Self::new(Meaning::LogData, 1),
            9 => Self::new(Meaning::BeginPrepare, 0),
            10 => Self::new(Meaning::EndPrepare, 1),
            11 => Self::new(Meaning::Commit, 1),
            12 => Self::new(Meaning::Rollback, 1),
            13 => Self::new(Meaning::Nothing, 0),
            18 => Self::new(Meaning::UnreadMark("a write-prepared transaction"), 0),
            19 => Self::new(Meaning::UnreadMark("a write-unprepared transaction"), 0),
            21 => Self::new(Meaning::UnreadMark("a commit with a user timestamp"), 2),
            24 => Self::new(Meaning::TimedPut, 2),
            25 => Self {
                has_family: true,
                ..Self::new(Meaning::TimedPut, 2)
            },
            _ => return Self::of_write(tag),
        })
    }

    fn in_pebble(tag: u8) -> Option<Self> {
        Some(match tag {
            0..=3 | 7 | 15 => return Self::in_rocksdb(tag),
            19..=21 => Self::new(Meaning::UnreadWrite("a range key"), 2),
            22 => Self::new(Meaning::Ingestion, 1),
            23 => Self::new(Meaning::SizedDelete, 2),
            // An excised range hides its keys as a range deletion does.
            24 => Self::new(Meaning::Write(WriteKind::DeleteRange), 2),
            _ => return None,
        })
    }
}
