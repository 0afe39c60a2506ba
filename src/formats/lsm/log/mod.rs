//! The log format, which write-ahead logs and MANIFESTs share.
//!
//! - A healthy log: `header` and `fragment` know the framing, `reader` joins fragments into records, `decoder`
//!   and `payload` turn those into events, and `pieces` shares the work among threads.
//! - A damaged log: `salvage` takes over where `reader` stops. `appends` and `resync` choose
//!   where to go on, `diagnosis` names the damage, and `loss` tells what it cost.
//! - What other writers add: `reuse` of old files, compression (`unpack`), `transactions`, `wandb`.
//! - No log around the records: `search`.

mod appends;
mod copier;
mod decoder;
mod diagnosis;
mod explain;
mod flip;
mod follow;
mod format;
mod fragment;
mod guess;
mod header;
mod loss;
mod payload;
mod pieces;
mod profile;
mod reader;
mod recognise;
mod record;
mod restore;
mod resync;
mod returns;
mod reuse;
mod runs;
mod salvage;
mod search;
mod setting;
mod span;
mod transactions;
mod unpack;
mod wandb;
mod writer;

pub use explain::explain;
pub use format::LogDetector;
pub use pieces::decode;
pub use profile::{Content, Profile};
pub use restore::first_checksum;
pub use search::{Found, Search};
pub use span::{SeqSpan, seq_span};
pub use writer::Writer;
