//! `fs2 ` segments and their indexes, in the super-word layout and in byteserver's.
//!
//! Begin with `reader`, which reads a healthy segment. It hands damage to `salvage`.
//! `pieces` runs it on all cores.

mod chain;
mod copier;
mod counting;
mod explain;
mod format;
mod frame;
mod header;
mod index;
mod lost;
mod marker;
mod object;
mod objects;
mod pieces;
mod probe;
mod reader;
mod reading;
mod resync;
mod salvage;
mod search;
mod segment;
mod tid;
mod tid_order;
mod transaction;
mod writer;

pub use chain::check_chain;
pub use explain::{explain, explain_index};
pub use format::{IndexDetector, SegmentDetector};
pub use header::MAGIC;
pub use index::{INDEX_MAGIC, INDEX_SUFFIX, Index};
pub use pieces::decode;
pub use reading::Reading;
pub use search::{Found, find_transaction};
