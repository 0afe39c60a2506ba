//! The vocabulary that joins decoders to commands and output. Events borrow from read buffers.

mod cause;
mod damage;
mod record;
mod tally;
mod value;

use std::ops::Range;

use anyhow::Result;

use crate::checksum::BitPlace;
pub use cause::Cause;
pub use damage::{Checksums, Damage, KeyRange, Note, SeqRange};
pub use record::{
    Body, Chunk, ChunkState, Edit, Gap, Integrity, NewFile, Object, Record, Stream, StreamState,
    Transaction, TransactionState, Version,
};
pub use tally::Tally;
pub use value::Value;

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    None,
    Snappy,
    Zstd,
    Zlib,
    Deflate,
}

impl Compression {
    pub const ALL: [Self; 5] = [
        Self::None,
        Self::Snappy,
        Self::Zstd,
        Self::Zlib,
        Self::Deflate,
    ];

    pub fn word(self) -> &'static str {
        ["none", "snappy", "zstd", "zlib", "raw-deflate"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    pub offset: u64,
    pub length: u64,
    pub kind: RegionKind,
}

impl Region {
    pub fn new(range: Range<u64>, kind: RegionKind) -> Self {
        Self {
            offset: range.start,
            length: range.end - range.start,
            kind,
        }
    }

    pub fn end(&self) -> u64 {
        self.offset + self.length
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum RegionKind {
    Header,
    Record,
    Block,
    Filter,
    Meta,
    Metaindex,
    Index,
    Footer,
    Padding,
    Stale,
    Unknown,
    Damaged,
}

impl RegionKind {
    pub fn word(self) -> &'static str {
        match self {
            Self::Header => "header",
            Self::Record => "record",
            Self::Block => "block",
            Self::Filter => "filter",
            Self::Meta => "meta",
            Self::Metaindex => "metaindex",
            Self::Index => "index",
            Self::Footer => "footer",
            Self::Padding => "padding",
            Self::Stale => "stale",
            Self::Unknown => "unknown",
            Self::Damaged => "damaged",
        }
    }
}

/// What a file is.
pub struct Description {
    /// The stable word.
    pub format: &'static str,
    /// The same for people.
    pub title: &'static str,
    pub dialect: String,
    /// Unknown for a pipe that is read as it comes.
    pub size: Option<u64>,
}

/// What a key and a value mean to the program that stored them. The texts are UTF-8, but for a
/// lone surrogate.
pub struct Meaning {
    pub origin: Option<Vec<u8>>,
    pub name: Vec<u8>,
    pub text: Option<Vec<u8>>,
    /// Microseconds since 1970.
    pub time: Option<i64>,
}

/// One field of a structure, for `map --at`.
pub struct Field {
    pub name: String,
    /// In the file, or in the decompressed block if `unpacked`.
    pub offset: u64,
    pub length: u64,
    /// The field's first bytes.
    pub bytes: Vec<u8>,
    /// Our words, or text from the file.
    pub meaning: Vec<u8>,
    pub unpacked: bool,
    pub checksums: Option<Checksums>,
}

/// Takes a decoder's events. An `Err` ends the run; damage is an event, not an error.
pub trait Sink {
    fn event(&mut self, event: &Event<'_>) -> Result<()>;

    /// A sink for a worker thread, if this one can take pieces of a file ready-made.
    fn fork(&self) -> Option<Box<dyn Fork>> {
        None
    }

    /// Takes what a fork gathered, as if its events had arrived here.
    fn join(&mut self, _part: Part<'_>) -> Result<()> {
        Ok(())
    }

    #[inline]
    fn record(&mut self, offset: u64, integrity: Integrity, body: Body<'_>) -> Result<()> {
        self.event(&Event::Record(&Record {
            offset,
            integrity,
            body,
        }))
    }

    fn damage(&mut self, damage: &Damage) -> Result<()> {
        self.event(&Event::Damage(damage))
    }

    fn note(&mut self, offset: u64, cause: Cause, message: String) -> Result<()> {
        self.event(&Event::Note(&Note {
            offset,
            cause,
            message,
        }))
    }

    fn fact(&mut self, name: &'static str, value: Value<'_>) -> Result<()> {
        self.event(&Event::Fact(name, &value))
    }

    fn resync(&mut self, skipped: Range<u64>) -> Result<()> {
        self.event(&Event::Resync {
            offset: skipped.end,
            skipped: skipped.end - skipped.start,
        })
    }
}

/// Gathers one healthy piece of a file on a worker thread. It refuses damage, notes and output
/// beyond a few megabytes with an `Err`; the piece is then read again in order. Anything that
/// depends on what came before is thereby decided by one thread, whatever `--jobs` is.
pub trait Fork: Sink + Send {
    fn clear(&mut self);
    fn part(&self) -> Part<'_>;
}

pub struct Part<'a> {
    pub output: &'a [u8],
    pub tally: &'a Tally,
}

/// A closure as a sink.
pub struct Visit<F: FnMut(&Event<'_>) -> Result<()>>(pub F);

impl<F: FnMut(&Event<'_>) -> Result<()>> Sink for Visit<F> {
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        self.0(event)
    }
}
