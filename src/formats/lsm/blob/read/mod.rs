//! Reads a whole blob file, and goes on past damage.

pub mod pebble;
pub mod rocksdb;
