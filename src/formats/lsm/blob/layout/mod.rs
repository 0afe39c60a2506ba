//! The structures of blob files, and the checksums that guard them.

pub mod guard;
pub mod pebble;
pub mod rocksdb;
