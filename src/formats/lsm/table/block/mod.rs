//! One block: its place, its trailer, and each kind of contents. `reader` loads one from a file.

mod checksum;
pub mod columns;
mod entries;
pub mod filter;
mod handle;
mod index;
pub mod keys;
pub mod metaindex;
mod properties;
mod reader;
pub mod rows;

pub use checksum::{Algorithm, Checksum, Running, fold};
pub use entries::*;
pub use handle::{Handle, TRAILER};
pub use index::{GuessedIndex, IndexEncoding, IndexEntries};
pub use keys::Keys;
pub use metaindex::MetaBlock;
pub use properties::Properties;
pub use reader::{BlockReader, Checked, Trailer, TrustedBlock};
