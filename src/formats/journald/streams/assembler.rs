//! Sorts interleaved records into their streams, and hands those over in the order of their starts.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;

use super::assembled::{AssembledStream, Entry};
use super::endings::Endings;
use crate::event::Chunk;
use crate::formats::journald::layout::header::Header;
use crate::formats::journald::layout::record::Version;

/// Once more closed streams than this wait for an earlier one, they are handed over before it.
const MAX_WAITING: usize = 50_000;

#[derive(Default)]
pub struct Assembler {
    /// The streams not yet handed over, by `records` at their starts.
    waiting: BTreeMap<u64, AssembledStream>,
    /// From the number of an open stream to its key in `waiting`.
    open: HashMap<u32, u64>,
    /// How many records have been added.
    records: u64,
    /// How many of `waiting` are closed.
    closed: usize,
    endings: Endings,
    /// The rounds of stale records in the order of the file, which is newest first.
    stale: Vec<Vec<Entry>>,
    /// The caller's index of the current file, and the number in its header.
    file: u32,
    file_number: Option<u32>,
    /// How often records may have been lost so far.
    losses: u64,
}

impl Assembler {
    /// Streams go on into a file only if the daemon has not started anew.
    pub fn begin_file(&mut self, file: u32, version: Version, header: &Header) {
        let number = header.file_number(version);
        match (number, self.file_number) {
            _ if version == Version::Two => self.close_all(),
            (Some(number), Some(previous)) if number <= previous => self.close_all(),
            (Some(number), Some(previous)) if number == previous + 1 => {}
            _ => self.count_loss(),
        }
        self.file = file;
        self.file_number = number;
    }

    /// Records may be missing here.
    pub fn count_loss(&mut self) {
        self.losses += 1;
    }

    /// Stale records lie after the current ones but were written before them. They are all held
    /// first, and taken in with `add_stale` before the current ones.
    pub fn hold_stale(&mut self, offset: u64, chunk: &Chunk<'_>) {
        let entry = Entry::new(offset, chunk);
        match self.stale.last_mut() {
            Some(round)
                if round
                    .last()
                    .is_none_or(|last| is_before(last.head.global, entry.head.global)) =>
            {
                round.push(entry)
            }
            _ => self.stale.push(vec![entry]),
        }
    }

    /// The stale records from here on are older than those held so far.
    pub fn begin_stale_round(&mut self) {
        self.stale.push(Vec::new());
    }

    /// `first_global` is the global number of the first current record. Streams go on from one
    /// round to the next only if the daemon cannot have restarted between them.
    pub fn add_stale(&mut self, first_global: u32) {
        let has_wrapped = first_global != 0;
        let mut last_global = None;
        for round in std::mem::take(&mut self.stale).into_iter().rev() {
            let Some(first) = round.first() else {
                continue;
            };
            self.begin_round(last_global, first.head.global, has_wrapped);
            last_global = round.last().map(|last| last.head.global);
            self.add_round(round);
        }
        self.begin_round(last_global, first_global, has_wrapped);
    }

    /// `last` and `first` are the global numbers on either side of the round's start.
    fn begin_round(&mut self, last: Option<u32>, first: u32, has_wrapped: bool) {
        if last.is_some_and(|last| !has_wrapped || !is_before(last, first)) {
            self.close_all();
        }
        if last.map(|last| last.wrapping_add(1)) != Some(first) {
            self.count_loss();
        }
    }

    fn add_round(&mut self, round: Vec<Entry>) {
        let last_numbers: HashMap<u32, u32> = round
            .iter()
            .filter(|entry| entry.is_abort())
            .map(|entry| (entry.head.stream, entry.head.number))
            .collect();
        let mut due = None;
        for entry in round {
            let head = entry.head;
            if due.is_some_and(|due| due != head.global) {
                self.count_loss();
            }
            due = Some(head.global.wrapping_add(1));
            // Repeated aborts can be all that is left of a stream. They do not show how it ended.
            let is_repeated = entry.is_abort() && last_numbers[&head.stream] > head.number;
            if is_repeated && !self.open.contains_key(&head.stream) {
                self.endings.take(&head);
            } else {
                self.add_entry(entry);
            }
        }
    }

    pub fn add(&mut self, offset: u64, chunk: &Chunk<'_>) {
        self.add_entry(Entry::new(offset, chunk));
    }

    pub fn close_all(&mut self) {
        self.endings = Endings::default();
        let numbers: Vec<u32> = self.open.keys().copied().collect();
        for number in numbers {
            self.close(number);
        }
    }

    /// Hands over the streams that no further record can add to.
    pub fn drain(&mut self, mut take: impl FnMut(AssembledStream) -> Result<()>) -> Result<()> {
        while let Some(first) = self.waiting.first_entry()
            && first.get().is_closed
        {
            self.closed -= 1;
            take(first.remove())?;
        }
        if self.closed > MAX_WAITING {
            let (closed, open): (BTreeMap<_, _>, _) = std::mem::take(&mut self.waiting)
                .into_iter()
                .partition(|(_, stream)| stream.is_closed);
            self.waiting = open;
            self.closed = 0;
            closed.into_values().try_for_each(take)?;
        }
        Ok(())
    }

    fn close(&mut self, number: u32) {
        if let Some(key) = self.open.remove(&number)
            && let Some(stream) = self.waiting.get_mut(&key)
        {
            stream.close();
            self.closed += 1;
        }
    }

    fn add_entry(&mut self, entry: Entry) {
        // A wrap amid repeated aborts makes the daemon announce the finished stream again.
        if entry.is_info() && self.endings.has_ended_before(&entry.head) {
            return;
        }
        if self.endings.take(&entry.head).is_some() {
            return;
        }
        let number = entry.head.stream;
        if let Some(stream) = self.open.get(&number).and_then(|key| self.waiting.get(key)) {
            if entry.is_placeholder() {
                return;
            }
            if stream.is_replaced_by(&entry) {
                self.close(number);
            }
        }
        let key = *self.open.entry(number).or_insert(self.records);
        self.records += 1;
        let is_last = entry.ends_stream();
        self.waiting
            .entry(key)
            .or_insert_with(|| AssembledStream::new(self.file, &entry, self.losses))
            .add(self.file, entry, self.losses);
        if is_last {
            self.close(number);
        }
    }
}

/// Compares global numbers, which wrap at 32 bits.
fn is_before(one: u32, other: u32) -> bool {
    other.wrapping_sub(one).cast_signed() > 0
}
