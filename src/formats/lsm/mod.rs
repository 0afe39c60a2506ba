//! LevelDB's files: logs, MANIFESTs and tables.

pub mod batch;
mod batch_tags;
pub mod blob;
mod comparator;
pub mod edit;
pub mod encrypted;
mod extended_batch;
mod hole;
pub mod key;
pub mod log;
pub mod names;
pub mod table;

pub use comparator::Comparator;
pub use key::KeyMode;

pub const BYTEWISE: &[u8] = Comparator::BYTEWISE.name;
