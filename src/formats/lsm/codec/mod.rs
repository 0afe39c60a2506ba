//! Compression, for the blocks of tables and the values of blob files.
//!
//! The engines use the same algorithms, but number them differently, and some put the uncompressed
//! size before the stream. `types` holds that as data, and everything else here works from it.

mod compress;
mod decompress;
pub mod lz4;
pub mod snappy;
mod types;

pub use compress::Compressor;
pub use decompress::{Decompressor, Failure, decompress_start, stream};
pub use types::{Codec, Codecs, SizePrefix, ZSTD_HAS_CHECKSUM, ZSTD_MAGIC};
