//! Sorts versions that do not come in order, into runs of pages in scratch space.

use std::ops::Range;

use anyhow::Result;

use super::place::Place;
use super::spill::Spill;
use crate::bytes::{Cursor, put_string, put_varint};
use crate::event::{Integrity, Version};

const RUN: usize = 8 << 20;
const PAGE: usize = 16 << 10;

const IS_PUT: u64 = 1;
const IS_CORRECTED: u64 = 2;
const HAS_TIME: u64 = 4;
const HAS_OWN_SPELLING: u64 = 8;

/// Pages in key order, each after its length as eight bytes.
pub struct SortedRun {
    pub pages: Range<u64>,
    pub first_key: Vec<u8>,
}

/// Where one encoded version lies in `Sorter::encoded`.
struct Item {
    bytes: Range<usize>,
    key: Range<usize>,
    seq: u64,
}

#[derive(Default)]
pub struct Sorter {
    pub spill: Spill,
    pub runs: Vec<SortedRun>,
    encoded: Vec<u8>,
    items: Vec<Item>,
}

impl Sorter {
    /// The version is sorted under `usual_spelling`, if its key has one.
    pub fn add(
        &mut self,
        version: &Version<'_>,
        usual_spelling: Option<&[u8]>,
        place: Place,
    ) -> Result<()> {
        let start = self.encoded.len();
        let sort_key = usual_spelling.unwrap_or(version.key);
        put_string(&mut self.encoded, sort_key);
        let key = self.encoded.len() - sort_key.len()..self.encoded.len();
        let flag = |is_set: bool, flag: u64| if is_set { flag } else { 0 };
        let flags = flag(version.value.is_some(), IS_PUT)
            | flag(place.integrity == Integrity::Corrected, IS_CORRECTED)
            | flag(place.time.is_some(), HAS_TIME)
            | flag(usual_spelling.is_some(), HAS_OWN_SPELLING);
        let time = place.time.unwrap_or(0) as u64;
        for number in [version.seq, flags, place.file as u64, place.offset, time] {
            put_varint(&mut self.encoded, number);
        }
        if usual_spelling.is_some() {
            put_string(&mut self.encoded, version.key);
        }
        put_string(&mut self.encoded, version.value.unwrap_or(&[]));
        self.items.push(Item {
            bytes: start..self.encoded.len(),
            key,
            seq: version.seq,
        });
        if self.encoded.len() + size_of_val(&self.items[..]) >= RUN {
            self.end_run()?;
        }
        Ok(())
    }

    pub fn end_run(&mut self) -> Result<()> {
        let encoded = &self.encoded;
        let key = |item: &Item| &encoded[item.key.clone()];
        self.items
            .sort_by(|one, other| key(one).cmp(key(other)).then(other.seq.cmp(&one.seq)));
        let start = self.spill.size();
        let mut rest = &self.items[..];
        while !rest.is_empty() {
            let mut count = 0;
            let mut length = 0;
            while count < rest.len() && length < PAGE {
                length += rest[count].bytes.len();
                count += 1;
            }
            self.spill.append(&(length as u64).to_le_bytes())?;
            for item in &rest[..count] {
                self.spill.append(&encoded[item.bytes.clone()])?;
            }
            rest = &rest[count..];
        }
        if let Some(first) = self.items.first() {
            self.runs.push(SortedRun {
                pages: start..self.spill.size(),
                first_key: key(first).to_vec(),
            });
        }
        self.encoded.clear();
        self.items.clear();
        Ok(())
    }
}

pub struct Sorted<'a> {
    /// It has the key that it was sorted under.
    pub version: Version<'a>,
    pub own_spelling: Option<&'a [u8]>,
    pub place: Place,
}

/// Reads back one version that `Sorter::add` wrote.
pub fn read<'a>(cursor: &mut Cursor<'a>) -> Option<Sorted<'a>> {
    let key = cursor.string()?;
    let seq = cursor.varint()?;
    let flags = cursor.varint()?;
    let file = cursor.varint()? as usize;
    let offset = cursor.varint()?;
    let time = cursor.varint()? as i64;
    let own_spelling = match flags & HAS_OWN_SPELLING {
        0 => None,
        _ => Some(cursor.string()?),
    };
    let value = cursor.string()?;
    let version = Version::new(seq, key, (flags & IS_PUT != 0).then_some(value));
    let place = Place {
        file,
        offset,
        integrity: Integrity::checked(flags & IS_CORRECTED != 0),
        time: (flags & HAS_TIME != 0).then_some(time),
    };
    Some(Sorted {
        version,
        own_spelling,
        place,
    })
}
