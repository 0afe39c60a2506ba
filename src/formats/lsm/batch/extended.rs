//! The write batches of RocksDB and Pebble: LevelDB's, with column families, more kinds of writes,
//! and marks that are no writes.

use super::tags::{Layout, Meaning};
use super::{Fault, HEADER, Header};
use crate::bytes::Cursor;
use crate::event::Version;
use crate::formats::options::Engine;

/// The bytes after the value of a put with a time.
const WRITE_TIME: usize = 8;

#[derive(Clone, Copy)]
pub struct Operation<'a> {
    pub meaning: Meaning,
    pub family: u32,
    /// Its first string: a key, or the name of a transaction.
    pub key: &'a [u8],
    value: Option<&'a [u8]>,
}

impl<'a> Operation<'a> {
    #[inline]
    fn read(cursor: &mut Cursor<'a>, engine: Engine) -> Option<Self> {
        let layout = Layout::of(cursor.u8()?, engine)?;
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

    /// `None` unless it is a write.
    #[inline]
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
    pub fn of_batch(payload: &'a [u8], engine: Engine) -> Self {
        let mut operations = Self::without_header(payload, engine);
        operations.cursor.take(HEADER);
        operations
    }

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
    #[inline]
    pub fn next_simple_write(&mut self, seq: u64, batch: &'a [u8]) -> Option<Version<'a>> {
        loop {
            let mut cursor = self.cursor;
            let operation =
                Operation::read(&mut cursor, self.engine).filter(Operation::is_simple)?;
            self.cursor = cursor;
            if let Some(version) = operation.version(seq, batch) {
                return Some(version);
            }
        }
    }
}

impl<'a> Iterator for Operations<'a> {
    type Item = Operation<'a>;

    #[inline]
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

pub fn check(payload: &[u8], engine: Engine) -> Result<Batch, Fault> {
    let header = Header::parse(payload).ok_or(Fault::NoHeader)?;
    let mut operations = Operations::of_batch(payload, engine);
    let mut found = 0;
    let mut is_simple = true;
    for operation in operations.by_ref() {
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
        Some(&tag) if Layout::of(tag, engine).is_some() => Err(Fault::Truncated),
        Some(&tag) => Err(Fault::UnknownTag { tag, at }),
    }
}

/// Whether `engine` accepts the payload. A tag that a newer version may have is no fault.
pub fn is_sound(payload: &[u8], engine: Engine) -> bool {
    if engine == Engine::LevelDb {
        return super::check(payload).is_ok();
    }
    matches!(
        check(payload, engine),
        Ok(_)
            | Err(Fault::UnknownTag {
                tag: ..super::tags::TAGS_END,
                ..
            })
    )
}

/// `check` by the tags of the `likelier` engine, and failing that by the other's.
pub fn check_either(payload: &[u8], likelier: Engine) -> Result<Batch, Fault> {
    let [first, second] = match likelier {
        Engine::Pebble => [Engine::Pebble, Engine::RocksDb],
        Engine::RocksDb | Engine::LevelDb => [Engine::RocksDb, Engine::Pebble],
    };
    check(payload, first).or_else(|fault| check(payload, second).map_err(|_| fault))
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

#[cfg(test)]
mod tests {
    use strum::VariantArray;

    use super::*;
    use crate::event::WriteKind;
    use crate::formats::lsm::batch::Builder;

    #[test]
    fn every_kind_of_write_is_built_and_read_in_every_family() {
        for kind in WriteKind::VARIANTS.iter().copied() {
            for family in [0, 300] {
                let has_value = !matches!(kind, WriteKind::Delete | WriteKind::SingleDelete);
                let written = Version {
                    kind,
                    family: Some(family),
                    ..Version::new(7, b"key", has_value.then_some(b"value"))
                };
                let mut builder = Builder::new(7);
                builder.add_version(&written);
                let payload = builder.take();
                assert!(check(&payload, Engine::RocksDb).unwrap().is_simple);
                let mut operations = Operations::of_batch(&payload, Engine::RocksDb);
                let read = operations.next_simple_write(7, &payload).unwrap();
                assert_eq!((read.kind, read.family), (kind, Some(family)));
                assert_eq!((read.key, read.value), (written.key, written.value));
            }
        }
    }
}
