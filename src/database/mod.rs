//! LevelDB folders: which files count, the checks between them, and the merge of their versions.

mod blob_values;
mod current;
mod engine;
mod families;
mod findings;
mod folder;
mod inventory;
mod listing;
mod manifest;
pub mod markers;
mod merge;
mod options_file;
mod standing;
mod stores;
mod unsupported;
mod versions;

pub use blob_values::{BlobValues, lost_value};
pub use engine::by_names as engine_by_names;
pub use families::DEFAULT_FAMILY;
pub use folder::Database;
pub use listing::{FileInfo, LOST, Listing};
pub use manifest::{Bound, Manifest, Table};
pub use merge::{Collector, Merge, MergeInput, Part, Row, State, TableScan, WriteOrder};
pub use options_file::OptionsFile;
pub use standing::{Membership, Standing};
pub use stores::count_stores;
pub use unsupported::Unsupported;
pub use versions::collect;
