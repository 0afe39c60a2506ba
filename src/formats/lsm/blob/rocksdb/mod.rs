//! RocksDB's blob files: a header, records of a key and a value, and a footer.

pub mod layout;
pub mod reader;
