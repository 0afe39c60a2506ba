//! The log format, which write-ahead logs and MANIFESTs share. Start at `reader`.
//!
//! - `header` and `fragment` know the framing, and `reader` joins fragments into records. `decoder`
//!   and `payload` turn those into events, and `pieces` shares the work among threads.
//! - `dialects` holds what other writers add: reused files, compression and transactions.
//! - `salvage` takes over where `reader` stops, and `restore` brings back the original bytes.
//! - `find` finds records that have no log around them.

mod decoder;
mod dialects;
mod explain;
mod find;
mod format;
mod fragment;
mod header;
mod payload;
mod pieces;
mod profile;
mod reader;
mod recognise;
mod restore;
mod salvage;
mod span;
mod writer;

pub use find::{FoundRecord, RecordFinder};
pub use format::LogDetector;
pub use pieces::decode;
pub use profile::{Content, Profile};
pub use restore::first_checksum;
pub use span::{SeqSpan, ingested_tables, predecessor, seq_span};
pub use writer::Writer;
