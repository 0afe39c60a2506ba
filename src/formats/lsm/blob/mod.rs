//! Blob files, in which RocksDB and Pebble keep large values apart from their tables.
//!
//! `rocksdb` and `pebble` each read a whole file. `file` fetches the value of one `reference`, which
//! is a write of its own or a column of an `entity`.

mod check;
mod codec;
pub mod entity;
mod explain;
mod file;
mod format;
mod pebble;
mod reference;
mod rocksdb;

pub use file::{BlobFile, BlobValue};
pub use format::BlobDetector;
pub use reference::Reference;
pub use rocksdb::layout::file_size as rocksdb_file_size;
