//! Scratch space for a merge, and the sorting of versions that do not come in order.

use std::fs::File;
use std::io::Write;
use std::ops::Range;

use anyhow::{Context, Result};

use super::cursor::{Cursor, Place};
use crate::bytes::{self, put_string, put_varint};
use crate::event::{Integrity, Version};
use crate::source::Source;

const IN_MEMORY: usize = 2 << 20;
const RUN: usize = 8 << 20;
const PAGE: usize = 16 << 10;

/// Append-only bytes, in memory while they are few and then in a nameless temporary file.
#[derive(Default)]
pub struct Spill {
    tail: Vec<u8>,
    file: Option<File>,
    size: u64,
}

impl Spill {
    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.tail.extend_from_slice(bytes);
        self.size += bytes.len() as u64;
        if self.tail.len() < IN_MEMORY {
            Ok(())
        } else {
            self.flush()
        }
    }

    fn flush(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            None => self
                .file
                .insert(tempfile::tempfile().context("cannot create a temporary file")?),
        };
        file.write_all(&self.tail)
            .context("cannot write to a temporary file")?;
        self.tail.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Source> {
        if self.file.is_some() {
            self.flush()?;
        }
        Ok(self.file.map_or_else(
            || Source::from_bytes(self.tail),
            |file| Source::new(file, self.size),
        ))
    }
}

struct Item {
    bytes: Range<usize>,
    key: Range<usize>,
    seq: u64,
}

/// Writes versions out as sorted runs of pages, each page behind its length.
#[derive(Default)]
pub struct Sorter {
    pub spill: Spill,
    pub runs: Vec<Cursor>,
    arena: Vec<u8>,
    items: Vec<Item>,
}

impl Sorter {
    pub fn add(&mut self, version: &Version<'_>, place: Place) -> Result<()> {
        let start = self.arena.len();
        put_string(&mut self.arena, version.key);
        let key = self.arena.len() - version.key.len()..self.arena.len();
        let flags = u64::from(version.value.is_some())
            | u64::from(place.integrity == Integrity::Corrected) << 1
            | u64::from(place.time.is_some()) << 2;
        for number in [
            version.seq,
            flags,
            place.file as u64,
            place.offset,
            place.time.unwrap_or(0) as u64,
        ] {
            put_varint(&mut self.arena, number);
        }
        put_string(&mut self.arena, version.value.unwrap_or(&[]));
        self.items.push(Item {
            bytes: start..self.arena.len(),
            key,
            seq: version.seq,
        });
        if self.arena.len() + size_of_val(&self.items[..]) < RUN {
            Ok(())
        } else {
            self.end_run()
        }
    }

    pub fn end_run(&mut self) -> Result<()> {
        let (arena, start) = (&self.arena, self.spill.size());
        self.items.sort_by(|one, other| {
            arena[one.key.clone()]
                .cmp(&arena[other.key.clone()])
                .then(other.seq.cmp(&one.seq))
        });
        let mut rest = &self.items[..];
        while !rest.is_empty() {
            let (mut count, mut length) = (0, 0);
            while count < rest.len() && length < PAGE {
                (count, length) = (count + 1, length + rest[count].bytes.len());
            }
            self.spill.append(&(length as u64).to_le_bytes())?;
            rest[..count]
                .iter()
                .try_for_each(|item| self.spill.append(&arena[item.bytes.clone()]))?;
            rest = &rest[count..];
        }
        self.runs.extend(
            self.items.first().map(|first| {
                Cursor::new(None, start..self.spill.size(), &arena[first.key.clone()])
            }),
        );
        self.arena.clear();
        self.items.clear();
        Ok(())
    }
}

/// Reads back one version that `Sorter::add` wrote.
pub fn read<'a>(cursor: &mut bytes::Cursor<'a>) -> Option<(Version<'a>, Place)> {
    let key = cursor.string()?;
    let [seq, flags, file, offset, time] = [
        cursor.varint()?,
        cursor.varint()?,
        cursor.varint()?,
        cursor.varint()?,
        cursor.varint()?,
    ];
    let value = Some(cursor.string()?).filter(|_| flags & 1 != 0);
    let place = Place {
        file: file as usize,
        offset,
        integrity: Integrity::checked(flags & 2 != 0),
        time: (flags & 4 != 0).then_some(time as i64),
    };
    Some((
        Version {
            seq,
            key,
            value,
            batch: &[],
        },
        place,
    ))
}
