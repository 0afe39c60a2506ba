//! Local Storage: the key is `_`, the origin, a zero byte and the name. The name and the value each
//! begin with a byte that gives their encoding.

use std::collections::HashMap;

use crate::bytes::Cursor;
use crate::event::{Meaning, Value, Version};
use crate::formats::Engine;
use crate::formats::lsm::batch;
use crate::schemas::text;

const ITEM_PREFIX: &[u8] = b"_";
const UTF16: u8 = 0;
const LATIN1: u8 = 1;
/// Microseconds from 1601 to 1970.
const EPOCH: i64 = 11_644_473_600_000_000;

struct ItemKey<'a> {
    origin: &'a [u8],
    /// With its encoding byte.
    name: &'a [u8],
}

impl<'a> ItemKey<'a> {
    #[inline]
    fn parse(key: &'a [u8]) -> Option<Self> {
        let rest = key.strip_prefix(ITEM_PREFIX)?;
        let end = memchr::memchr(0, rest)?;
        let origin = &rest[..end];
        let name = &rest[end + 1..];
        let is_origin = origin.windows(3).any(|part| part == b"://");
        (is_origin && matches!(name, [UTF16 | LATIN1, ..])).then_some(Self { origin, name })
    }
}

/// A quick test, which nearly all records of other databases fail.
#[inline(always)]
pub fn may_be_item(version: &Version<'_>) -> bool {
    version.key.starts_with(ITEM_PREFIX)
}

#[inline]
pub fn meaning<'a>(version: &Version<'a>) -> Option<Meaning<'a>> {
    let key = ItemKey::parse(version.key)?;
    let mut meaning = Meaning::new("local-storage", "{origin}  {name}");
    meaning.add("origin", Value::text(key.origin));
    meaning.add("name", Value::text(decode_text(key.name)?));
    text::set_text(&mut meaning, version.value.map(decode_text));
    Some(meaning)
}

fn decode_text(bytes: &[u8]) -> Option<Vec<u8>> {
    match bytes {
        [UTF16, rest @ ..] => text::from_utf16le(rest),
        [LATIN1, rest @ ..] => Some(text::from_latin1(rest)),
        _ => None,
    }
}

/// Finds the time of a change, in the `META:` record of its own batch.
#[derive(Default)]
pub struct CommitTimes {
    /// The batch that `by_origin` is of.
    batch: Option<BatchIdentity>,
    by_origin: HashMap<Vec<u8>, i64>,
}

#[derive(Clone, Copy, PartialEq)]
struct BatchIdentity {
    header: batch::Header,
    size: usize,
}

impl CommitTimes {
    /// Microseconds since 1970.
    #[inline]
    pub fn of(&mut self, version: &Version<'_>) -> Option<i64> {
        let key = ItemKey::parse(version.key)?;
        let header = batch::Header::parse(version.batch)?;
        let identity = Some(BatchIdentity {
            header,
            size: version.batch.len(),
        });
        if self.batch != identity {
            self.batch = identity;
            self.by_origin.clear();
            for operation in batch::Operations::of_batch(version.batch, Engine::LevelDb) {
                if let Some(origin) = operation.key.strip_prefix(b"META:")
                    && let Some(time) = operation.value.and_then(commit_time)
                {
                    self.by_origin.insert(origin.to_vec(), time);
                }
            }
        }
        self.by_origin.get(key.origin).copied()
    }
}

/// Field 1 of a protobuf whose fields are varints.
fn commit_time(meta: &[u8]) -> Option<i64> {
    let mut cursor = Cursor::new(meta);
    loop {
        let tag = cursor.varint().filter(|tag| tag & 7 == 0)?;
        let number = cursor.varint()?;
        if tag >> 3 == 1 {
            return i64::try_from(number).ok()?.checked_sub(EPOCH);
        }
    }
}
