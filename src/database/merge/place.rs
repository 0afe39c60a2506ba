//! Where a version lies.

use crate::database::manifest::{Manifest, Table};
use crate::database::standing::Membership;
use crate::event::{Integrity, Record};
use crate::formats::Options;
use crate::source::ClosedSource;

/// One of the files of a merge.
pub struct MergedFile {
    pub source: ClosedSource,
    pub membership: Membership,
    /// RepairDB took it out of the database, with whatever current values it held.
    pub is_in_lost: bool,
    /// Its number, if it is a log, and that of the live table that it is.
    pub log: Option<u64>,
    pub table: Option<u64>,
    /// Set for a table whose blocks only its format can read.
    pub options: Option<Box<Options>>,
}

impl MergedFile {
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
    pub fn of(file: usize, record: &Record<'_>) -> Self {
        Self {
            file,
            offset: record.offset,
            integrity: record.integrity,
            time: None,
        }
    }
}
