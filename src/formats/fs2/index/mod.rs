//! Index files, which say where each oid's newest object lies in a segment.

mod comparison;
mod layout;
mod reader;
mod writer;

pub use layout::{INDEX_MAGIC, INDEX_SUFFIX, PAIR_SIZE, SUMMARY_SIZE, Summary};
pub use reader::Index;
pub use writer::write;
