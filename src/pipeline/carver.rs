//! Finds the records that lie anywhere in an image, on all cores.
//!
//! 1. The image passes through one buffer, so a pipe is read like a file. Records may begin anywhere
//!    in the buffer's segment, and end in the look-ahead after it.
//! 2. Each worker searches a slice of the segment, and prints its hits into a buffer.
//! 3. The main thread takes the slices in order. A hit that begins inside an earlier one is only that
//!    one's data, which its worker could not know; then the main thread does the slice again.
//!
//! So if a block begins 100 bytes before a slice ends, and holds a log as a value, the next worker
//! finds that log's records, and the main thread drops them.

use std::io::{ErrorKind, Read};
use std::ops::Range;
use std::sync::atomic::Ordering;

use anyhow::{Context, Result};

use super::session::Settings;
use crate::event::{Sink, WorkerSink};
use crate::formats::Options;
use crate::formats::find::records::{Hit, HitDecoder, Searcher};
use crate::parallel;
use crate::source::{Opened, aligned_buffer};

const SEGMENT: usize = 32 << 20;
const LOOKAHEAD: usize = 16 << 20;
const SLICE: usize = 256 << 10;
/// Workers leave larger blocks and records alone, so that only one is in memory at a time.
const WORKER_LIMIT: u64 = 1 << 20;

/// Sends the image's records, and returns its size.
pub fn carve(mut image: Opened, settings: &Settings, sink: &mut dyn Sink) -> Result<u64> {
    let options = settings.options;
    let mut workers: Vec<Worker> = std::iter::from_fn(|| sink.fork())
        .take(parallel::slots(options.jobs))
        .map(Worker::new)
        .collect();
    let mut carver = Carver {
        decoder: HitDecoder::default(),
        covered: 0,
        options,
    };
    // One byte more than a small image holds shows that it has ended.
    let capacity = match &image {
        Opened::Seekable(source) => (source.size() + 1).min((SEGMENT + LOOKAHEAD) as u64) as usize,
        Opened::Stream(_) => SEGMENT + LOOKAHEAD,
    };
    let mut storage = Vec::new();
    let buffer = aligned_buffer(&mut storage, 0, capacity);
    let mut base = 0;
    let mut filled = 0;
    loop {
        let read = fill(
            &mut image,
            base + filled as u64,
            &mut buffer[filled..],
            options.jobs,
        )?;
        filled += read;
        if let Some(meter) = &settings.meter {
            meter.fetch_add(read as u64, Ordering::Relaxed);
        }
        if filled < buffer.len() {
            carver.segment(&buffer[..filled], base, filled, &mut workers, sink)?;
            return Ok(base + filled as u64);
        }
        carver.segment(buffer, base, SEGMENT, &mut workers, sink)?;
        buffer.copy_within(SEGMENT.., 0);
        base += SEGMENT as u64;
        filled -= SEGMENT;
    }
}

/// Reads from `offset` until `buffer` is full or the image ends, and returns how many bytes that is.
fn fill(image: &mut Opened, offset: u64, buffer: &mut [u8], jobs: usize) -> Result<usize> {
    let stream = match image {
        Opened::Stream(stream) => stream,
        Opened::Seekable(source) => {
            let length = (source.size() - offset).min(buffer.len() as u64) as usize;
            source.read_parallel(offset, &mut buffer[..length], jobs)?;
            return Ok(length);
        }
    };
    let mut filled = 0;
    while filled < buffer.len() {
        match stream.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(more) => filled += more,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error).context("cannot read"),
        }
    }
    Ok(filled)
}

struct Worker {
    sink: Box<dyn WorkerSink>,
    decoder: HitDecoder,
    hits: Vec<Hit>,
}

impl Worker {
    fn new(sink: Box<dyn WorkerSink>) -> Self {
        Self {
            sink,
            decoder: HitDecoder::default(),
            hits: Vec::new(),
        }
    }

    /// Finds the hits that begin in `starts`, and says whether all their records are printed.
    fn search(&mut self, bytes: &[u8], starts: Range<usize>, base: u64, options: &Options) -> bool {
        let mut searcher = Searcher::new(bytes);
        searcher.position = starts.start;
        self.hits.clear();
        self.hits
            .extend(std::iter::from_fn(|| searcher.next(starts.end)));
        self.sink.clear();
        let options = Options {
            max_block: options.max_block.min(WORKER_LIMIT),
            ..*options
        };
        self.hits.iter().all(|hit| {
            hit.range().len() as u64 <= WORKER_LIMIT
                && self
                    .decoder
                    .send(hit, bytes, base, &options, &mut *self.sink)
                    .is_ok()
        })
    }
}

struct Carver {
    decoder: HitDecoder,
    /// The end of the last hit, in the image.
    covered: u64,
    options: Options,
}

impl Carver {
    /// Sends the records that begin before `end` of `bytes`, which lie at `base` in the image.
    fn segment(
        &mut self,
        bytes: &[u8],
        base: u64,
        end: usize,
        workers: &mut [Worker],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let options = self.options;
        let slices = (0..end).step_by(SLICE).map(|start| Slice {
            bytes: &bytes[start..],
            base: base + start as u64,
            length: SLICE.min(end - start),
        });
        parallel::in_order(
            workers.iter_mut().collect(),
            slices,
            |worker, slice| worker.search(slice.bytes, 0..slice.length, slice.base, &options),
            |worker, slice, is_printed| {
                self.take(worker, &slice, is_printed, sink)?;
                Ok(true)
            },
        )
    }

    fn take(
        &mut self,
        worker: &mut Worker,
        slice: &Slice<'_>,
        is_printed: bool,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let covered = self.covered.saturating_sub(slice.base) as usize;
        let nested = worker
            .hits
            .partition_point(|hit| hit.range().start < covered);
        let nested = &worker.hits[..nested];
        // A nested hit that reaches further made the worker skip bytes that must be searched.
        let has_skipped = nested.last().is_some_and(|hit| hit.range().end > covered);
        if is_printed && !has_skipped && nested.iter().all(|hit| hit.yields_nothing(&self.options))
        {
            sink.join(worker.sink.output())?;
        } else {
            if has_skipped {
                worker.search(
                    slice.bytes,
                    covered..slice.length,
                    slice.base,
                    &self.options,
                );
            }
            for hit in worker
                .hits
                .iter()
                .filter(|hit| hit.range().start >= covered)
            {
                self.decoder
                    .send(hit, slice.bytes, slice.base, &self.options, sink)?;
            }
        }
        if let Some(last) = worker.hits.last() {
            self.covered = self.covered.max(slice.base + last.range().end as u64);
        }
        Ok(())
    }
}

/// A worker's share: records begin in the first `length` of `bytes`, which lie at `base`.
struct Slice<'a> {
    bytes: &'a [u8],
    base: u64,
    length: usize,
}
