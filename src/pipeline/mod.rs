//! From paths to opened inputs, work on all cores, and filters.

mod carver;
pub mod entry;
pub mod input;
pub mod runner;
pub mod select;
mod series;
pub mod session;
mod walk;

pub use carver::carve;
pub use entry::{Entry, Folder};
pub use input::Input;
pub use runner::{DatabaseReport, FileResults, Job, Totals, run, run_and_count_skipped};
pub use select::filter::{FieldFilter, Filter};
pub use select::pattern::Pattern;
pub use select::selection::{Decode, Selection};
pub use session::{Session, Settings, Status};
pub use walk::{Item, Walk};
