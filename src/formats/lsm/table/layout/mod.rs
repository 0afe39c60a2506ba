//! What follows a table's data: the footer, and the blocks that it leads to.
//!
//! ```text
//! LevelDB  | data | filter | metaindex | index | footer |
//! RocksDB  | data | filter | index | dictionary | range deletions | properties | metaindex | footer |
//! ```
//!
//! `locate` finds the footer, `open` settles the table's dialect from it, and `parts` lists the
//! blocks.

mod footer;
pub mod locate;
pub mod open;
mod parts;
pub mod value_index;

pub use footer::*;
pub use open::Opened;
pub use parts::{Layout, Leaves, Part};
