//! What a database knows of one of its files, which the file's own bytes do not tell.

use std::ops::Range;
use std::path::Path;

use crate::event::{Cause, Damage, KeyRange};
use crate::formats::lsm::names::Name;
use crate::formats::lsm::{Comparator, KeyMode};
use crate::formats::{Engine, Format, Options, Role};
use crate::source::Source;

/// Whether a file's versions are the database's, from most to least so.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Membership {
    #[default]
    Own,
    /// It holds what the database lacks, under a name that the engine would not look for.
    StandIn,
    /// The database does not use it, but shares writes with it.
    Leftover,
    /// The database does not use it, and nothing shows whose it is.
    Stray,
    /// It has other writes under the database's sequence numbers.
    Foreign,
}

impl Membership {
    #[inline]
    pub fn is_used(self) -> bool {
        self <= Self::StandIn
    }
}

#[derive(Clone, Default)]
pub struct FileContext {
    pub membership: Membership,
    /// A live table, whose keys are internal ones.
    pub is_listed: bool,
    pub comparator: Option<&'static Comparator>,
    /// The keys of the live table that it is, or should be.
    pub keys: Option<KeyRange>,
    /// The live table that it is, or stands in for.
    pub table: Option<u64>,
    /// The engine would read a file of this name.
    pub has_live_name: bool,
    /// A MANIFEST shows that the engine will read the file.
    pub is_live: bool,
    /// For a live table, the highest sequence number that it may hold.
    pub last_seq: Option<u64>,
    /// Those of `Options`.
    pub engine: Option<Engine>,
    pub family: Option<u32>,
    pub only_seq: Option<u64>,
    /// If it backs virtual tables, their keys.
    pub views: Vec<Range<Vec<u8>>>,
    /// It is a piece of a log that Pebble left for another disk, and the next piece has all that it lacks.
    pub is_continued: bool,
    /// Why it should not have that name.
    pub fault: Option<&'static str>,
}

impl FileContext {
    /// Of a file that the engine would not read.
    pub fn unused(membership: Membership) -> Self {
        Self {
            membership,
            ..Self::default()
        }
    }

    /// Tells the decoder what the database knows of the file.
    pub fn apply_to(&self, options: &mut Options) {
        options.comparator = self.comparator;
        options.is_live = self.is_live;
        options.last_seq = self.last_seq;
        options.engine = self.engine;
        options.family = self.family;
        options.only_seq = self.only_seq;
        if self.is_listed {
            options.keys.get_or_insert(KeyMode::Internal);
        }
    }

    /// A sound file can still be the wrong one, as when a file system has crossed two files.
    pub fn wrong_file(&self, path: &Path, source: &Source, format: &dyn Format) -> Option<Damage> {
        let found = format.describe(source.size()).title;
        let why = match (
            Name::of(path).filter(|_| self.has_live_name)?,
            format.role(),
        ) {
            (Name::Current | Name::Manifest(_), _) => return None,
            (Name::Log(_), Some(Role::Log)) | (Name::Table(_), Some(Role::Table)) => {
                self.fault?.into()
            }
            (Name::Log(_), _) => format!("this is a {found}, where the database expects a log"),
            (Name::Table(_), _) => format!("this is a {found}, where the database expects a table"),
        };
        Some(Damage {
            keys: Some(self.keys.clone().unwrap_or_default()),
            ..Damage::without_loss(0..0, Cause::WrongFile, why)
        })
    }
}
