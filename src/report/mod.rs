//! Works out what there is to say of files, databases and worlds, and what to run next.

mod database;
mod facts;
mod file;
mod file_table;
mod history;
mod map;
pub mod next_step;
pub mod verdict;
mod versions;
mod world;

pub use facts::Summary;
pub use file::Report;
pub use file_table::FileTables;
pub use history::{Counts, HistoryRequest, SaveAttachments};
pub use map::map_folder;
pub use map::regions::RegionLayout;
pub use versions::{note_conflict, read_versions};
pub use world::WorldReport;
