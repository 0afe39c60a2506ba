//! One record of either version: a head, data and a check code.
//!
//! ```text
//! version 1:  type (1)                      stream (4)  number (4)  length (4)  data  MD4 (16)
//! version 2:  flags (4)  global number (4)  stream (4)  number (4)  length (4)  data  CRC (8)
//! ```

use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Chunk, ChunkState, Paged};

const V1_HEAD: usize = 13;
const V2_HEAD: usize = 20;
pub const MAX_HEAD: usize = V2_HEAD;
const MD4_WIDTH: u64 = 16;
pub const CRC_WIDTH: usize = 8;
/// The smallest record of version 2, and one byte less than that of version 1.
pub const MIN_RECORD: u64 = (V2_HEAD + CRC_WIDTH) as u64;

const INFO_FLAG: u32 = 1;
const DATA_FLAG: u32 = 2;
const END_FLAG: u32 = 4;
const ABORT_FLAG: u32 = 8;
pub const ALL_FLAGS: u8 = (INFO_FLAG | DATA_FLAG | END_FLAG | ABORT_FLAG) as u8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head {
    pub version: Version,
    /// Version 1's type letter, or version 2's flags.
    pub kind: u32,
    /// Counts the records of all streams. Zero in version 1.
    pub global: u32,
    pub stream: u32,
    /// Counts the records of this stream.
    pub number: u32,
    /// Of the data alone.
    pub length: u64,
}

impl Head {
    #[inline]
    pub fn parse(bytes: &[u8], version: Version) -> Option<Self> {
        let mut cursor = Cursor::new(bytes);
        let order = version.order();
        let kind = match version {
            Version::One => cursor.u8()?.into(),
            Version::Two => cursor.u32(order)?,
        };
        let global = match version {
            Version::One => 0,
            Version::Two => cursor.u32(order)?,
        };
        Some(Self {
            version,
            kind,
            global,
            stream: cursor.u32(order)?,
            number: cursor.u32(order)?,
            length: cursor.u32(order)?.into(),
        })
    }

    /// The head that `chunk` is written with.
    pub fn of(chunk: &Chunk<'_>, version: Version) -> Self {
        Self {
            version,
            kind: chunk.paged.map_or(chunk.letter.into(), |paged| paged.flags),
            global: chunk.paged.map_or(0, |paged| paged.global),
            stream: chunk.stream,
            number: chunk.number,
            length: chunk.value.len() as u64,
        }
    }

    /// The same stream's info record, with `length` bytes of data.
    pub fn info(self, number: u32, length: u64) -> Self {
        match self.version {
            Version::One => Self {
                kind: INFO.into(),
                number: 0,
                length,
                ..self
            },
            Version::Two => Self {
                kind: INFO_FLAG,
                number,
                length,
                ..self
            },
        }
    }

    /// Only the first `size()` bytes count.
    pub fn encode(&self) -> [u8; MAX_HEAD] {
        let mut bytes = [0; MAX_HEAD];
        let length = self.length as u32;
        match self.version {
            Version::One => {
                let words = [self.stream, self.number, length].map(u32::to_be_bytes);
                bytes[0] = self.kind as u8;
                bytes[1..V1_HEAD].copy_from_slice(words.as_flattened());
            }
            Version::Two => {
                let words = [self.kind, self.global, self.stream, self.number, length];
                bytes.copy_from_slice(words.map(u32::to_le_bytes).as_flattened());
            }
        }
        bytes
    }

    /// Returns the size of the head alone.
    #[inline]
    pub fn size(&self) -> u64 {
        match self.version {
            Version::One => V1_HEAD as u64,
            Version::Two => V2_HEAD as u64,
        }
    }

    #[inline]
    pub fn check_width(&self) -> u64 {
        match self.version {
            Version::One => MD4_WIDTH,
            Version::Two => CRC_WIDTH as u64,
        }
    }

    /// The size of the whole record.
    #[inline]
    pub fn total(&self) -> u64 {
        self.size() + self.length + self.check_width()
    }

    /// The type letter, if the type is a known one.
    pub fn letter(&self) -> Option<u8> {
        match self.version {
            Version::One => Some(self.kind as u8).filter(|kind| ALL.contains(kind)),
            Version::Two => letter_of_flags(self.kind),
        }
    }

    /// Version 1 writes a transaction with NUL for its first type, and commits it by setting that.
    pub fn has_nul_type(&self) -> bool {
        self.version == Version::One && self.kind == 0
    }

    pub fn chunk<'a>(&self, value: &'a [u8], state: ChunkState) -> Chunk<'a> {
        let paged = Paged {
            flags: self.kind,
            global: self.global,
        };
        Chunk {
            letter: self.letter().unwrap_or(UNKNOWN),
            stream: self.stream,
            number: self.number,
            paged: (self.version == Version::Two).then_some(paged),
            value,
            state,
        }
    }
}

fn letter_of_flags(flags: u32) -> Option<u8> {
    match flags {
        INFO_FLAG => Some(INFO),
        DATA_FLAG => Some(DATA),
        _ if flags & !DATA_FLAG == END_FLAG => Some(END),
        _ if flags & !(DATA_FLAG | END_FLAG) == ABORT_FLAG => Some(ABORT),
        _ => None,
    }
}

/// A record's head, and where in the file it lies.
#[derive(Clone, Copy)]
pub struct Located {
    pub offset: u64,
    pub head: Head,
}

impl Located {
    pub fn end(&self) -> u64 {
        self.offset + self.head.total()
    }
}

/// An info record's data.
#[derive(Clone, Copy)]
pub struct Info<'a> {
    /// How many bytes the stream has had so far.
    pub offset: u32,
    pub id: &'a [u8],
}

impl<'a> Info<'a> {
    pub const OFFSET_WIDTH: usize = 4;

    pub fn parse(data: &'a [u8], order: ByteOrder) -> Option<Self> {
        let mut cursor = Cursor::new(data);
        Some(Self {
            offset: cursor.u32(order)?,
            id: cursor.rest(),
        })
    }

    pub fn encode(&self, order: ByteOrder) -> Vec<u8> {
        let mut data = Vec::new();
        order.put(&mut data, self.offset.into(), Self::OFFSET_WIDTH);
        data.extend_from_slice(self.id);
        data
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    /// Appended to and rotated; MD4.
    One,
    /// One file in pages that wraps around; CRC-64.
    Two,
}

impl Version {
    pub const ALL: [Self; 2] = [Self::One, Self::Two];

    /// Returns the version as the header stores it, after the magic.
    pub fn bytes(self) -> [u8; 4] {
        match self {
            Self::One => 1u32.to_be_bytes(),
            Self::Two => 2u32.to_le_bytes(),
        }
    }

    pub fn order(self) -> ByteOrder {
        match self {
            Self::One => ByteOrder::Big,
            Self::Two => ByteOrder::Little,
        }
    }

    pub fn dialect(self) -> &'static str {
        match self {
            Self::One => "v1",
            Self::Two => "v2",
        }
    }
}

// The types of records. Version 1 stores these letters; version 2's flags are given them too.

/// Names a stream, and says how far it has come.
pub const INFO: u8 = b'I';
/// A stream's only data.
pub const ONLY: u8 = b'O';
/// A stream's first data.
pub const START: u8 = b'S';
/// Data after a stream's first and before its last.
pub const CONTINUATION: u8 = b'C';
/// What later daemons write for both `START` and `CONTINUATION`.
pub const DATA: u8 = b'D';
/// A stream's last data.
pub const END: u8 = b'E';
pub const ABORT: u8 = b'A';
/// Shown for a type that is none of these.
pub const UNKNOWN: u8 = b'?';

pub const ALL: [u8; 7] = [INFO, ONLY, START, CONTINUATION, DATA, END, ABORT];

pub fn ends_stream(letter: u8) -> bool {
    matches!(letter, ONLY | END | ABORT)
}
