//! What a command asks of a decoder.

use std::ops::Range;

use anyhow::Result;

use super::lsm::{Comparator, KeyMode};
use crate::event::{Cause, Event, Note, Region, RegionKind, Sink};
use crate::words;

const DEFAULT_LIMIT: u64 = 256 << 20;
/// Checksums take so little time that handing out shorter pieces would cost a good part of it.
pub(super) const CHECKSUMMED_PIECE: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Depth {
    /// Checksums and framing.
    Checksums,
    /// Also decompress and decode.
    #[default]
    Records,
    /// Also compare the structures with each other.
    Deep,
}

/// The programs that share LevelDB's logs and tables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Engine {
    #[default]
    LevelDb,
    RocksDb,
    Pebble,
}

impl Engine {
    /// Returns its name in the `dialect` field.
    pub fn word(self) -> &'static str {
        self.into()
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::LevelDb => "LevelDB",
            Self::RocksDb => "RocksDB",
            Self::Pebble => "Pebble",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub depth: Depth,
    pub regions: bool,
    /// Flip single bits back, and undo text-mode conversions.
    pub correct: bool,
    /// Send guesses from damaged bytes.
    pub unverified: bool,
    /// Known from the user or from the folder, rather than detected.
    pub keys: Option<KeyMode>,
    /// The order that the MANIFEST says the keys are in, if that is one we know.
    pub comparator: Option<&'static Comparator>,
    /// LevelDB itself will read this log or MANIFEST, so what it does not know there is damage.
    pub is_live: bool,
    /// The MANIFEST's last sequence number, which no key of a live table may exceed.
    pub last_seq: Option<u64>,
    /// The engine of the folder that the file lies in, which counts where its own bytes do not say.
    pub engine: Option<Engine>,
    /// The column family that the MANIFEST lists a table in.
    pub family: Option<u32>,
    /// The MANIFEST gives all of a table's keys this sequence number. An ingested table stores 0 instead.
    pub only_seq: Option<u64>,
    pub max_block: u64,
    pub max_record: u64,
    pub jobs: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            depth: Depth::Records,
            regions: false,
            correct: true,
            unverified: false,
            keys: None,
            comparator: None,
            is_live: false,
            last_seq: None,
            engine: None,
            family: None,
            only_seq: None,
            max_block: DEFAULT_LIMIT,
            max_record: DEFAULT_LIMIT,
            jobs: 1,
        }
    }
}

impl Options {
    /// The same limits and corrections, for a look at a file that prints nothing.
    pub fn for_probe(&self) -> Self {
        Self {
            depth: Depth::Records,
            regions: false,
            unverified: false,
            jobs: 1,
            ..*self
        }
    }

    /// Whether healthy records need only be counted.
    #[inline]
    pub fn wants_only_counts(&self) -> bool {
        self.depth == Depth::Checksums && !self.regions
    }

    /// How much of a file a worker takes at a time, if it can hold what is printed for `decoded` bytes.
    pub fn piece_length(&self, decoded: u64) -> u64 {
        match self.depth {
            Depth::Checksums => CHECKSUMMED_PIECE,
            Depth::Records | Depth::Deep => decoded,
        }
    }

    /// Whether LevelDB itself reads the file, so that the other engines' tags do not belong in it.
    pub fn is_for_leveldb(&self) -> bool {
        self.engine
            .map_or(self.is_live, |engine| engine == Engine::LevelDb)
    }

    #[inline]
    pub fn region(&self, sink: &mut dyn Sink, range: Range<u64>, kind: RegionKind) -> Result<()> {
        if self.regions && range.start < range.end {
            sink.event(&Event::Region(Region::new(range, kind)))?;
        }
        Ok(())
    }

    /// Reports zeros that run to the end of the file.
    pub fn zero_tail(&self, sink: &mut dyn Sink, range: Range<u64>) -> Result<()> {
        let zeros = words::count(range.end - range.start, "zero byte");
        let message = format!("the file ends in {zeros}, as space set aside by a writer does");
        sink.note(range.start, Cause::ZeroTail, message)?;
        self.region(sink, range, RegionKind::Padding)
    }

    pub fn record_too_large(&self, sink: &mut dyn Sink, offset: u64) -> Result<()> {
        too_large(sink, offset, "record", self.max_record)
    }

    pub fn block_too_large(&self, sink: &mut dyn Sink, offset: u64) -> Result<()> {
        too_large(sink, offset, "block", self.max_block)
    }
}

fn too_large(sink: &mut dyn Sink, offset: u64, what: &str, limit: u64) -> Result<()> {
    let limit = words::size(limit);
    let message =
        format!("{what} not read: larger than the limit of {limit}; --max-{what} raises it");
    sink.event(&Event::Skipped(&Note {
        offset,
        cause: Cause::Limit,
        message,
    }))
}
