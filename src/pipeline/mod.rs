//! From paths to opened inputs, work on all cores, filters, and the report on each file.

mod archive_finding;
mod carver;
mod database_report;
mod entry;
mod filter;
mod input;
mod job;
mod pattern;
mod regions;
mod report;
mod runner;
mod selection;
mod series;
mod session;
mod summary;
mod utf16_search;
pub mod verdict;
mod versions;
mod walk;

pub use carver::carve;
pub use database_report::DatabaseReport;
pub use entry::{Entry, Folder};
pub use filter::{FieldFilter, Filter};
pub use input::Input;
pub use job::Job;
pub use pattern::Pattern;
pub use regions::RegionLayout;
pub use report::Report;
pub use runner::{run, run_and_count_skipped};
pub use selection::{Decode, Selection};
pub use session::{Session, Settings, Status};
pub use summary::Summary;
pub use versions::{note_conflict, read_versions};
pub use walk::{Item, Walk};
