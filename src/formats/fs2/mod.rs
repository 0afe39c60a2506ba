//! `fs2 ` segments and their indexes, in the super-word layout and in byteserver's.

mod chain;
mod explain;
mod frame;
mod header;
mod index;
mod objects;
mod reader;
mod reading;
mod search;
mod transaction;
mod writer;

pub use chain::check_chain;
pub use explain::{explain, explain_index};
pub use header::MAGIC;
pub use index::{INDEX_MAGIC, INDEX_SUFFIX, Index};
pub use reader::decode;
pub use reading::Reading;
pub use search::{Found, first};
pub use writer::Writer;
