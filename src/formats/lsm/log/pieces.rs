//! Reads a log in pieces on all cores.
//!
//! 1. A worker runs the healthy reader on the records that begin in its piece.
//! 2. The salvager on this thread reads up to the worker's first record.
//! 3. If it arrives at that very offset and sequence number, it takes the worker's output.
//!    Otherwise it reads the piece itself, so the events never depend on the workers.
//!
//! For example, a piece begins with a LAST fragment of 100 bytes. Its worker starts after that, at
//! batch #900. The piece before ended at the same offset with #899, so the output is taken.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::dialects::transactions::Transactions;
use super::dialects::wandb;
use super::header::{BLOCK, Framing};
use super::profile::Profile;
use super::reader::{Outcome, Reader};
use super::salvage::Salvager;
use crate::event::{Event, FnSink};
use crate::event::{Sink, WorkerSink};
use crate::formats::Engine;
use crate::formats::Options;
use crate::formats::lsm::names::Name;
use crate::parallel;
use crate::source::{Source, Window};
use crate::{platform, source};

const DECODED_PIECE: u64 = 16 * BLOCK as u64;
/// Workers leave larger records alone, so that only one of them is in memory at a time.
const MAX_WORKER_RECORD: u64 = 512 << 10;

/// Sends the log's records and damage in file order. Fails only if a read or the sink does.
pub fn decode(
    source: &Source,
    profile: Profile,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    let profile = profile.in_folder_of(options.engine);
    let fragments = profile.fragments(Window::new(source), options.correct);
    let mut salvager = Salvager::new(Reader::new(fragments, profile, *options));
    if let Some(path) = source
        .path()
        .filter(|_| options.engine == Some(Engine::RocksDb))
    {
        let (path, options) = (path.to_owned(), options.for_probe());
        salvager.transactions.read_earlier =
            Some(Box::new(move || prepared_before(&path, &options)));
    }
    if profile.framing == Framing::Wandb {
        salvager.reader.position = wandb::read_header(source, options, sink)?;
    }
    let length = options.piece_length(DECODED_PIECE);
    let mut workers = Vec::new();
    if options.jobs > 1 && source.size() > length {
        while workers.len() < parallel::slots(options.jobs)
            && let Some(fork) = sink.fork()
        {
            workers.push(Worker::new(source, profile, options, fork));
        }
    }
    if !workers.is_empty() {
        let pieces = (0..source.size()).step_by(length as usize);
        // If a worker fails, this thread reads its piece again and meets the failure itself.
        let read = |worker: &mut Worker<'_>, &piece: &u64| {
            worker.read(piece, piece + length).unwrap_or(None)
        };
        parallel::in_order(workers, pieces, read, |worker, piece, start| {
            salvager.read_until(start.unwrap_or(piece + length), sink)?;
            if start == Some(salvager.reader.position) && worker.carries_on(&salvager) {
                worker.hand_over(&mut salvager.reader, sink)?;
            }
            Ok(true)
        })?;
    }
    salvager.finish(sink)
}

/// The transactions that the logs before `path` in its folder leave prepared. Their damage is reported
/// in their own turn.
fn prepared_before(path: &Path, options: &Options) -> Result<Transactions> {
    let siblings = source::list(platform::folder_of(path))?.into_iter();
    let logs = siblings.filter_map(|child| Some((Name::of(&child.path)?, child.path)));
    let is_earlier =
        |(name, _): &(Name, PathBuf)| matches!(name, Name::Log(_)) && Some(*name) < Name::of(path);
    let mut transactions = Transactions::default();
    for (name, path) in BTreeMap::from_iter(logs.filter(is_earlier)) {
        let Some(source) = Source::open_if_there(&path)? else {
            continue;
        };
        let mut profile = Profile::of(&source, None)?.in_folder_of(options.engine);
        profile.log_number = profile.log_number.map(|own| own.max(name.number() as u32));
        let fragments = profile.fragments(Window::new(&source), options.correct);
        let mut salvager = Salvager::new(Reader::new(fragments, profile, *options));
        salvager.transactions = transactions;
        salvager.read_until(source.size(), &mut FnSink(|_: &Event<'_>| Ok(())))?;
        transactions = salvager.transactions;
    }
    Ok(transactions)
}

struct Worker<'a> {
    reader: Reader<'a>,
    sink: Box<dyn WorkerSink>,
}

impl<'a> Worker<'a> {
    fn new(
        source: &'a Source,
        profile: Profile,
        options: &Options,
        sink: Box<dyn WorkerSink>,
    ) -> Self {
        let window = Window::with_read_ahead(source, parallel::READ_AHEAD);
        let options = Options {
            max_record: options.max_record.min(MAX_WORKER_RECORD),
            ..*options
        };
        let reader = Reader::new(profile.fragments(window, false), profile, options);
        Self { reader, sink }
    }

    /// Returns where the piece's first record begins, if all of its records are healthy.
    fn read(&mut self, piece: u64, end: u64) -> Result<Option<u64>> {
        let fragments = &mut self.reader.fragments;
        fragments.window.stop_at(end);
        let mut start = piece;
        while let Some(header) = fragments.header(start)?
            && header.continues_record()
        {
            start += header.total() as u64;
            if start >= end {
                return Ok(None);
            }
        }
        self.sink.clear();
        self.reader.restart(start);
        Ok(match self.reader.read_until(end, &mut *self.sink)? {
            Outcome::Read => Some(start),
            Outcome::Declined(_) => None,
        })
    }

    /// Whether `salvager`, which stands where this worker began, would send the same events.
    fn carries_on(&self, salvager: &Salvager<'_>) -> bool {
        let decoder = &salvager.reader.decoder;
        let seqs = decoder.next_seq.zip(self.reader.decoder.first_seq);
        salvager.is_like_new()
            && seqs.is_none_or(|(expected, found)| decoder.can_follow(expected, found))
    }

    /// Passes on the output, and moves `main` to where this worker stopped.
    fn hand_over(&self, main: &mut Reader<'_>, sink: &mut dyn Sink) -> Result<()> {
        sink.join(self.sink.output())?;
        main.position = self.reader.position;
        main.decoder.next_seq = self.reader.decoder.next_seq.or(main.decoder.next_seq);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicU64, Ordering};

    use super::*;
    use crate::event::{Event, Tally, WorkerOutput};
    use crate::formats::lsm::log::writer::Writer;
    use crate::source::tests::CountingDisk;

    const PIECES: u64 = 16;

    #[derive(Default)]
    struct Counter(Tally);

    impl Sink for Counter {
        fn event(&mut self, event: &Event<'_>) -> Result<()> {
            self.0.count(event);
            Ok(())
        }

        fn fork(&self) -> Option<Box<dyn WorkerSink>> {
            Some(Box::new(Self::default()))
        }
    }

    impl WorkerSink for Counter {
        fn clear(&mut self) {
            self.0 = Tally::default();
        }

        fn output(&self) -> WorkerOutput<'_> {
            WorkerOutput {
                printed: &[],
                tally: &self.0,
            }
        }
    }

    /// How many bytes two jobs read from a log in which no record ends.
    fn bytes_read(bytes: Vec<u8>) -> u64 {
        let size = bytes.len() as u64;
        let bytes_read = Arc::new(AtomicU64::new(0));
        let disk = CountingDisk {
            bytes,
            bytes_read: bytes_read.clone(),
        };
        let source = Source::new(disk, size);
        let profile = Profile::of(&source, None).unwrap();
        let options = Options {
            jobs: 2,
            ..Options::default()
        };
        let mut counter = Counter::default();
        bytes_read.store(0, Ordering::Relaxed);
        decode(&source, profile, &options, &mut counter).unwrap();
        assert!(counter.0.damage > 0 && counter.0.records == 0);
        bytes_read.load(Ordering::Relaxed)
    }

    /// If each worker went on to the end of the file, they would read it `PIECES / 2` times.
    #[test]
    fn workers_do_not_follow_records_that_never_end() {
        let mut writer = Writer::new(Vec::new(), None);
        writer.add(&[7; 2 * BLOCK]).unwrap();
        let record = writer.into_inner();
        let first = &record[..BLOCK];
        let middle = &record[BLOCK..2 * BLOCK];
        let size = PIECES * DECODED_PIECE;
        let blocks = size as usize / BLOCK;
        for later in [first, middle] {
            let read = bytes_read([first, &later.repeat(blocks - 1)].concat());
            assert!(read < 4 * size, "{read} bytes read of {size}");
        }
    }
}
