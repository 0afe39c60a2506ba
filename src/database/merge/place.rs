//! Where a version lies.

use crate::database::standing::Membership;
use crate::event::Integrity;
use crate::source::ClosedSource;

/// One of the files of a merge.
pub struct MergedFile {
    pub source: ClosedSource,
    pub membership: Membership,
    /// RepairDB took it out of the database, with whatever current values it held.
    pub is_in_lost: bool,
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
