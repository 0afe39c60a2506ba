//! Database folders: which files count, the checks between them, and the merge of their versions.

mod blob_values;
pub mod catalog;
mod file_context;
mod folder;
mod inventory;
mod merge;
mod stores;
mod unsupported;
mod versions;

pub use blob_values::{BlobValues, lost_value};
pub use catalog::engine::by_names as engine_by_names;

pub use catalog::listing::{FileInfo, LOST, Listing};
pub use catalog::manifest::{BlobFile, DEFAULT_FAMILY, Family, Manifest};
pub use catalog::options_file::OptionsFile;
pub use catalog::table::{Bound, Table};
pub use file_context::{FileContext, Membership};
pub use folder::Database;
pub use merge::{
    Collector, Holder, Merge, MergeInput, Part, Row, Rows, Rules, State, TableScan, WriteOrder,
};
pub use stores::count_stores;
pub use unsupported::Unsupported;
pub use versions::collect;
