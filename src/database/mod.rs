//! LevelDB folders: which files count, the checks between them, and the merge of their versions.

mod current;
mod findings;
mod folder;
mod inventory;
mod listing;
mod manifest;
mod merge;
mod standing;
mod stores;
mod unsupported;
mod versions;

pub use folder::Database;
pub use listing::{FileInfo, LOST, Listing};
pub use manifest::{Bound, Manifest, Table};
pub use merge::{Collector, MergeInput, Row, State, WriteOrder};
pub use standing::{Membership, Standing};
pub use stores::count_stores;
pub use unsupported::Unsupported;
pub use versions::{collect, for_each_version};
