//! Zip archives, read in place.

mod directory;
mod index;
mod limit;
mod member;
mod names;
mod renames;
mod scan;
mod unpack;

pub use index::{Archive, Node};
pub use limit::{ArchiveRefusal, set_unpack_limit};
pub use member::{Member, Packing};
pub use names::safe_part;
