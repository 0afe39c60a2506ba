//! Index files, which say where each oid's newest object lies in a segment.

mod comparison;
mod layout;
mod reader;

pub use layout::{INDEX_MAGIC, INDEX_SUFFIX, PAIR_SIZE, SUMMARY_SIZE, Summary, write};
pub use reader::Index;
