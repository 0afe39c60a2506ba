//! What the tables of RocksDB and Pebble do otherwise than LevelDB's.
//!
//! ```text
//! | data ... | filter | index | dictionary | range deletions | properties | metaindex | footer |
//! ```
//!
//! Start at `open`, which settles a table's `Dialect`. The reader and the salvage are LevelDB's.
//!
//! | Job | Files |
//! |---|---|
//! | The structures | `footer`, `properties`, `parts`, `index_block`, `rows`, `keys`, `codec` |
//! | Checksums that fail | `mismatch` |

pub mod codec;
pub mod footer;
pub mod index_block;
pub mod index_reader;
pub mod keys;
pub mod locate;
pub mod mismatch;
pub mod open;
pub mod parts;
pub mod properties;
pub mod rows;
