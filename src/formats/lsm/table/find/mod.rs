//! Finds blocks at any offset, and tells what they are. Start at `finder`.

pub mod between;
pub mod carve;
pub mod columnar;
mod deflate;
mod ends;
mod failures;
pub mod finder;
mod huffman;
pub mod in_table;
pub mod kinds;
pub mod role;
mod size;
pub mod sized_finder;
mod starts;
pub mod trailers;
