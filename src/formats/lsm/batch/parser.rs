//! Reads the operations of a batch.
//!
//! All engines share the put and the deletion. `tags` says what else an engine has. The functions
//! here are inlined, so that a call with `Engine::LevelDb` is compiled to a loop for those two
//! alone.

use super::tags::{Layout, MAX_TAG, Meaning};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{ValueStart, Version, WriteKind};
use crate::formats::Engine;
use crate::formats::lsm::key::{MAX_SEQ, PUT, is_kind};

pub const HEADER: usize = 12;
/// The bytes after the value of a put with a time.
const WRITE_TIME: usize = 8;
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

#[derive(Clone, Copy)]
pub struct Operation<'a> {
    pub meaning: Meaning,
    pub family: u32,
    /// Its first string: a key, or the name of a transaction.
    pub key: &'a [u8],
    pub value: Option<&'a [u8]>,
}

impl<'a> Operation<'a> {
    #[inline(always)]
    fn read(cursor: &mut Cursor<'a>, engine: Engine) -> Option<Self> {
        let tag = cursor.u8()?;
        if is_kind(tag) {
            let key = cursor.string()?;
            let (kind, value) = match tag {
                PUT => (WriteKind::Put, Some(cursor.string()?)),
                _ => (WriteKind::Delete, None),
            };
            return Some(Self {
                meaning: Meaning::Write(kind),
                family: 0,
                key,
                value,
            });
        }
        if engine == Engine::LevelDb {
            return None;
        }
        let layout = Layout::of(tag, engine)?;
        let mut operation = Self {
            meaning: layout.meaning,
            family: 0,
            key: &[],
            value: None,
        };
        if layout.has_family {
            operation.family = u32::try_from(cursor.varint()?).ok()?;
        }
        if layout.strings > 0 {
            operation.key = cursor.string()?;
        }
        if layout.strings > 1 {
            let value = cursor.string()?;
            operation.value = match layout.meaning {
                Meaning::SizedDelete => None,
                Meaning::TimedPut => Some(&value[..value.len().checked_sub(WRITE_TIME)?]),
                _ => Some(value),
            };
        }
        Some(operation)
    }

    /// Returns `None` unless it is a write.
    #[inline(always)]
    pub fn version(&self, seq: u64, batch: &'a [u8]) -> Option<Version<'a>> {
        Some(Version {
            seq,
            key: self.key,
            value: self.value,
            batch,
            kind: self.meaning.kind()?,
            family: Some(self.family),
        })
    }

    /// Whether it is a write, or changes nothing.
    #[inline(always)]
    fn is_simple(&self) -> bool {
        self.meaning.kind().is_some() || matches!(self.meaning, Meaning::LogData | Meaning::Nothing)
    }
}

/// Operations, up to their end or their first fault.
pub struct Operations<'a> {
    cursor: Cursor<'a>,
    engine: Engine,
}

impl<'a> Operations<'a> {
    #[inline(always)]
    pub fn of_batch(payload: &'a [u8], engine: Engine) -> Self {
        let mut operations = Self::without_header(payload, engine);
        operations.cursor.take(HEADER);
        operations
    }

    #[inline(always)]
    pub fn without_header(bytes: &'a [u8], engine: Engine) -> Self {
        Self {
            cursor: Cursor::new(bytes),
            engine,
        }
    }

    /// Where the next operation, or the fault, begins.
    pub fn position(&self) -> usize {
        self.cursor.position()
    }

    /// The next write, unless an operation comes first that is not simple.
    #[inline(always)]
    pub fn next_simple_write(&mut self, seq: u64, batch: &'a [u8]) -> Option<Version<'a>> {
        loop {
            let mut cursor = self.cursor;
            let operation =
                Operation::read(&mut cursor, self.engine).filter(Operation::is_simple)?;
            self.cursor = cursor;
            if let Some(version) = operation.version(seq, batch) {
                // LevelDB has no column families.
                let family = version.family.filter(|_| self.engine != Engine::LevelDb);
                return Some(Version { family, ..version });
            }
        }
    }
}

impl<'a> Iterator for Operations<'a> {
    type Item = Operation<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Operation<'a>> {
        let mut cursor = self.cursor;
        let operation = Operation::read(&mut cursor, self.engine)?;
        self.cursor = cursor;
        Some(operation)
    }
}

/// A batch that has been walked to its end.
#[derive(Clone, Copy)]
pub struct Batch {
    pub header: Header,
    /// The engine by whose tags it decodes.
    pub engine: Engine,
    /// It has no part of a two-phase transaction, and nothing that is not read.
    pub is_simple: bool,
}

impl Batch {
    #[inline]
    pub fn of_leveldb(header: Header) -> Self {
        Self {
            header,
            engine: Engine::LevelDb,
            is_simple: true,
        }
    }
}

/// Walks the whole batch, so that nothing is reported from one that turns out not to be.
#[inline(always)]
fn walk(payload: &[u8], engine: Engine) -> Result<Batch, Fault> {
    let header = Header::parse(payload).ok_or(Fault::NoHeader)?;
    let mut operations = Operations::of_batch(payload, engine);
    let mut found = 0;
    let mut is_simple = true;
    for operation in &mut operations {
        found += u64::from(operation.meaning.is_counted());
        is_simple &= operation.is_simple();
    }
    let at = operations.position();
    match payload.get(at) {
        None if found == u64::from(header.count) => Ok(Batch {
            header,
            engine,
            is_simple,
        }),
        None => Err(Fault::Count { found }),
        Some(&tag)
            if is_kind(tag) || (engine != Engine::LevelDb && Layout::of(tag, engine).is_some()) =>
        {
            Err(Fault::Truncated)
        }
        Some(&tag) => Err(Fault::UnknownTag { tag, at }),
    }
}

/// Checks a batch of LevelDB's, and returns its header.
#[inline]
pub fn check(payload: &[u8]) -> Result<Header, Fault> {
    walk(payload, Engine::LevelDb).map(|batch| batch.header)
}

/// Checks a batch by the tags of `engine`.
pub fn check_as(payload: &[u8], engine: Engine) -> Result<Batch, Fault> {
    match engine {
        Engine::LevelDb => check(payload).map(Batch::of_leveldb),
        _ => walk(payload, engine),
    }
}

/// Whether `engine` accepts the payload. A tag that a newer version may have is no fault.
pub fn is_sound(payload: &[u8], engine: Engine) -> bool {
    match check_as(payload, engine) {
        Err(Fault::UnknownTag { tag, .. }) => engine != Engine::LevelDb && tag <= MAX_TAG,
        checked => checked.is_ok(),
    }
}

/// Checks a batch by RocksDB's tags and by Pebble's, first by those of the `likelier` engine.
pub fn check_either(payload: &[u8], likelier: Engine) -> Result<Batch, Fault> {
    let [first, second] = match likelier {
        Engine::Pebble => [Engine::Pebble, Engine::RocksDb],
        Engine::RocksDb | Engine::LevelDb => [Engine::RocksDb, Engine::Pebble],
    };
    check_as(payload, first).or_else(|fault| check_as(payload, second).map_err(|_| fault))
}

/// The header of the batch that begins with `start`, with a count of only those writes that surely
/// have sequence numbers. Prepared writes get theirs from their commit.
pub fn numbered_header(start: &[u8]) -> Option<Header> {
    let mut header = Header::parse(start)?;
    let mut before = 0;
    for operation in Operations::of_batch(start, Engine::RocksDb) {
        if before == header.count {
            break;
        }
        if operation.meaning == Meaning::BeginPrepare {
            header.count = before;
            break;
        }
        before += u32::from(operation.meaning.is_counted());
    }
    Some(header)
}

/// The length of the LevelDB batch that `bytes` begin with, going by its own count.
pub fn length_of(bytes: &[u8]) -> Option<usize> {
    let header = Header::parse(bytes)?;
    let mut operations = Operations::of_batch(bytes, Engine::LevelDb);
    let count = header.count as usize;
    (operations.by_ref().take(count).count() == count).then(|| operations.position())
}

/// The put in whose value `bytes`, the front of a LevelDB batch, end.
pub fn cut_put(bytes: &[u8]) -> Option<ValueStart<'_>> {
    let header = Header::parse(bytes).filter(|header| header.is_likely())?;
    let mut operations = Operations::of_batch(bytes, Engine::LevelDb);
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

/// Whether it has the mark that RocksDB's transactions put between batches.
pub fn has_separator(payload: &[u8]) -> bool {
    Operations::of_batch(payload, Engine::RocksDb).any(|it| it.meaning == Meaning::Nothing)
}
