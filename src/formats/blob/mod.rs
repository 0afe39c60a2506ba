//! Blob files, in which RocksDB and Pebble keep large values apart from their tables.
//!
//! `rocksdb` and `pebble` each read a whole file. `file` fetches the value of one `reference`.

mod check;
mod codec;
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
