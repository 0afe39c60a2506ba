//! Where a version lies.

use std::ops::Range;

use crate::database::catalog::manifest::Manifest;
use crate::database::catalog::table::Table;
use crate::database::file_context::Membership;
use crate::event::{Integrity, Record, Version};
use crate::formats::Options;
use crate::source::ClosedSource;

/// One of the files of a merge.
pub struct MergedFile {
    pub source: ClosedSource,
    pub membership: Membership,
    /// RepairDB took it out of the database, with whatever current values it held.
    pub is_in_lost: bool,
    /// Its number, if it is a live log.
    pub log: Option<u64>,
    /// The number of the live table that it is.
    pub table: Option<u64>,
    /// If it backs virtual tables, their keys. No others count.
    pub views: Vec<Range<Vec<u8>>>,
    /// Set for a table whose blocks only its format can read.
    pub options: Option<Box<Options>>,
}

impl MergedFile {
    /// Only a table of another engine can fail to say its column family.
    #[inline]
    pub fn family_of(&self, version: &Version<'_>) -> Option<u32> {
        version.family.or(self.options.is_none().then_some(0))
    }

    pub fn listed<'m>(&self, manifest: Option<&'m Manifest>) -> Option<&'m Table> {
        manifest?.tables.get(&self.table?)
    }
}

#[derive(Clone, Copy)]
pub struct Place {
    /// An index into the merge's files.
    pub file: usize,
    pub offset: u64,
    pub integrity: Integrity,
    /// When it was written, if its batch says so.
    pub time: Option<i64>,
}

impl Place {
    pub const NOWHERE: Self = Self {
        file: 0,
        offset: 0,
        integrity: Integrity::Verified,
        time: None,
    };

    pub fn of(file: usize, record: &Record<'_>) -> Self {
        Self {
            file,
            offset: record.offset,
            integrity: record.integrity,
            time: None,
        }
    }
}
