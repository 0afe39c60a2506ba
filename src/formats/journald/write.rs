//! Writes a journal from records of which some may be missing.
//!
//! A copy must pass the checks of order without hiding a loss.
//!
//! 1. A stream whose info record is lost gets one with no identifier.
//! 2. Before a record that does not follow from the last one of its stream, the stream's info
//!    record is written again. That and the skipped record number declare the gap.
//! 3. Global numbers are counted anew. Stale records keep theirs, each round after a page of zeros.
//!
//! Example: of the records `I, S 0, C 1, E 2`, `C 1` is lost. The copy holds `I, S 0, I, E 2`.

use std::collections::HashMap;
use std::io::{self, Read, Write};

use super::layout::check_code::Hasher;
use super::layout::header::Header;
use super::layout::record::{self, Head, Info, MAX_HEAD, Version};
use super::streams::endings::Endings;
use crate::event::{Chunk, ChunkState};

/// A stream that has not ended in the copy.
struct Progress {
    id: Vec<u8>,
    offset: u32,
    next_number: Option<u32>,
}

struct InfoRecord {
    head: Head,
    data: Vec<u8>,
}

pub struct Writer<W: Write> {
    out: W,
    version: Version,
    header: Header,
    /// Of what has been written.
    size: u64,
    /// Of the last record.
    state: ChunkState,
    open: HashMap<u32, Progress>,
    endings: Endings,
    /// The next stale record is the first of its round.
    is_round_due: bool,
    next_global: u32,
    /// The last record, if it is an info record.
    last_info: Option<InfoRecord>,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, version: Version, mut header: Header) -> Self {
        if !header.is_sound {
            header.number = 0;
        }
        Self {
            out,
            version,
            header,
            size: 0,
            state: ChunkState::Committed,
            open: HashMap::new(),
            endings: Endings::default(),
            is_round_due: false,
            next_global: header.number,
            last_info: None,
        }
    }

    pub fn add(&mut self, chunk: &Chunk<'_>) -> io::Result<()> {
        let head = Head::of(chunk, self.version);
        if self.size == 0 && !self.header.is_sound {
            self.header.number = head.global;
            self.next_global = head.global;
        }
        if chunk.state == ChunkState::Stale {
            self.add_stale(head, chunk)
        } else if self.endings.take(&head).is_some() {
            self.write_record(head, chunk.value, chunk.state)
        } else if chunk.letter == record::INFO {
            self.add_info(head, chunk)
        } else {
            self.add_data(head, chunk)
        }
    }

    pub fn begin_stale_round(&mut self) {
        self.is_round_due = true;
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.end_records()?;
        Ok(self.out)
    }

    fn add_stale(&mut self, head: Head, chunk: &Chunk<'_>) -> io::Result<()> {
        // A page of zeros ends the journal, and each round of stale records.
        let is_round_due = std::mem::take(&mut self.is_round_due);
        if is_round_due || self.state != ChunkState::Stale || head.global < self.next_global {
            self.end_records()?;
        }
        self.next_global = head.global;
        self.write_record(head, chunk.value, chunk.state)
    }

    fn add_info(&mut self, head: Head, chunk: &Chunk<'_>) -> io::Result<()> {
        let Some(info) = Info::parse(chunk.value, self.version.order()) else {
            return Ok(());
        };
        // A repeated one is left out here. `add_data` writes it again where it is needed.
        if let Some(stream) = self.open.get_mut(&chunk.stream)
            && (stream.id == info.id || stream.id.is_empty())
        {
            stream.offset = stream.offset.max(info.offset);
            return Ok(());
        }
        let knows_number = self.version == Version::Two || info.offset == 0;
        let stream = Progress {
            id: info.id.to_vec(),
            offset: info.offset,
            next_number: knows_number.then_some(chunk.number),
        };
        self.open.insert(chunk.stream, stream);
        self.write_record(head, chunk.value, chunk.state)?;
        let data = chunk.value.to_vec();
        self.last_info = Some(InfoRecord { head, data });
        Ok(())
    }

    fn add_data(&mut self, head: Head, chunk: &Chunk<'_>) -> io::Result<()> {
        let mut stream = match self.open.remove(&chunk.stream) {
            Some(stream) => stream,
            None => {
                let unnamed = Progress {
                    id: Vec::new(),
                    offset: 0,
                    next_number: Some(0),
                };
                self.announce(&unnamed, 0, chunk)?;
                unnamed
            }
        };
        if stream.next_number.is_some_and(|due| due != chunk.number) {
            self.announce(&stream, chunk.number, chunk)?;
        }
        if !record::ends_stream(chunk.letter) {
            stream.offset = stream.offset.wrapping_add(head.length as u32);
            stream.next_number = chunk.number.checked_add(1);
            self.open.insert(chunk.stream, stream);
        }
        self.write_record(head, chunk.value, chunk.state)
    }

    /// Writes an info record with `number`, to stand before `next`.
    fn announce(&mut self, stream: &Progress, number: u32, next: &Chunk<'_>) -> io::Result<()> {
        let info = Info {
            offset: stream.offset,
            id: &stream.id,
        };
        let data = info.encode(self.version.order());
        let head = Head::of(next, self.version).info(number, data.len() as u64);
        self.write_record(head, &data, next.state)
    }

    fn write_header_once(&mut self) -> io::Result<()> {
        if self.size == 0 {
            self.write_bytes(&self.header.encode(self.version))?;
        }
        Ok(())
    }

    /// Ends the records with a NUL in version 1, and with a page of zeros in version 2.
    fn end_records(&mut self) -> io::Result<()> {
        self.write_header_once()?;
        // Zeros after a single info record read as damage. A second one declares the gap.
        if let Some(info) = self.last_info.take()
            && self.version == Version::Two
        {
            self.write_record(info.head, &info.data, self.state)?;
        }
        let page = self.header.page;
        let page_end = self.size.next_multiple_of(page);
        // The daemon's reader takes one more head, and then skips to the next page. If that head
        // reaches the end of this page, it skips the first page of zeros.
        let skips_page = self.version == Version::Two
            && self.size > self.header.end()
            && page_end - self.size <= MAX_HEAD as u64;
        let zero_pages = if skips_page { 2 } else { 1 };
        let end = page_end + zero_pages * page;
        let mut zeros = io::repeat(0).take(end - self.size);
        self.size += io::copy(&mut zeros, &mut self.out)?;
        Ok(())
    }

    fn write_record(&mut self, mut head: Head, data: &[u8], state: ChunkState) -> io::Result<()> {
        self.write_header_once()?;
        self.last_info = None;
        if self.version == Version::Two {
            head.global = self.next_global;
            self.next_global = self.next_global.wrapping_add(1);
        }
        #[cfg(test)]
        let data = &crate::fault::Site::JournalRecord.spoil(data);
        let mut hasher = Hasher::new(&head);
        hasher.update(data);
        let mut head_bytes = head.encode();
        // The first uncommitted record has NUL for its type.
        if state == ChunkState::Uncommitted && self.state != state {
            head_bytes[0] = 0;
        }
        self.state = state;
        self.write_bytes(&head_bytes[..head.size() as usize])?;
        self.write_bytes(data)?;
        self.write_bytes(&hasher.finish())
    }

    fn write_bytes(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.size += bytes.len() as u64;
        self.out.write_all(bytes)
    }
}
