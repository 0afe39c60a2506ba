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
//! | The structures | `footer`, `properties`, `parts`, `index_block`, `rows`, `separated`, `keys`, `codec` |
//! | Reading by the footer | `locate`, `open`, `index_reader` |
//! | Reading what is damaged | `mismatch`, `infer`, `role` |
//! | Explaining | `explain` |
//! | Finding a block at any offset | `probe`, `measure`, `trailers` |

pub mod codec;
pub mod explain;
pub mod footer;
pub mod index_block;
pub mod index_reader;
pub mod infer;
pub mod keys;
pub mod locate;
pub mod measure;
pub mod mismatch;
pub mod open;
pub mod parts;
pub mod probe;
pub mod properties;
pub mod role;
pub mod rows;
pub mod separated;
pub mod trailers;
