//! Tables: sorted blocks of entries, with an index and a footer.
//!
//! Start at `reader`.
//!
//! | Job | Files |
//! |---|---|
//! | The structures | `footer`, `layout`, `index`, `block`, `filter`, `compression`, `snappy` |
//! | Reading by the index | `reader`, `data`, `runs`, `worker`, `load`, `records`, `metadata` |
//! | Flaws that no checksum shows | `key_check`, `fault` |
//! | Reading what is damaged | `salvage`, `scan`, `search`, `gap`, `role`, `unverified`, `guess` |
//! | Finding a block at any offset | `probe`, `starts`, `measure`, `failures`, `tails`, `deflate`, `huffman` |
//! | RocksDB and Pebble | `dialect`, `checksum`, `rocks/` |
//! | Restoring byte for byte | `restore/` |
//! | Detecting, carving, explaining, writing | `profile`, `riak`, `carve`, `explain`, `writer`, `bloom` |

mod block;
mod bloom;
mod carve;
mod checksum;
mod compression;
mod data;
mod deflate;
mod dialect;
mod explain;
mod failures;
mod fault;
mod filter;
mod first_key;
mod footer;
mod format;
mod gap;
mod guess;
mod huffman;
mod index;
mod key_check;
mod layout;
mod load;
mod measure;
mod metadata;
pub mod pebble;
mod probe;
mod profile;
mod reader;
mod records;
mod restore;
mod returns;
pub mod riak;
mod rocks;
mod role;
mod runs;
mod salvage;
mod scan;
mod search;
mod snappy;
mod starts;
mod stream;
mod tails;
mod unverified;
mod worker;
mod writer;

pub use block::Entries;
pub use bloom::Bloom;
pub use carve::{SpanUnpacker, carve};
pub use compression::{Failure, starts_like_a_zstd_block};
pub use explain::explain;
pub use first_key::{first_checksum, first_compression, first_key};
pub use footer::ends_like_a_table;
pub use format::TableDetector;
pub use load::BlockReader;
pub use probe::{Probe, Span};
pub use profile::{Profile, starts_like_a_table};
pub use reader::decode;
pub use restore::{is_image, possible_sizes};
pub use rocks::codec::{Codecs, Decompressor, identify as identify_codec};
pub use rocks::footer::pebble_version;
pub use writer::Writer;
