//! What `map` draws: a database's files over its keys, a file's bytes, and a world's chunks.

pub mod chart;
pub mod file;
mod stake;
pub mod structure;
pub mod world;
