//! Zip archives, read in place.

mod index;
mod limit;
mod names;
mod zip;

pub use index::{Archive, Node};
pub use limit::{ArchiveRefusal, set_unpack_limit};
pub use names::safe_part;
pub use zip::member::{Member, Packing};
