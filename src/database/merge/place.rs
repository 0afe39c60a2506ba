//! Where a version lies.

use crate::event::Integrity;
use crate::source::ClosedSource;

/// One of the files of a merge.
pub struct MergedFile {
    pub source: ClosedSource,
    pub is_leftover: bool,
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
