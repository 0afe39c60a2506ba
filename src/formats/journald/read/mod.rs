//! Reads a journal's sound records. Begin with `reader`.

mod parallel_hasher;
pub mod reader;
pub mod records;
