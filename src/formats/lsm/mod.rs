//! The files of LevelDB, RocksDB and Pebble: logs, MANIFESTs, tables and blob files.

pub mod batch;
pub mod blob;
mod codec;
mod comparator;
pub mod edit;
pub mod encrypted;
mod hole;
pub mod key;
pub mod log;
pub mod names;
pub mod table;

pub use comparator::Comparator;
pub use key::KeyMode;

pub const BYTEWISE: &[u8] = Comparator::BYTEWISE.name;
