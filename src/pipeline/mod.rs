//! From paths to opened inputs, work on all cores, and filters.

mod carver;
mod entry;
mod input;
mod runner;
mod select;
mod session;
mod walk;
mod workers;

pub use crate::outcome::Status;
pub use carver::carve;
pub use entry::{Entry, Folder};
pub use input::Input;
pub use runner::{FileResults, Job, ReadDatabase, run, run_and_count_skipped};
pub use select::filter::{FieldFilter, Filter};
pub use select::pattern::Pattern;
pub use select::selection::{Decode, Selection};
pub use session::{Session, Settings};
pub use walk::{Item, Walk};
pub use workers::Workers;
