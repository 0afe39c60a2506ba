//! LevelDB folders: cross-checks, history, rebuilding, and Chromium's meanings.

mod check;
pub mod chromium;
mod collect;
mod cursor;
mod folder;
mod history;
mod manifest;
mod rebuild;
mod spill;
mod survivor;

pub use collect::Collector;
pub use folder::{Database, Listing, Standing};
pub use history::State;
pub use rebuild::rebuild;
pub use survivor::Past;
