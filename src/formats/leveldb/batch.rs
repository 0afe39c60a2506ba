//! Write batches: the payloads of a write-ahead log.

use super::key::MAX_SEQ;
use crate::bytes::{ByteOrder, Cursor, put_string};
use crate::event::Version;

pub const HEADER: usize = 12;
/// RocksDB and Pebble number their further operations upwards from 2, and stay below this.
pub const FOREIGN_TAGS_END: u8 = 0x20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub seq: u64,
    pub count: u32,
}

impl Header {
    #[inline]
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let mut cursor = Cursor::new(payload);
        let header = Self {
            seq: cursor.u64(ByteOrder::Little)?,
            count: cursor.u32(ByteOrder::Little)?,
        };
        (header.seq <= MAX_SEQ && header.next() <= MAX_SEQ + 1).then_some(header)
    }

    /// The sequence number of the batch that follows.
    #[inline]
    pub fn next(self) -> u64 {
        self.seq + u64::from(self.count)
    }

    /// Whether it looks like what real databases write, as unchecked bytes seldom do.
    pub fn is_likely(self) -> bool {
        (1..1 << 48).contains(&self.seq) && self.count < 1 << 24
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    NoHeader,
    UnknownTag { tag: u8, at: usize },
    Truncated,
    Count { found: u64 },
}

impl Fault {
    /// Whether RocksDB's further tags explain this fault of `payload`.
    pub fn is_rocksdbs(self, payload: &[u8]) -> bool {
        matches!(self, Self::UnknownTag { at, .. } if are_rocksdbs(&payload[at..]))
    }
}

/// A batch's operations, up to its end or its first fault.
pub struct Operations<'a> {
    payload: &'a [u8],
    cursor: Cursor<'a>,
    seq: u64,
}

impl<'a> Operations<'a> {
    #[inline]
    pub fn new(payload: &'a [u8], header: Header) -> Self {
        let mut cursor = Cursor::new(payload);
        cursor.take(HEADER);
        Self {
            payload,
            cursor,
            seq: header.seq,
        }
    }

    /// Where the next operation, or the fault, begins.
    pub fn position(&self) -> usize {
        self.cursor.position()
    }
}

impl<'a> Iterator for Operations<'a> {
    type Item = Version<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Version<'a>> {
        let mut cursor = self.cursor;
        let tag = cursor.u8().filter(|&tag| tag <= 1)?;
        let key = cursor.string()?;
        let value = if tag == 1 {
            Some(cursor.string()?)
        } else {
            None
        };
        self.cursor = cursor;
        self.seq += 1;
        Some(Version {
            seq: self.seq - 1,
            key,
            value,
            batch: self.payload,
        })
    }
}

/// Walks the whole batch, so that nothing is reported from one that turns out not to be.
#[inline]
pub fn check(payload: &[u8]) -> Result<Header, Fault> {
    let header = Header::parse(payload).ok_or(Fault::NoHeader)?;
    let mut operations = Operations::new(payload, header);
    let found = operations.by_ref().count() as u64;
    let at = operations.position();
    match payload.get(at) {
        None if found == u64::from(header.count) => Ok(header),
        None => Err(Fault::Count { found }),
        Some(0 | 1) => Err(Fault::Truncated),
        Some(&tag) => Err(Fault::UnknownTag { tag, at }),
    }
}

/// Whether `bytes` are whole operations under RocksDB's tags.
fn are_rocksdbs(bytes: &[u8]) -> bool {
    let pass = |cursor: &mut Cursor<'_>| {
        let (has_family, strings) = match cursor.u8()? {
            9 | 13 | 18 | 19 => (false, 0),
            0 | 3 | 7 | 10..=12 => (false, 1),
            1 | 2 | 15 | 17 | 21 | 22 | 24 => (false, 2),
            4 | 8 => (true, 1),
            5 | 6 | 14 | 16 | 23 | 25 => (true, 2),
            _ => return None,
        };
        if has_family {
            cursor.varint()?;
        }
        (0..strings).try_for_each(|_| cursor.string().map(drop))
    };
    let mut cursor = Cursor::new(bytes);
    while !cursor.is_empty() {
        if pass(&mut cursor).is_none() {
            return false;
        }
    }
    true
}

/// The length of the batch that `bytes` begin with, going by its own count.
pub fn measure(bytes: &[u8]) -> Option<usize> {
    let header = Header::parse(bytes)?;
    let mut operations = Operations::new(bytes, header);
    let count = header.count as usize;
    (operations.by_ref().take(count).count() == count).then(|| operations.position())
}

/// A batch of puts with rising sequence numbers.
pub struct Builder {
    header: Header,
    bytes: Vec<u8>,
}

impl Builder {
    pub fn new(seq: u64) -> Self {
        Self {
            header: Header { seq, count: 0 },
            bytes: vec![0; HEADER],
        }
    }

    pub fn put(&mut self, key: &[u8], value: &[u8]) {
        self.header.count += 1;
        self.bytes.push(1);
        put_string(&mut self.bytes, key);
        put_string(&mut self.bytes, value);
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    /// Gives the batch, and starts the one that follows it.
    pub fn take(&mut self) -> Vec<u8> {
        let Self { header, mut bytes } = std::mem::replace(self, Self::new(self.header.next()));
        bytes[..8].copy_from_slice(&header.seq.to_le_bytes());
        bytes[8..HEADER].copy_from_slice(&header.count.to_le_bytes());
        bytes
    }
}
