//! The log format, which write-ahead logs and MANIFESTs share.
//!
//! `fragment` knows physical records, `reader` joins them into logical ones, and `payload` says
//! what those hold. After damage, `resync` chooses where to go on and `loss` tells what it cost.

mod explain;
mod fragment;
mod guess;
mod loss;
mod payload;
mod pieces;
mod profile;
mod reader;
mod resync;
mod runs;
mod search;
mod writer;

pub use explain::explain;
pub use pieces::decode;
pub use profile::{Content, Profile, starts_like_a_log};
pub use search::{Found, Search};
pub use writer::Writer;
