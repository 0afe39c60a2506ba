//! One file's place in a database.

use super::order::FamilyId;
use crate::event::{Families, KeyRange, Value};
use crate::output::Health;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Manifest,
    Log,
    Table,
    BlobFile,
    Other,
}

impl Kind {
    fn word(self) -> &'static str {
        match self {
            Self::Manifest => "manifest",
            Self::Log => "log",
            Self::Table => "table",
            Self::BlobFile => "blob-file",
            Self::Other => "other",
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Usage {
    Live,
    StandIn,
    /// No sound MANIFEST says which files are in use.
    Unknown,
    Unused,
    Foreign,
}

impl Usage {
    fn word(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::StandIn => "stand-in",
            Self::Unknown => "unknown",
            Self::Unused => "unused",
            Self::Foreign => "foreign",
        }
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

pub struct MappedFile {
    /// Its path within the folder.
    pub name: Vec<u8>,
    pub kind: Kind,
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
    pub fn new(name: Vec<u8>, kind: Kind, health: Health) -> Self {
        Self {
            name,
            kind,
            usage: Usage::Unknown,
            health,
            size: None,
            level: None,
            table: None,
            recency: 0,
            family: None,
            bounds: Vec::new(),
            losses: Vec::new(),
            is_bytewise: false,
        }
    }

    pub fn group(&self) -> Group {
        match (self.usage, self.kind) {
            (Usage::Unused, _) => Group::Unused,
            (Usage::Foreign, _) => Group::Foreign,
            (_, Kind::Manifest) => Group::Manifest,
            (_, Kind::Log) => self.level.map_or(Group::Logs, Group::Level),
            (_, Kind::Table) => self.level.map_or(Group::Tables, Group::Level),
            (_, Kind::BlobFile) => Group::BlobFiles,
            (_, Kind::Other) => Group::Other,
        }
    }

    pub fn bounds_in(&self, family: FamilyId) -> Option<&Bounds> {
        self.bounds.iter().find(|bounds| bounds.family == family)
    }

    /// Those of its `database-file` event.
    pub fn fields<'a>(&'a self, names: &'a Families) -> Vec<(&'static str, Value<'a>)> {
        let only = self.bounds.first().filter(|_| self.bounds.len() == 1);
        let loss = |keys: &'a KeyRange| {
            Value::Map(vec![
                ("from_key", Value::maybe(keys.from.as_deref(), Value::bytes)),
                ("to_key", Value::maybe(keys.to.as_deref(), Value::bytes)),
            ])
        };
        let mut fields = vec![
            ("file", Value::text(&self.name[..])),
            ("kind", Value::word(self.kind.word())),
            ("use", Value::word(self.usage.word())),
            ("state", Value::word(self.health.word())),
            ("size", Value::maybe(self.size, Value::Number)),
            ("level", Value::maybe(self.level, Value::Number)),
        ];
        fields.extend(key_fields(self.family, only, names));
        let losses = self.losses.iter().map(loss).collect();
        fields.push(("keys_at_stake", Value::List(losses)));
        if self.bounds.len() > 1 {
            let each = self.bounds.iter();
            let each = each.map(|it| Value::Map(key_fields(it.family, Some(it), names).into()));
            fields.push(("families", Value::List(each.collect())));
        }
        fields
    }
}

fn key_fields<'a>(
    family: FamilyId,
    bounds: Option<&'a Bounds>,
    names: &'a Families,
) -> [(&'static str, Value<'a>); 3] {
    let name = |id: u32| match names.get(&id) {
        Some(name) => Value::text(&name[..]),
        None => Value::Number(id.into()),
    };
    let smallest = bounds.map(|bounds| &bounds.smallest[..]);
    let largest = bounds.map(|bounds| &bounds.largest[..]);
    [
        ("family", Value::maybe(family, name)),
        ("smallest_key", Value::maybe(smallest, Value::bytes)),
        ("largest_key", Value::maybe(largest, Value::bytes)),
    ]
}
