//! LevelDB folders: which files count, the checks between them, and the merge of their versions.

mod check;
mod current;
mod folder;
mod listing;
mod manifest;
mod merge;
mod standing;

pub use folder::Database;
pub use listing::{FileInfo, Listing};
pub use merge::{Collector, MergeInput, Row, State};
pub use standing::Standing;
