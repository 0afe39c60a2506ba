//! Works out what there is to say of files, databases and worlds, and what to run next. The results
//! are the values of `outcome/`, which go to the printer.

mod database;
mod file;
mod history;
mod info;
mod map;
pub mod next_step;
mod overview;
mod versions;
mod world;

pub use database::{check_database, explain_database};
pub use file::{Reporter, check_file, file_verdict};
pub use history::{HistoryRequest, SaveAttachments};
pub use info::InfoJob;
pub use map::{map_file, map_folder};
pub use overview::overview;
pub use versions::{note_conflict, read_versions};
