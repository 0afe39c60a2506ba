//! Blob files, in which RocksDB and Pebble keep large values apart from their tables.
//!
//! `read` reads a whole file. `file` fetches the value of one `reference`, which is a write of its
//! own or a column of an `entity`.

pub mod entity;
mod explain;
mod file;
pub mod find;
mod format;
mod layout;
mod read;
mod reference;

pub use file::{BlobFile, BlobValue};
pub use format::BlobDetector;
pub use layout::rocksdb::{file_size as rocksdb_file_size, totals as rocksdb_totals};
pub use reference::Reference;
