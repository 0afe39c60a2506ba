//! Pebble's blob files: blocks of values, an index of those, and a footer.

pub mod layout;
pub mod lookup;
pub mod reader;
pub mod search;
