//! The files of Bruce Guenter's journal daemon, which has nothing to do with systemd's.

mod assembled;
mod assembler;
mod candidates;
mod check_code;
mod decode;
mod explain;
mod finder;
mod format;
mod header;
mod letter;
mod loss;
mod open_stream;
mod order;
mod parallel_hasher;
mod probe;
mod reader;
mod record;
mod resync;
mod salvage_v1;
mod salvage_v2;
mod search;
mod series;
mod stream_files;
mod version;
mod writer;

pub use assembled::Assembled;
pub use assembler::Assembler;
pub use decode::decode;
pub use explain::explain;
pub use format::JournalDetector;
pub use header::{Header, MAGIC};
pub use order::Order;
pub use search::{Found, Search};
pub use version::Version;
pub use writer::Writer;
