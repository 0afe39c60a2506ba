//! One stream as it is put together: where its data lies, and what it lacks.
//!
//! 1. Each data record adds an extent.
//! 2. A skipped record number opens a gap of unknown length.
//! 3. An info record states how far the stream has come, which may give that gap its length.
//!
//! Example: record 0 holds 10 bytes, record 1 is lost and record 2 holds 5. The next file's info
//! record states offset 40, so the gap at 10 is 25 bytes long.

use crate::event::{Chunk, ChunkState, Gap, StreamState};
use crate::formats::journald::layout::record::{self, Head, Info, Version};

/// Longer identifiers are cut.
const MAX_ID: usize = 4096;

/// A record without its data.
pub struct Entry {
    pub head: Head,
    letter: u8,
    offset: u64,
    state: ChunkState,
    /// What an info record states.
    stream_offset: Option<u32>,
    /// Empty unless an info record states one.
    id: Vec<u8>,
}

impl Entry {
    pub fn new(offset: u64, chunk: &Chunk<'_>) -> Self {
        let version = match chunk.paged {
            Some(_) => Version::Two,
            None => Version::One,
        };
        let info = match chunk.letter {
            record::INFO => Info::parse(chunk.value, version.order()),
            _ => None,
        };
        let id = info.map(|info| info.id).unwrap_or_default();
        Self {
            head: Head::of(chunk, version),
            letter: chunk.letter,
            offset,
            state: chunk.state,
            stream_offset: info.map(|info| info.offset),
            id: id[..id.len().min(MAX_ID)].to_vec(),
        }
    }

    /// A clean copy puts this in place of an info record that was lost. It tells nothing.
    pub fn is_placeholder(&self) -> bool {
        self.stream_offset == Some(0) && self.id.is_empty()
    }

    pub fn is_info(&self) -> bool {
        self.letter == record::INFO
    }

    pub fn is_abort(&self) -> bool {
        self.letter == record::ABORT
    }

    pub fn ends_stream(&self) -> bool {
        record::ends_stream(self.letter)
    }
}

/// Some of a stream's bytes.
#[derive(Clone, Copy)]
pub struct Extent {
    pub file: u32,
    pub length: u32,
    pub offset: u64,
}

pub struct AssembledStream {
    /// The file and the offset of its first surviving record.
    pub file: u32,
    pub offset: u64,
    pub id: Option<Vec<u8>>,
    pub stream: u32,
    pub extents: Vec<Extent>,
    /// Of the bytes that survive.
    pub size: u64,
    pub missing: Vec<Gap>,
    pub is_stale: bool,
    pub is_uncommitted: bool,
    /// No further record can add to it.
    pub is_closed: bool,
    /// The type of the record that ended it.
    ending: Option<u8>,
    /// How far the original stream had come, if known.
    position: Option<u64>,
    next_number: Option<u32>,
    /// How many losses had been counted at its last record.
    losses: u64,
}

impl AssembledStream {
    /// An empty stream, to which `first` is yet to be added.
    pub fn new(file: u32, first: &Entry, losses: u64) -> Self {
        Self {
            file,
            offset: first.offset,
            id: None,
            stream: first.head.stream,
            extents: Vec::new(),
            size: 0,
            missing: Vec::new(),
            is_stale: false,
            is_uncommitted: false,
            is_closed: false,
            ending: None,
            position: Some(0),
            next_number: Some(0),
            losses,
        }
    }

    pub fn state(&self) -> StreamState {
        match self.ending {
            Some(record::ABORT) => StreamState::Aborted,
            Some(_) if self.missing.is_empty() => StreamState::Complete,
            _ => StreamState::Partial,
        }
    }

    /// Whether `entry` belongs to a later stream that was given the same number.
    pub fn is_replaced_by(&self, entry: &Entry) -> bool {
        let Some(stream_offset) = entry.stream_offset else {
            return self.next_number.is_some_and(|due| entry.head.number < due);
        };
        let has_other_id = self.id.as_ref().is_some_and(|id| *id != entry.id);
        let starts_anew = stream_offset == 0 && self.size > 0;
        has_other_id || starts_anew
    }

    /// `losses` is how many losses have been counted so far.
    pub fn add(&mut self, file: u32, entry: Entry, losses: u64) {
        self.is_stale |= entry.state == ChunkState::Stale;
        self.is_uncommitted |= entry.state == ChunkState::Uncommitted;
        let follows_loss = self.losses != losses;
        self.losses = losses;
        if entry.letter == record::INFO {
            self.add_info(entry);
        } else {
            self.add_data(file, &entry, follows_loss);
        }
    }

    pub fn close(&mut self) {
        if self.ending.is_none() {
            self.add_gap(None);
        }
        self.is_closed = true;
    }

    fn add_info(&mut self, entry: Entry) {
        let Some(stated) = entry.stream_offset else {
            return;
        };
        self.move_to(stated);
        if entry.head.version == Version::Two {
            self.next_number.get_or_insert(entry.head.number);
        }
        if !entry.id.is_empty() {
            self.id = Some(entry.id);
        }
    }

    fn add_data(&mut self, file: u32, entry: &Entry, follows_loss: bool) {
        let head = entry.head;
        let follows_gap = match self.next_number {
            Some(due) => due != head.number,
            None => follows_loss,
        };
        if follows_gap {
            self.add_gap(None);
        }
        if head.length > 0 {
            self.extents.push(Extent {
                file,
                length: head.length as u32,
                offset: entry.offset + head.size(),
            });
        }
        self.size += head.length;
        self.position = self.position.map(|position| position + head.length);
        self.next_number = head.number.checked_add(1);
        if entry.ends_stream() {
            self.ending = Some(entry.letter);
        }
    }

    /// Gaps with no data between them become one.
    fn add_gap(&mut self, length: Option<u64>) {
        match self.missing.last_mut() {
            Some(gap) if gap.at == self.size => gap.length = sum_if_known(gap.length, length),
            _ => self.missing.push(Gap {
                at: self.size,
                offset: self.position,
                length,
            }),
        }
        self.position = sum_if_known(self.position, length);
    }

    /// An info record says that the stream has come as far as `stated`.
    fn move_to(&mut self, stated: u32) {
        match self.position {
            // The daemon counts in 32 bits.
            Some(position) if position as u32 == stated => return,
            Some(position) => {
                self.add_gap(u64::from(stated).checked_sub(position));
                self.next_number = None;
            }
            None => self.measure_last_gap(stated.into()),
        }
        self.position = Some(stated.into());
    }

    /// What came since the last gap, and the `position` now reached, tell how long that was.
    fn measure_last_gap(&mut self, position: u64) {
        if let Some(gap) = self.missing.last_mut()
            && gap.length.is_none()
            && let Some(gap_start) = gap.offset
        {
            let since_gap = self.size - gap.at;
            gap.length = position.checked_sub(gap_start + since_gap);
        }
    }
}

fn sum_if_known(first: Option<u64>, second: Option<u64>) -> Option<u64> {
    Some(first? + second?)
}
