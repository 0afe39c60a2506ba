//! Finds blocks that no index leads to, and tells what they are.
//!
//! | Job | Files |
//! |---|---|
//! | A block at any offset of some bytes | `finder`, with its `failures` |
//! | Its three steps | `starts`, `ends`, `deflate` and `huffman`; `size`; `trailers` |
//! | A table's own blocks | `in_table`, and `between` for those that it misses |
//! | What a found block is, and its records | `role`, `carve` |

pub mod between;
mod carve;
mod deflate;
mod ends;
mod failures;
mod finder;
mod huffman;
pub mod in_table;
pub mod role;
mod size;
mod starts;
mod trailers;

pub use carve::BlockDecoder;
pub use finder::{BlockFinder, FoundBlock, HASHES, Scope};
pub use role::Role;
