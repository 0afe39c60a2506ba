//! Everything that a decoder can tell.

use super::block::Block;
use super::damage::{Damage, Note};
use super::record::Record;
use super::region::Region;
use super::value::Value;

pub enum Event<'a> {
    Record(&'a Record<'a>),
    Damage(&'a Damage),
    Resync {
        offset: u64,
        skipped: u64,
    },
    Note(&'a Note),
    /// A part that was left unread because it is past a limit. The run ends with exit 2.
    Skipped(&'a Note),
    /// What some bytes are. Sent in file order, and only when asked for.
    Region(Region),
    /// Something that `info` tells about the file.
    Fact(&'static str, &'a Value<'a>),
    /// Records whose checksum held but that were not decoded.
    Counted(u64),
    /// The same for records that no checksum covers.
    CountedUnchecked(u64),
    /// A whole, trusted log record, ahead of the records decoded from it.
    Payload(&'a [u8]),
    /// A trusted data block of a table, ahead of its records.
    Block(Block),
}
