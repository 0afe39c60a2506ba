//! `carve`: the records that lie anywhere in an image, found on all cores.
//!
//! The image passes through one buffer, so a pipe is read like a file. Records may begin anywhere
//! in a segment and end in the look-ahead behind it.

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use anyhow::{Context, Result};

use super::report::{self, Report, Selection};
use super::walk::{Item, Walk};
use super::{Filter, Session, Status};
use crate::event::{Description, Sink, WorkerSink};
use crate::formats::Options;
use crate::formats::search::{Hit, Searcher, Sender};
use crate::output::Verdict;
use crate::source::Opened;
use crate::{parallel, words};

const SEGMENT: usize = 32 << 20;
const LOOKAHEAD: usize = 16 << 20;
const TASK: usize = 256 << 10;
/// Workers leave larger blocks and records alone, so that only one is in memory at a time.
const WORKER_LIMIT: u64 = 1 << 20;

pub fn run(session: &mut Session, paths: &[PathBuf], filter: &Filter) -> Result<()> {
    // Whatever is found, the exit code is 0.
    session.printer.out.is_settled = true;
    for item in Walk::everything(paths, &session.settings) {
        match item {
            Item::File(entry) => {
                session.attempt(&entry.path, |session| carve(session, &entry.path, filter))?;
            }
            Item::Failure(path, error) => session.fail(&path, error)?,
            _ => {}
        }
    }
    Ok(())
}

fn carve(session: &mut Session, path: &Path, filter: &Filter) -> Result<()> {
    let (mut stream, source) = match Opened::new(path)? {
        Opened::Stream(stream) => (Some(stream), None),
        Opened::Seekable(source) => (None, Some(source)),
    };
    let (options, meter, printer) = (
        session.settings.options,
        &session.settings.meter,
        &mut session.printer,
    );
    let size = source.as_ref().map(|source| source.size());
    printer.file(
        &Description {
            format: "image",
            title: "image",
            dialect: String::new(),
            size,
        },
        &[],
        false,
    )?;
    let selection = Selection {
        filter: filter.clone(),
        storage: Arc::default(),
    };
    let mut report = Report::new(printer, source.as_ref(), Some(selection));
    let mut workers: Vec<Worker> = std::iter::from_fn(|| report.fork())
        .take(parallel::slots(options.jobs))
        .map(Worker::new)
        .collect();
    let mut buffer = vec![
        0;
        size.map_or(u64::MAX, |size| size + 1)
            .min((SEGMENT + LOOKAHEAD) as u64) as usize
    ];
    let (mut base, mut filled, mut carver) = (
        0,
        0,
        Carver {
            sender: Sender::default(),
            covered: 0,
            options,
        },
    );
    loop {
        let before = filled;
        if let Some(source) = &source {
            filled = (source.size() - base).min(buffer.len() as u64) as usize;
            source.read_shared(
                base + before as u64,
                &mut buffer[before..filled],
                options.jobs,
            )?;
        }
        if let Some(stream) = &mut stream {
            filled += fill(stream, &mut buffer[before..]).context("cannot read")?;
        }
        if let Some(meter) = meter {
            meter.fetch_add((filled - before) as u64, Ordering::Relaxed);
        }
        let is_last = filled < buffer.len();
        carver.segment(
            &buffer[..filled],
            base,
            if is_last { filled } else { SEGMENT },
            &mut workers,
            &mut report,
        )?;
        if is_last {
            break;
        }
        buffer.copy_within(SEGMENT.., 0);
        (base, filled) = (base + SEGMENT as u64, filled - SEGMENT);
    }
    let tally = report.finish()?;
    let mut verdict = Verdict {
        fails: false,
        ..report::verdict(&tally, None)
    };
    verdict.work = format!(
        "{} in {}",
        verdict.work.replacen(" read", " found", 1),
        words::size(base + filled as u64)
    );
    printer.has_damage = false;
    let status: Status = report::conclude(printer, &verdict)?;
    session.raise(status);
    Ok(())
}

/// Reads until `buffer` is full or the stream ends.
fn fill(stream: &mut impl Read, buffer: &mut [u8]) -> std::io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match stream.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(more) => filled += more,
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

struct Worker {
    fork: Box<dyn WorkerSink>,
    sender: Sender,
    hits: Vec<Hit>,
}

impl Worker {
    fn new(fork: Box<dyn WorkerSink>) -> Self {
        Self {
            fork,
            sender: Sender::default(),
            hits: Vec::new(),
        }
    }

    /// Finds the hits that begin in `range` of `bytes`, and says whether their records are ready.
    fn search(&mut self, bytes: &[u8], range: Range<usize>, base: u64, options: &Options) -> bool {
        let mut searcher = Searcher::new(bytes);
        searcher.position = range.start;
        self.hits.clear();
        self.hits
            .extend(std::iter::from_fn(|| searcher.next(range.end)));
        self.fork.clear();
        let options = Options {
            max_block: options.max_block.min(WORKER_LIMIT),
            ..*options
        };
        self.hits.iter().all(|hit| {
            hit.range().len() as u64 <= WORKER_LIMIT
                && self
                    .sender
                    .send(hit, bytes, base, &options, &mut *self.fork)
                    .is_ok()
        })
    }
}

struct Carver {
    sender: Sender,
    /// The end of the last hit, in the image.
    covered: u64,
    options: Options,
}

impl Carver {
    /// Sends the records that begin before `end`.
    fn segment(
        &mut self,
        bytes: &[u8],
        base: u64,
        end: usize,
        workers: &mut [Worker],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let options = self.options;
        let search = |worker: &mut &mut Worker, &start: &usize| {
            worker.search(
                &bytes[start..],
                0..TASK.min(end - start),
                base + start as u64,
                &options,
            )
        };
        parallel::in_order(
            workers.iter_mut().collect(),
            (0..end).step_by(TASK),
            search,
            |worker, start, is_ready| {
                let (bytes, base) = (&bytes[start..], base + start as u64);
                let inside = self.covered.saturating_sub(base) as usize;
                // The worker could not know that its first bytes are the data of an earlier record.
                let intruders = worker
                    .hits
                    .iter()
                    .take_while(|hit| hit.range().start < inside);
                let is_clean = intruders
                    .clone()
                    .all(|hit| hit.is_silent(&options) && hit.range().end <= inside);
                if is_ready && is_clean {
                    sink.join(worker.fork.output())?;
                } else {
                    if intruders.last().is_some_and(|hit| hit.range().end > inside) {
                        worker.search(bytes, inside..TASK.min(end - start), base, &options);
                    }
                    worker
                        .hits
                        .iter()
                        .filter(|hit| hit.range().start >= inside)
                        .try_for_each(|hit| self.sender.send(hit, bytes, base, &options, sink))?;
                }
                self.covered = self.covered.max(
                    worker
                        .hits
                        .last()
                        .map_or(0, |hit| base + hit.range().end as u64),
                );
                Ok(true)
            },
        )
    }
}
