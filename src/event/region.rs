//! What the bytes of a file are, for `map`.

use std::ops::Range;

use super::damage::Checksums;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    pub offset: u64,
    pub length: u64,
    pub kind: RegionKind,
}

impl Region {
    pub fn new(range: Range<u64>, kind: RegionKind) -> Self {
        Self {
            offset: range.start,
            length: range.end - range.start,
            kind,
        }
    }

    /// Whether its bytes are, or should be, a structure with fields.
    pub fn has_structure(&self) -> bool {
        !matches!(self.kind, RegionKind::Padding | RegionKind::Unknown)
    }

    pub fn end(&self) -> u64 {
        self.offset + self.length
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum RegionKind {
    Header,
    Record,
    Block,
    /// A block of values that lie apart from their keys.
    Values,
    Filter,
    Meta,
    Metaindex,
    Index,
    Footer,
    Padding,
    Stale,
    Unknown,
    Damaged,
}

impl RegionKind {
    pub fn word(self) -> &'static str {
        self.into()
    }
}

/// One field of a structure, for `map --at`.
pub struct Field {
    pub name: String,
    /// In the file, or in the decompressed block if `unpacked`.
    pub offset: u64,
    pub length: u64,
    /// The field's first bytes.
    pub bytes: Vec<u8>,
    /// Our words, or text from the file.
    pub meaning: Vec<u8>,
    pub unpacked: bool,
    pub checksums: Option<Checksums>,
}
