//! Puts streams together from their interleaved records. Only where the data lies is kept.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;

use super::header::{Header, Version};
use super::record::{self, Head};
use crate::event::{Chunk, ChunkState, Gap, StreamState};

/// Streams are given in the order of their starts, until this many wait for an earlier one.
const MAX_WAITING: usize = 50_000;
const MAX_ID: usize = 4096;

/// Some of a stream's bytes.
#[derive(Clone, Copy)]
pub struct Extent {
    pub file: u32,
    pub length: u32,
    pub offset: u64,
}

pub struct Assembled {
    /// The file and the offset of its first surviving record.
    pub file: u32,
    pub offset: u64,
    pub id: Option<Vec<u8>>,
    pub stream: u32,
    pub extents: Vec<Extent>,
    pub size: u64,
    pub missing: Vec<Gap>,
    pub is_stale: bool,
    pub is_uncommitted: bool,
    ending: Option<u8>,
    is_closed: bool,
    /// In the original stream.
    position: Option<u64>,
    next_number: Option<u32>,
    /// `Assembler::losses` at its last record.
    losses: u64,
}

impl Assembled {
    pub fn state(&self) -> StreamState {
        match self.ending {
            Some(b'A') => StreamState::Aborted,
            Some(_) if self.missing.is_empty() => StreamState::Complete,
            _ => StreamState::Partial,
        }
    }

    fn lack(&mut self, length: Option<u64>) {
        match self.missing.last_mut().filter(|gap| gap.at == self.size) {
            Some(gap) => gap.length = gap.length.zip(length).map(|(known, more)| known + more),
            None => self.missing.push(Gap {
                at: self.size,
                offset: self.position,
                length,
            }),
        }
        self.position = self
            .position
            .zip(length)
            .map(|(position, length)| position + length);
    }

    /// An info record says that the stream has come as far as `offset`.
    fn reach(&mut self, offset: u32) {
        match self.position {
            // The daemon counts in 32 bits.
            Some(position) if position as u32 == offset => return,
            Some(position) => {
                self.lack(u64::from(offset).checked_sub(position));
                self.next_number = None;
            }
            None => {
                // What came since the last gap tells how long that was.
                if let Some(gap) = self.missing.last_mut().filter(|gap| gap.length.is_none()) {
                    gap.length = gap.offset.and_then(|start| {
                        u64::from(offset).checked_sub(start + self.size - gap.at)
                    });
                }
            }
        }
        self.position = Some(offset.into());
    }
}

/// A record without its data.
struct Step {
    head: Head,
    letter: u8,
    offset: u64,
    state: ChunkState,
    info: Option<(u32, Vec<u8>)>,
}

#[derive(Default)]
pub struct Assembler {
    /// By order of their starts.
    waiting: BTreeMap<u64, Assembled>,
    open: HashMap<u32, u64>,
    started: u64,
    closed: usize,
    stale: Vec<Step>,
    file: u32,
    last_number: Option<u32>,
    losses: u64,
}

impl Assembler {
    /// Streams go on into a file only if the daemon has not started anew.
    pub fn begin_file(&mut self, file: u32, version: Version, header: &Header) {
        let number = header.is_sound.then_some(header.number);
        let goes_on = version == Version::One
            && number
                .zip(self.last_number)
                .is_none_or(|(number, last)| number > last);
        if !goes_on {
            self.close_all();
        } else if number
            .zip(self.last_number)
            .is_none_or(|(number, last)| number - last > 1)
        {
            self.lose();
        }
        (self.file, self.last_number) = (file, number.filter(|_| version == Version::One));
    }

    /// Records may be missing here.
    pub fn lose(&mut self) {
        self.losses += 1;
    }

    /// Stale records lie behind the current ones but came before them. They are all held first,
    /// and taken in with `add_held` ahead of the current ones.
    pub fn hold(&mut self, offset: u64, chunk: &Chunk<'_>) {
        self.stale.push(step(offset, chunk));
    }

    pub fn add_held(&mut self, first_global: u32) {
        let mut stale = std::mem::take(&mut self.stale);
        stale.sort_by_key(|step| step.head.global.wrapping_sub(first_global));
        let mut next = None;
        for step in stale {
            if next.replace(step.head.global.wrapping_add(1)) != Some(step.head.global) {
                self.lose();
            }
            self.take(step);
        }
        if next != Some(first_global) {
            self.lose();
        }
    }

    pub fn add(&mut self, offset: u64, chunk: &Chunk<'_>) {
        self.take(step(offset, chunk));
    }

    pub fn close_all(&mut self) {
        self.open
            .keys()
            .copied()
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|stream| self.close(stream));
    }

    /// Hands over the streams that no further record can add to.
    pub fn drain(&mut self, mut take: impl FnMut(Assembled) -> Result<()>) -> Result<()> {
        while let Some(first) = self
            .waiting
            .first_entry()
            .filter(|first| first.get().is_closed)
        {
            self.closed -= 1;
            take(first.remove())?;
        }
        if self.closed > MAX_WAITING {
            let (closed, open): (BTreeMap<_, _>, _) = std::mem::take(&mut self.waiting)
                .into_iter()
                .partition(|(_, stream)| stream.is_closed);
            (self.waiting, self.closed) = (open, 0);
            closed.into_values().try_for_each(take)?;
        }
        Ok(())
    }

    fn close(&mut self, stream: u32) {
        if let Some(stream) = self
            .open
            .remove(&stream)
            .and_then(|key| self.waiting.get_mut(&key))
        {
            if stream.ending.is_none() {
                stream.lack(None);
            }
            stream.is_closed = true;
            self.closed += 1;
        }
    }

    fn take(&mut self, step: Step) {
        let Step { head, letter, .. } = step;
        // A clean copy puts this in place of an info record that was lost. It tells nothing.
        if self.open.contains_key(&head.stream)
            && step
                .info
                .as_ref()
                .is_some_and(|(offset, id)| *offset == 0 && id.is_empty())
        {
            return;
        }
        let is_another = |known: &Assembled| match &step.info {
            Some((offset, id)) => {
                known.id.as_ref().is_some_and(|known| known != id)
                    || (*offset == 0 && known.size > 0)
            }
            None => known.next_number.is_some_and(|next| head.number < next),
        };
        if self
            .open
            .get(&head.stream)
            .and_then(|key| self.waiting.get(key))
            .is_some_and(is_another)
        {
            self.close(head.stream);
        }
        let (key, losses) = (
            *self.open.entry(head.stream).or_insert(self.started),
            self.losses,
        );
        self.started += 1;
        let stream = self.waiting.entry(key).or_insert_with(|| Assembled {
            file: self.file,
            offset: step.offset,
            id: None,
            stream: head.stream,
            extents: Vec::new(),
            size: 0,
            missing: Vec::new(),
            is_stale: false,
            is_uncommitted: false,
            ending: None,
            is_closed: false,
            position: Some(0),
            next_number: Some(0),
            losses,
        });
        stream.is_stale |= step.state == ChunkState::Stale;
        stream.is_uncommitted |= step.state == ChunkState::Uncommitted;
        let may_have_lost = std::mem::replace(&mut stream.losses, losses) != losses;
        if letter == b'I' {
            if let Some((offset, id)) = step.info {
                stream.reach(offset);
                if head.version == Version::Two {
                    stream.next_number.get_or_insert(head.number);
                }
                stream.id = Some(id).filter(|id| !id.is_empty()).or(stream.id.take());
            }
            return;
        }
        if stream
            .next_number
            .map_or(may_have_lost, |next| next != head.number)
        {
            stream.lack(None);
        }
        if head.length > 0 {
            stream.extents.push(Extent {
                file: self.file,
                length: head.length as u32,
                offset: step.offset + head.size(),
            });
        }
        stream.size += head.length;
        stream.position = stream.position.map(|position| position + head.length);
        stream.next_number = head.number.checked_add(1);
        if b"OEA".contains(&letter) {
            stream.ending = Some(letter);
            self.close(head.stream);
        }
    }
}

fn step(offset: u64, chunk: &Chunk<'_>) -> Step {
    let version = if chunk.paged.is_some() {
        Version::Two
    } else {
        Version::One
    };
    let info = record::info(chunk.value, version.order()).filter(|_| chunk.letter == b'I');
    let info = info.map(|(offset, id)| (offset, id[..id.len().min(MAX_ID)].to_vec()));
    Step {
        head: Head::of(chunk, version),
        letter: chunk.letter,
        offset,
        state: chunk.state,
        info,
    }
}
