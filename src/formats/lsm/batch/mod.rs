//! Write batches: the payloads of a write-ahead log.
//!
//! A batch is the sequence number of its first operation, a count, and the operations: each a tag,
//! a key and, for a put, a value. RocksDB and Pebble add column families, more kinds of writes, and
//! marks that are no writes.

mod builder;
mod parser;
pub mod tags;

pub use builder::Builder;
pub use parser::{
    Batch, Fault, HEADER, Header, Operations, check, check_as, check_either, cut_put,
    has_separator, is_sound, length_of, numbered_header,
};
