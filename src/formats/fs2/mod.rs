//! `fs2 ` segments and their indexes, in the super-word layout and in byteserver's.
//!
//! Begin with `reader`, which reads a healthy segment. It hands damage to `salvage`.
//! `pieces` runs it on all cores.

mod detect;
mod explain;
mod find;
mod format;
mod index;
mod layout;
mod objects;
mod read;
mod resync;
mod salvage;
mod write;

pub use explain::{explain, explain_index};
pub use find::{FoundTransaction, find_transaction};
pub use format::{IndexDetector, SegmentDetector};
pub use index::{INDEX_MAGIC, INDEX_SUFFIX, Index};
pub use layout::dialect::Dialect;
pub use layout::header::MAGIC;
pub use read::chain::check_chain;
pub use read::pieces::decode;
