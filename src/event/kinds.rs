//! Everything that a decoder can tell.

use super::damage::{Damage, Note};
use super::record::Record;
use super::region::Region;
use super::value::Value;
use crate::checksum::BitPlace;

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

#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub offset: u64,
    /// Without the trailer.
    pub size: u64,
    pub compression: Compression,
    /// The bit to flip back, as an offset in the file.
    pub flip: Option<BitPlace>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum Compression {
    #[default]
    None,
    Snappy,
    Zstd,
    Zlib,
    #[strum(serialize = "raw-deflate")]
    Deflate,
    Lz4,
    Bzip2,
    MinLz,
}

impl Compression {
    pub fn word(self) -> &'static str {
        self.into()
    }
}

#[derive(Clone)]
pub struct Description {
    /// The stable word.
    pub format: &'static str,
    /// The same for people.
    pub title: &'static str,
    pub dialect: String,
    /// Unknown for a pipe that is read as it comes.
    pub size: Option<u64>,
}

impl Description {
    pub fn new(
        format: &'static str,
        title: &'static str,
        dialect: impl Into<String>,
        size: u64,
    ) -> Self {
        Self {
            format,
            title,
            dialect: dialect.into(),
            size: Some(size),
        }
    }
}
