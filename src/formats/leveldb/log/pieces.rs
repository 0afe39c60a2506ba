//! Reads a log in pieces on all cores.
//!
//! A worker reads the records that begin in its piece. Its result is taken only if the reader on
//! this thread arrives at the very offset and sequence number with which the worker began.
//! Otherwise that reader reads the piece itself, so the events never depend on the workers.

use anyhow::Result;

use super::fragment::{BLOCK, Fragments, Part};
use super::profile::Profile;
use super::reader::Reader;
use crate::event::{Sink, WorkerSink};
use crate::formats::Options;
use crate::parallel;
use crate::source::{Source, Window};

const PIECE: u64 = 16 * BLOCK as u64;
/// Workers leave larger records alone, so that only one of them is in memory at a time.
const WORKER_RECORD: u64 = 512 << 10;

struct Worker<'a> {
    reader: Reader<'a>,
    fork: Box<dyn WorkerSink>,
}

impl Worker<'_> {
    /// Returns where the piece's first record begins, if all of it is healthy.
    fn read(&mut self, piece: u64) -> Result<Option<u64>> {
        let fragments = &mut self.reader.fragments;
        fragments.window.stop_at(piece + PIECE);
        let mut start = piece;
        while let Some(header) = fragments.header(start)?
            && matches!(header.part(), Some(Part::Middle | Part::Last))
        {
            start += header.total() as u64;
            if start >= piece + PIECE {
                return Ok(None);
            }
        }
        self.fork.clear();
        self.reader.restart(start);
        self.reader.read_until(piece + PIECE, &mut *self.fork)?;
        Ok(Some(start))
    }
}

pub fn decode(
    source: &Source,
    profile: Profile,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    let mut reader = Reader::new(
        Fragments::new(Window::new(source), options.correct),
        profile,
        *options,
    );
    let worker = || {
        let fragments =
            Fragments::new(Window::with_read_ahead(source, parallel::READ_AHEAD), false);
        let limited = Options {
            max_record: options.max_record.min(WORKER_RECORD),
            ..*options
        };
        let mut reader = Reader::new(fragments, profile, limited);
        reader.is_hasty = true;
        Some(Worker {
            reader,
            fork: sink.fork()?,
        })
    };
    let is_worth_it = options.jobs > 1 && source.size() > PIECE;
    let workers: Vec<Worker<'_>> = std::iter::from_fn(worker)
        .take(if is_worth_it {
            parallel::slots(options.jobs)
        } else {
            0
        })
        .collect();
    if !workers.is_empty() {
        let pieces = (0..source.size()).step_by(PIECE as usize);
        let read = |worker: &mut Worker<'_>, &piece: &u64| worker.read(piece).ok().flatten();
        parallel::in_order(workers, pieces, read, |worker, piece, start| {
            reader.read_until(start.unwrap_or(piece + PIECE), sink)?;
            let numbers_meet = reader
                .next_seq
                .zip(worker.reader.first_seq)
                .is_none_or(|(next, first)| next == first);
            if start == Some(reader.position) && reader.is_at_rest() && numbers_meet {
                sink.join(worker.fork.output())?;
                reader.position = worker.reader.position;
                reader.next_seq = worker.reader.next_seq.or(reader.next_seq);
            }
            Ok(true)
        })?;
    }
    reader.finish(sink)
}
