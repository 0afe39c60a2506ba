//! The log format, which write-ahead logs and MANIFESTs share.
//!
//! - A healthy log: `fragment` knows the framing, `reader` joins fragments into records, `decoder`
//!   and `payload` turn those into events, and `pieces` shares the work among threads.
//! - A damaged log: `salvage` takes over where `reader` stops. `appends` and `resync` choose
//!   where to go on, `diagnosis` names the damage, and `loss` tells what it cost.
//! - No log around the records: `search`.

mod appends;
mod decoder;
mod diagnosis;
mod explain;
mod follow;
mod format;
mod fragment;
mod guess;
mod loss;
mod payload;
mod pieces;
mod profile;
mod reader;
mod record;
mod restore;
mod resync;
mod returns;
mod runs;
mod salvage;
mod search;
mod span;
mod writer;

pub use explain::explain;
pub use format::LogDetector;
pub use pieces::decode;
pub use profile::{Content, Profile, starts_like_a_log};
pub use restore::first_checksum;
pub use search::{Found, Search};
pub use span::{SeqSpan, seq_span};
pub use writer::Writer;
