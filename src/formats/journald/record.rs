//! One record of either version: a head, data and a check code.

use crc::{CRC_64_WE, Crc, Table};
use md4::{Digest, Md4};

use super::header::Version;
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Checksums, Chunk, ChunkState};

pub static CRC: Crc<u64, Table<16>> = Crc::<u64, Table<16>>::new(&CRC_64_WE);

pub const LETTERS: &[u8; 7] = b"IOSCDEA";
pub const MAX_HEAD: usize = 20;

const INFO: u32 = 1;
const DATA: u32 = 2;
const END: u32 = 4;
const ABORT: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head {
    pub version: Version,
    /// Version 1's type letter, or version 2's flags.
    pub kind: u32,
    /// Zero in version 1.
    pub global: u32,
    pub stream: u32,
    pub number: u32,
    pub length: u64,
}

impl Head {
    #[inline]
    pub fn parse(bytes: &[u8], version: Version) -> Option<Self> {
        let (mut cursor, order) = (Cursor::new(bytes), version.order());
        let (kind, global) = if version == Version::One {
            (cursor.u8()?.into(), 0)
        } else {
            (cursor.u32(order)?, cursor.u32(order)?)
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
        let (kind, global) = chunk.paged.unwrap_or((chunk.letter.into(), 0));
        Self {
            version,
            kind,
            global,
            stream: chunk.stream,
            number: chunk.number,
            length: chunk.value.len() as u64,
        }
    }

    /// The same stream's info record, with `length` bytes of data.
    pub fn info(self, number: u32, length: u64) -> Self {
        let is_paged = self.version == Version::Two;
        Self {
            kind: if is_paged { INFO } else { b'I'.into() },
            number: if is_paged { number } else { 0 },
            length,
            ..self
        }
    }

    pub fn encode(&self) -> [u8; MAX_HEAD] {
        let mut bytes = [0; MAX_HEAD];
        let words = [
            self.kind,
            self.global,
            self.stream,
            self.number,
            self.length as u32,
        ];
        let (start, words) = if self.version == Version::One {
            (1, &words[2..])
        } else {
            (0, &words[..])
        };
        bytes[0] = self.kind as u8;
        for (place, word) in bytes[start..].as_chunks_mut().0.iter_mut().zip(words) {
            *place = if self.version == Version::One {
                word.to_be_bytes()
            } else {
                word.to_le_bytes()
            };
        }
        bytes
    }

    #[inline]
    pub fn size(&self) -> u64 {
        if self.version == Version::One {
            13
        } else {
            MAX_HEAD as u64
        }
    }

    #[inline]
    pub fn check_width(&self) -> u64 {
        if self.version == Version::One { 16 } else { 8 }
    }

    #[inline]
    pub fn total(&self) -> u64 {
        self.size() + self.length + self.check_width()
    }

    /// The type letter, which version 2's flags are given too.
    pub fn letter(&self) -> Option<u8> {
        match (self.version, self.kind) {
            (Version::One, kind) => Some(kind as u8).filter(|letter| LETTERS.contains(letter)),
            (_, INFO) => Some(b'I'),
            (_, DATA) => Some(b'D'),
            (_, kind) if kind & !DATA == END => Some(b'E'),
            (_, kind) if kind & !(DATA | END) == ABORT => Some(b'A'),
            _ => None,
        }
    }

    pub fn chunk<'a>(&self, value: &'a [u8], state: ChunkState) -> Chunk<'a> {
        let paged = (self.version == Version::Two).then_some((self.kind, self.global));
        Chunk {
            letter: self.letter().unwrap_or(b'?'),
            stream: self.stream,
            number: self.number,
            paged,
            value,
            state,
        }
    }

    /// The checksums of a record in memory; `None` if `bytes` do not hold all of it.
    pub fn checksums(&self, bytes: &[u8]) -> Option<Checksums> {
        let (data, stored) = bytes
            .get(self.size() as usize..self.total() as usize)?
            .split_at(self.length as usize);
        let mut hasher = Hasher::new(self);
        hasher.update(data);
        Some(hasher.against(stored))
    }
}

/// For `offset_scan`: a type, and a record number whose top byte is zero.
#[inline]
pub fn may_start_v1(head: &[u8; 10]) -> bool {
    let [kind, ..] = *head;
    ((kind == b'I')
        | (kind == b'O')
        | (kind == b'S')
        | (kind == b'A')
        | (kind.wrapping_sub(b'C') < 3))
        & (head[5] == 0)
}

/// For `offset_scan`: flags, and a record number whose top byte is zero.
#[inline]
pub fn may_start_v2(head: &[u8; 16]) -> bool {
    (head[0].wrapping_sub(1) < 15) & (head[1] | head[2] | head[3] | head[15] == 0)
}

/// An info record's data: the stream's offset so far, and its identifier.
pub fn info(value: &[u8], order: ByteOrder) -> Option<(u32, &[u8])> {
    let mut cursor = Cursor::new(value);
    Some((cursor.u32(order)?, cursor.rest()))
}

pub enum Hasher {
    Md4(Md4),
    Crc(crc::Digest<'static, u64, Table<16>>),
}

impl Hasher {
    /// Has taken in the head, as it is once committed.
    pub fn new(head: &Head) -> Self {
        let mut hasher = if head.version == Version::One {
            Self::Md4(Md4::new())
        } else {
            Self::Crc(CRC.digest())
        };
        hasher.update(&head.encode()[..head.size() as usize]);
        hasher
    }

    #[inline]
    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Md4(md4) => md4.update(bytes),
            Self::Crc(crc) => crc.update(bytes),
        }
    }

    /// The check code as it is stored.
    pub fn finish(self) -> Vec<u8> {
        match self {
            Self::Md4(md4) => md4.finalize().to_vec(),
            Self::Crc(crc) => crc.finalize().to_le_bytes().to_vec(),
        }
    }

    pub fn against(self, stored: &[u8]) -> Checksums {
        let mut cursor = Cursor::new(stored);
        let (stored, computed) = match self {
            Self::Md4(md4) => (
                cursor.array().map_or(0, u128::from_be_bytes),
                u128::from_be_bytes(md4.finalize().into()),
            ),
            Self::Crc(crc) => (
                cursor.u64(ByteOrder::Little).unwrap_or(0).into(),
                crc.finalize().into(),
            ),
        };
        Checksums {
            stored,
            computed,
            width: cursor.position(),
        }
    }
}
