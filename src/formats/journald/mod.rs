//! The files of Bruce Guenter's journal daemon, which has nothing to do with systemd's.

mod ahead;
mod explain;
mod finder;
mod header;
mod order;
mod reader;
mod record;
mod search;
mod streams;
mod writer;

pub use explain::explain;
pub use header::{Header, MAGIC, Version};
pub use order::Order;
pub use reader::decode;
pub use search::{Found, Search};
pub use streams::{Assembled, Assembler};
pub use writer::Writer;
