//! Write batches: the payloads of a write-ahead log.
//!
//! A batch is the sequence number of its first operation, a count, and the operations: each a
//! tag, a key and, for a put, a value.

pub mod extended;
pub mod tags;

use super::key::{MAX_SEQ, PUT, is_kind};
use crate::bytes::{ByteOrder, Cursor, put_string, put_varint};
use crate::event::{ValueStart, Version};

pub const HEADER: usize = 12;
const COUNT_AT: usize = 8;
/// Real databases stay far below these.
const LIKELY_SEQS_END: u64 = 1 << 48;
const LIKELY_COUNTS_END: u32 = 1 << 24;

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
        (1..LIKELY_SEQS_END).contains(&self.seq) && self.count < LIKELY_COUNTS_END
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    NoHeader,
    UnknownTag { tag: u8, at: usize },
    Truncated,
    Count { found: u64 },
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
        let tag = cursor.u8().filter(|&tag| is_kind(tag))?;
        let key = cursor.string()?;
        let value = if tag == PUT {
            Some(cursor.string()?)
        } else {
            None
        };
        self.cursor = cursor;
        let seq = self.seq;
        self.seq += 1;
        Some(Version {
            batch: self.payload,
            ..Version::new(seq, key, value)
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
        Some(&tag) if is_kind(tag) => Err(Fault::Truncated),
        Some(&tag) => Err(Fault::UnknownTag { tag, at }),
    }
}

/// The length of the batch that `bytes` begin with, going by its own count.
pub fn measure(bytes: &[u8]) -> Option<usize> {
    let header = Header::parse(bytes)?;
    let mut operations = Operations::new(bytes, header);
    let count = header.count as usize;
    (operations.by_ref().take(count).count() == count).then(|| operations.position())
}

/// The put in whose value `bytes`, the front of a batch, end.
pub fn cut_put(bytes: &[u8]) -> Option<ValueStart<'_>> {
    let header = Header::parse(bytes).filter(|header| header.is_likely())?;
    let mut operations = Operations::new(bytes, header);
    let whole = operations.by_ref().count() as u64;
    let mut cursor = operations.cursor;
    if whole >= u64::from(header.count) || cursor.u8()? != PUT {
        return None;
    }
    Some(ValueStart {
        seq: Some(header.seq + whole),
        key: cursor.string()?,
        size: cursor.varint()?,
        value: cursor.rest(),
    })
}

/// A batch with rising sequence numbers.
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

    /// A deletion has no value.
    #[cfg(test)]
    pub fn add(&mut self, key: &[u8], value: Option<&[u8]>) {
        self.add_version(&Version::new(self.next_seq(), key, value));
    }

    /// Adds a write of any kind and family, under the batch's next sequence number.
    pub fn add_version(&mut self, version: &Version<'_>) {
        let family = version.family.filter(|&id| id != 0);
        self.header.count += 1;
        self.bytes
            .push(tags::of_write(version.kind, family.is_some()));
        if let Some(id) = family {
            put_varint(&mut self.bytes, id.into());
        }
        put_string(&mut self.bytes, version.key);
        if let Some(value) = version.value {
            #[cfg(test)]
            let value = &crate::fault::Site::BatchWrite.spoil(value);
            put_string(&mut self.bytes, value);
        }
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn is_empty(&self) -> bool {
        self.header.count == 0
    }

    pub fn next_seq(&self) -> u64 {
        self.header.next()
    }

    /// Gives the batch, and starts the one that follows it.
    pub fn take(&mut self) -> Vec<u8> {
        let Self { header, mut bytes } = std::mem::replace(self, Self::new(self.header.next()));
        bytes[..COUNT_AT].copy_from_slice(&header.seq.to_le_bytes());
        bytes[COUNT_AT..HEADER].copy_from_slice(&header.count.to_le_bytes());
        bytes
    }
}
