//! Tables: sorted blocks of entries, with an index and a footer. Start at `read`.
//!
//! All engines share one reader. What differs between them is a table's `dialect`.
//!
//! | Folder | Job |
//! |---|---|
//! | `block` | One block: its trailer, and each kind of contents |
//! | `layout` | The footer, and the blocks that it leads to |
//! | `read` | Reading by the index |
//! | `salvage` | Going on where the index does not serve |
//! | `find` | Finding a block at any offset, and telling what it is |
//! | `restore` | Restoring a table byte for byte |
//! | `write` | Writing new tables |

pub mod block;
pub(super) mod dialect;
mod explain;
pub(super) mod find;
mod format;
mod layout;
mod profile;
mod read;
mod restore;
pub mod riak;
mod salvage;
mod write;

pub use block::{BlockReader, Entries};
pub use find::{BlockDecoder, BlockFinder, FoundBlock};
pub use format::TableDetector;
pub use layout::locate::{ends_like_a_table, pebble_version};
pub use layout::open::{EmbeddedValues, properties};

pub use read::first_block::{first_checksum, first_compression, first_key};
pub use restore::{is_image, possible_sizes};
pub use write::bloom::Bloom;
pub use write::{FinishedTable, TableSettings, Writer};
