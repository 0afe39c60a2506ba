//! Detection, and one decoder for each format. Nothing here prints.

mod budget;
mod detect;
mod fields;
pub mod fs2;
pub mod journald;
pub mod leveldb;
mod neighbours;
mod offset_scan;
mod options;
pub mod search;

use anyhow::Result;

use crate::event::{Description, Field, Region, RegionKind, Sink};
use crate::source::Source;
pub use detect::{Detected, FormatName, Hints, detect};
use leveldb::{log, table};
pub use neighbours::foreign_table;
pub use options::{Depth, Options};

/// A file's format, with all that its decoder must know beforehand.
pub enum Format {
    Log(log::Profile),
    Table(table::Profile),
    Fs2(fs2::Reading),
    Fs2Index(Box<fs2::Index>),
    Journald(journald::Version),
}

impl Format {
    pub fn describe(&self, size: u64) -> Description {
        let (format, title, dialect) = match self {
            Self::Log(log) if log.content == log::Content::Edits => {
                ("leveldb-manifest", "LevelDB MANIFEST", log.dialect().into())
            }
            Self::Log(log) => ("leveldb-log", "LevelDB log", log.dialect().into()),
            Self::Table(table) => ("leveldb-table", "LevelDB table", table.dialect().into()),
            Self::Fs2(reading) => ("fs2", "fs2 segment", reading.dialect()),
            Self::Fs2Index(index) => ("fs2-index", "fs2 index", index.dialect().into()),
            Self::Journald(version) => ("journald", "journald file", version.dialect().into()),
        };
        Description {
            format,
            title,
            dialect,
            size: Some(size),
        }
    }

    /// What a clean result does not mean, where that needs saying.
    pub fn caveat(&self) -> Option<&'static str> {
        match self {
            Self::Fs2(reading) if reading.is_byteserver() => {
                Some("only structure was checked: this layout has no checksums")
            }
            Self::Fs2Index(index) if index.has_segment() => {
                Some("no checksums; checked against its segment")
            }
            Self::Fs2Index(_) => Some("only structure was checked: an index has no checksums"),
            _ => None,
        }
    }

    /// Reads the file on its own.
    pub fn decode(&self, source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        match self {
            Self::Log(profile) => log::decode(source, *profile, options, sink),
            Self::Table(profile) => table::decode(source, *profile, options, sink),
            Self::Fs2(reading) => fs2::decode(source, *reading, options, sink),
            Self::Fs2Index(index) => index.decode(source, options, sink),
            Self::Journald(version) => journald::decode(
                source,
                *version,
                &mut journald::Order::default(),
                options,
                sink,
            ),
        }
    }

    /// The fields of the structure that `region` marks, or that damaged bytes there should be.
    pub fn explain(
        &self,
        source: &Source,
        region: Region,
        options: &Options,
    ) -> Result<Vec<Field>> {
        let mut list = Vec::new();
        match self {
            Self::Fs2(reading) => fs2::explain(source, *reading, region, options, &mut list)?,
            _ if matches!(region.kind, RegionKind::Padding | RegionKind::Unknown) => {}
            Self::Log(profile) => log::explain(source, *profile, region, &mut list)?,
            Self::Table(profile) => table::explain(source, *profile, region, options, &mut list)?,
            Self::Fs2Index(index) => fs2::explain_index(source, index, region, &mut list)?,
            Self::Journald(version) => {
                journald::explain(source, *version, region, options, &mut list)?
            }
        }
        Ok(list)
    }
}
