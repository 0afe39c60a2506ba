//! Reads a segment in pieces on all cores.
//!
//! 1. A worker finds the first committed transaction in its piece, and runs the ordinary reader from
//!    there on the records that begin in the piece. It declines if it meets damage or a note.
//! 2. The reader on this thread reads up to that transaction.
//! 3. If it arrives at that very offset, and believes that tid, it takes the worker's output.
//!    Otherwise it reads the piece itself, so the events never depend on the workers.
//!
//! For example, a piece begins inside a value that holds a copy of another segment. Its worker starts
//! at a transaction of the copy. This thread steps over that offset, so the output is dropped.

use std::cell::Cell;

use anyhow::Result;

use super::reader::Reader;
use super::segment::Segment;
use super::tid_order;
use crate::event::{Sink, WorkerSink};
use crate::formats::Options;
use crate::formats::fs2::layout::dialect::Dialect;
use crate::formats::fs2::resync;
use crate::parallel;
use crate::source::Source;

/// A worker can hold what is printed for so many bytes, also as JSON.
const DECODED_PIECE: u64 = 256 << 10;
/// Workers leave larger records alone, so that only one of them is in memory at a time.
const MAX_WORKER_RECORD: u64 = 512 << 10;
/// A value can be full of markers, and each may cost a read. A worker gives up after so many.
const MAX_CANDIDATES: usize = 64;

pub fn decode(
    source: &Source,
    dialect: Dialect,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    let new_reader = || Reader::new(Segment::new(source, dialect, options));
    let mut main = new_reader();
    main.position = main.read_header(sink)?;
    let length = options.piece_length(DECODED_PIECE);
    let mut workers = Vec::new();
    if options.jobs > 1 && source.size() > length {
        while workers.len() < parallel::slots(options.jobs)
            && let Some(fork) = sink.fork()
        {
            let mut reader = new_reader();
            reader.alignment = main.alignment;
            workers.push(Worker { reader, sink: fork });
        }
    }
    if !workers.is_empty() {
        // A long record or a long search takes this thread past pieces that no worker need read.
        let reached = Cell::new(0);
        let pieces = (0..source.size())
            .step_by(length as usize)
            .filter(|piece| piece + length > reached.get());
        // If a worker fails, this thread reads its piece again and meets the failure itself.
        let read = |worker: &mut Worker<'_>, &piece: &u64| {
            worker.read(piece, piece + length).unwrap_or(None)
        };
        parallel::in_order(workers, pieces, read, |worker, piece, first| {
            if let Some(first) = first {
                main.read_until(first.start, sink)?;
                if first.carries_on(&mut main)? {
                    worker.hand_over(&mut main, sink)?;
                }
            }
            main.read_until(piece + length, sink)?;
            reached.set(main.position);
            Ok(true)
        })?;
    }
    main.read_until(source.size(), sink)
}

/// The committed transaction with which a worker begins.
struct FirstTransaction {
    start: u64,
    end: u64,
    tid: u64,
}

impl FirstTransaction {
    /// Whether `main` would send the same events from here on as the worker did. What `main` has lost
    /// only excuses faults, and the worker met none.
    fn carries_on(&self, main: &mut Reader<'_>) -> Result<bool> {
        let segment = &mut main.segment;
        Ok(main.position == self.start
            && segment.budget.left(self.start) >= MAX_WORKER_RECORD
            && tid_order::is_in_order(&mut segment.frames, main.last_tid, self.tid, self.end)?)
    }
}

struct Worker<'a> {
    reader: Reader<'a>,
    sink: Box<dyn WorkerSink>,
}

impl Worker<'_> {
    /// Returns where it began, if all records from there on are healthy.
    fn read(&mut self, piece: u64, end: u64) -> Result<Option<FirstTransaction>> {
        self.reader.segment.restart_until(end);
        let Some(first) = self.find_first(piece, end)? else {
            return Ok(None);
        };
        self.sink.clear();
        self.reader.position = first.start;
        self.reader.last_tid = 0;
        self.reader
            .read_framed_until(end, MAX_WORKER_RECORD, &mut *self.sink)?;
        Ok(Some(first))
    }

    fn find_first(&mut self, mut from: u64, end: u64) -> Result<Option<FirstTransaction>> {
        let frames = &mut self.reader.segment.frames;
        for _ in 0..MAX_CANDIDATES {
            let Some(start) = resync::next_marker_before(frames, from, end)? else {
                break;
            };
            if frames.is_committed(start)?
                && let Some(header) = frames.transaction(start)?
                && header.length <= MAX_WORKER_RECORD
                && let Some(end) = frames.record_end(start)?
            {
                let tid = header.tid;
                return Ok(Some(FirstTransaction { start, end, tid }));
            }
            from = start + 1;
        }
        Ok(None)
    }

    /// Passes on the output, and moves `main` to where this worker stopped.
    fn hand_over(&self, main: &mut Reader<'_>, sink: &mut dyn Sink) -> Result<()> {
        sink.join(self.sink.output())?;
        main.position = self.reader.position;
        main.last_tid = self.reader.last_tid;
        Ok(())
    }
}
