//! The files of Bruce Guenter's journal daemon, which has nothing to do with systemd's.

mod candidates;
mod decode;
mod explain;
mod find;
mod format;
mod layout;
mod read;
mod restore;
mod salvage;
mod series;
mod streams;
mod write;

pub use decode::decode;
pub use explain::explain;
pub use find::{FoundRecord, Search};
pub use format::JournalDetector;
pub use layout::header::{Header, MAGIC};
pub use layout::record::Version;
pub use streams::assembled::AssembledStream;
pub use streams::assembler::Assembler;
pub use streams::order::Order;
pub use write::Writer;
