//! What `map` shows: a database's files over their keys, a file's structures, and a world's chunks.

use crate::event::{Families, Field, KeyRange, Region, Value};

/// The id of a column family. `None` in LevelDB, and where it is not known.
pub type FamilyId = Option<u32>;

pub struct FolderMap {
    /// If not, the folder holds loose files.
    pub is_database: bool,
    /// A sound MANIFEST says which tables are in use, and at which levels.
    pub has_levels: bool,
    /// In the order in which they are drawn, from the top down.
    pub files: Vec<MappedFile>,
    pub family_names: Families,
    /// The first chart has the files without keys.
    pub charts: Vec<Chart>,
    /// The first few files that are in use, and are damaged or missing.
    pub stakes: Vec<Stake>,
    /// How many more such files there are.
    pub more_stakes: u64,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum FileKind {
    Manifest,
    Log,
    Table,
    BlobFile,
    #[default]
    Other,
}

impl FileKind {
    pub fn word(self) -> &'static str {
        self.into()
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum Usage {
    Live,
    StandIn,
    /// No sound MANIFEST says which files are in use.
    #[default]
    Unknown,
    Unused,
    Foreign,
}

impl Usage {
    pub fn word(self) -> &'static str {
        self.into()
    }
}

/// The rows that a file is drawn among, from the top down.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Group {
    Manifest,
    Logs,
    Level(u64),
    /// Those whose level is not known.
    Tables,
    BlobFiles,
    Other,
    Unused,
    Foreign,
}

impl Group {
    pub fn title(self) -> String {
        match self {
            Self::Manifest => "manifest".into(),
            Self::Logs => "logs".into(),
            Self::Level(level) => format!("level {level}"),
            Self::Tables => "tables".into(),
            Self::BlobFiles => "blobs".into(),
            Self::Other => "other".into(),
            Self::Unused => "unused".into(),
            Self::Foreign => "foreign".into(),
        }
    }

    pub fn is_unused(self) -> bool {
        self >= Self::Unused
    }

    /// Whether its files lie on top of each other, the newest uppermost.
    pub fn is_stacked(self) -> bool {
        matches!(self, Self::Logs | Self::Level(0))
    }
}

/// The smallest and the largest key that a file has in one column family.
pub struct Bounds {
    pub family: FamilyId,
    pub smallest: Vec<u8>,
    pub largest: Vec<u8>,
}

#[derive(Default)]
pub struct MappedFile {
    /// Its path within the folder.
    pub name: Vec<u8>,
    pub kind: FileKind,
    pub usage: Usage,
    pub health: Health,
    /// `None` if it is missing.
    pub size: Option<u64>,
    pub level: Option<u64>,
    /// The listed table that it is, or stands in for.
    pub table: Option<u64>,
    /// Higher for the newer of two stacked files.
    pub recency: u64,
    /// Set if it belongs to one column family.
    pub family: FamilyId,
    pub bounds: Vec<Bounds>,
    pub losses: Vec<KeyRange>,
    /// Its keys were read, and are in byte order.
    pub is_bytewise: bool,
}

impl MappedFile {
    pub fn new(name: Vec<u8>, kind: FileKind, health: Health) -> Self {
        Self {
            name,
            kind,
            health,
            ..Self::default()
        }
    }

    pub fn group(&self) -> Group {
        match (self.usage, self.kind) {
            (Usage::Unused, _) => Group::Unused,
            (Usage::Foreign, _) => Group::Foreign,
            (_, FileKind::Manifest) => Group::Manifest,
            (_, FileKind::Log) => self.level.map_or(Group::Logs, Group::Level),
            (_, FileKind::Table) => self.level.map_or(Group::Tables, Group::Level),
            (_, FileKind::BlobFile) => Group::BlobFiles,
            (_, FileKind::Other) => Group::Other,
        }
    }

    pub fn bounds_in(&self, family: FamilyId) -> Option<&Bounds> {
        self.bounds.iter().find(|bounds| bounds.family == family)
    }
}

/// From best to worst.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum Health {
    Ok,
    /// Not all of it could be checked.
    #[default]
    Unread,
    Damaged,
    Missing,
}

impl Health {
    pub fn word(self) -> &'static str {
        self.into()
    }
}

/// Indexes into a chart's keys, both included.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub first: usize,
    pub last: usize,
}

pub struct ChartFile {
    pub name: Vec<u8>,
    pub size: u64,
    pub health: Health,
    pub is_stand_in: bool,
    /// `None` in a chart without keys.
    pub span: Option<Span>,
    pub losses: Vec<Span>,
    /// It has lost keys that have no place on the axis.
    pub has_unplaced_loss: bool,
}

/// A level, the logs, or other files of one kind.
pub struct ChartGroup {
    pub group: Group,
    pub files: Vec<ChartFile>,
}

/// The files of one column family, or those that have no keys.
pub struct Chart {
    /// Sentences that go above it, with any names already escaped.
    pub captions: Vec<String>,
    /// The axis: every key that a span names, in order.
    pub keys: Vec<Vec<u8>>,
    pub groups: Vec<ChartGroup>,
}

/// The keys that a file may have lost.
pub struct Stake {
    /// Its index among the map's files.
    pub file: usize,
    /// `None` where nothing bounds the loss.
    pub neighbours: Option<Neighbours>,
}

/// The names of the files whose ranges of keys meet those at stake.
pub struct Neighbours {
    pub over: Vec<Vec<u8>>,
    pub under: Vec<Vec<u8>>,
}

/// The structure that holds the offset `at`, field by field.
pub struct Structure {
    pub at: u64,
    pub region: Region,
    pub fields: Vec<Field>,
    /// The bytes around `at`, and the offset of the first of them.
    pub bytes: Vec<u8>,
    pub offset: u64,
}

pub const BLOCKS_PER_CHUNK: i64 = 16;

pub struct World {
    pub dimensions: Vec<Dimension>,
    /// The keys of the players that are at stake.
    pub players: Vec<Vec<u8>>,
    /// A lost range may have held players that left no trace.
    pub may_lack_players: bool,
    /// The keys of maps, villages and the like that are at stake.
    pub other_keys: Vec<Vec<u8>>,
    /// Records are lost from known ranges of keys.
    pub has_lost_ranges: bool,
    /// Records may be lost whose keys nothing bounds, such as those of a log.
    pub has_unknown_keys: bool,
}

impl World {
    pub fn may_have_lost(&self) -> bool {
        self.has_lost_ranges || self.has_unknown_keys
    }

    pub fn is_player_at_stake(&self) -> bool {
        !self.players.is_empty() || self.may_lack_players || self.has_unknown_keys
    }
}

pub struct Dimension {
    /// Its stable word, or its number if it has none.
    pub id: Value<'static>,
    pub title: String,
    pub chunks: Vec<Chunk>,
}

/// The coordinates count chunks, not blocks.
#[derive(Clone, Copy)]
pub struct Chunk {
    pub x: i64,
    pub z: i64,
    pub state: ChunkState,
}

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ChunkState {
    /// No known range of lost keys touches it.
    Present,
    ActorsAtStake,
    BlocksAtStake,
}
