//! Tables: sorted blocks of entries, with an index and a footer.
//!
//! `reader` follows the index. Where there is none, or it leaves bytes out, `scan` finds blocks by
//! their structure (`probe`) and their checksums, and `role` tells data from the rest.

mod block;
mod compression;
mod deflate;
mod explain;
mod filter;
mod footer;
mod gap;
mod index;
mod layout;
mod load;
mod probe;
mod profile;
mod reader;
mod records;
mod role;
mod scan;
mod snappy;
mod tails;
mod writer;

pub use block::Entries;
pub use compression::{Unpacker, starts_like_a_zstd_block};
pub use explain::explain;
pub use footer::ends_like_a_table;
pub use load::Blocks;
pub use probe::{Probe, Span};
pub use profile::{Profile, carve, is_rocksdb, starts_like_a_table};
pub use reader::decode;
pub use writer::Writer;
