//! Writes a journal from records of which some may be missing.
//!
//! A copy must pass the checks of order without hiding a loss. So before a record that does not
//! follow from the last one of its stream, the stream's info record is written again: that and the
//! skipped record number declare the gap. Global numbers are counted anew.

use std::collections::HashMap;
use std::io::{self, Read, Write};

use super::header::{Header, Version};
use super::record::{self, Hasher, Head};
use crate::event::{Chunk, ChunkState};

struct Open {
    id: Vec<u8>,
    offset: u32,
    next_number: Option<u32>,
}

pub struct Writer<W: Write> {
    out: W,
    version: Version,
    header: Header,
    size: u64,
    state: ChunkState,
    open: HashMap<u32, Open>,
    next_global: u32,
    /// The last record, if it is an info record that nothing of its stream follows.
    lone_info: Option<(Head, Vec<u8>)>,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, version: Version, header: Header) -> Self {
        let header = Header {
            number: if header.is_sound { header.number } else { 0 },
            ..header
        };
        Self {
            out,
            version,
            header,
            size: 0,
            state: ChunkState::Committed,
            open: HashMap::new(),
            next_global: header.number,
            lone_info: None,
        }
    }

    pub fn add(&mut self, chunk: &Chunk<'_>) -> io::Result<()> {
        let head = Head::of(chunk, self.version);
        if self.size == 0 && !self.header.is_sound {
            (self.header.number, self.next_global) = (head.global, head.global);
        }
        if chunk.state == ChunkState::Stale {
            // A page of zeros ends the journal, and each round of stale records.
            if self.state != ChunkState::Stale || head.global < self.next_global {
                self.end_pages()?;
            }
            self.next_global = head.global;
            return self.write(head, chunk.value, chunk.state);
        }
        if chunk.letter == b'I' {
            // A second one is written again where it is needed.
            let Some((offset, id)) = record::info(chunk.value, self.version.order()) else {
                return Ok(());
            };
            if let Some(open) = self
                .open
                .get_mut(&chunk.stream)
                .filter(|open| open.id == id || open.id.is_empty())
            {
                open.offset = open.offset.max(offset);
                return Ok(());
            }
            let next_number = (self.version == Version::Two || offset == 0).then_some(chunk.number);
            self.open.insert(
                chunk.stream,
                Open {
                    id: id.to_vec(),
                    offset,
                    next_number,
                },
            );
            self.write(head, chunk.value, chunk.state)?;
            self.lone_info = Some((head, chunk.value.to_vec()));
            return Ok(());
        }
        let known = self.open.remove(&chunk.stream);
        let is_announced = known.is_some();
        let mut open = known.unwrap_or(Open {
            id: Vec::new(),
            offset: 0,
            next_number: Some(0),
        });
        let mut info = Vec::new();
        self.version.order().put(&mut info, open.offset.into(), 4);
        info.extend_from_slice(&open.id);
        let has_gap = open.next_number.is_some_and(|next| next != chunk.number);
        for number in [
            (!is_announced).then_some(0),
            has_gap.then_some(chunk.number),
        ]
        .into_iter()
        .flatten()
        {
            self.write(head.info(number, info.len() as u64), &info, chunk.state)?;
        }
        if !b"OEA".contains(&chunk.letter) {
            (open.offset, open.next_number) = (
                open.offset.wrapping_add(head.length as u32),
                chunk.number.checked_add(1),
            );
            self.open.insert(chunk.stream, open);
        }
        self.write(head, chunk.value, chunk.state)
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.end_pages()?;
        Ok(self.out)
    }

    fn begin(&mut self) -> io::Result<()> {
        if self.size == 0 {
            self.put(&self.header.encode(self.version))
        } else {
            Ok(())
        }
    }

    /// Ends the records: with a NUL in version 1, and with a page of zeros in version 2.
    fn end_pages(&mut self) -> io::Result<()> {
        self.begin()?;
        if let Some((head, info)) = self
            .lone_info
            .take()
            .filter(|_| self.version == Version::Two)
        {
            self.write(head, &info, self.state)?;
        }
        let end = self.size.next_multiple_of(self.header.page) + self.header.page;
        self.size += io::copy(&mut io::repeat(0).take(end - self.size), &mut self.out)?;
        Ok(())
    }

    fn write(&mut self, mut head: Head, data: &[u8], state: ChunkState) -> io::Result<()> {
        self.begin()?;
        self.lone_info = None;
        if self.version == Version::Two {
            head.global = self.next_global;
            self.next_global = self.next_global.wrapping_add(1);
        }
        let (mut hasher, mut front) = (Hasher::new(&head), head.encode());
        hasher.update(data);
        if std::mem::replace(&mut self.state, state) != state && state == ChunkState::Uncommitted {
            front[0] = 0;
        }
        [&front[..head.size() as usize], data, &hasher.finish()]
            .into_iter()
            .try_for_each(|bytes| self.put(bytes))
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.size += bytes.len() as u64;
        self.out.write_all(bytes)
    }
}
