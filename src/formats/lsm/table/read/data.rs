//! Reads the data blocks that the index lists, on all cores.
//!
//! 1. The index is cut into runs of neighbouring blocks (`runs`).
//! 2. A worker reads each run, and declines it unless it is healthy .
//! 3. This thread takes the runs in order. It passes on what a worker collected, and reads a
//!    declined run itself. With one job it reads them all.
//!
//! For example, with blocks 1 to 90 in three runs and a bad checksum in block 40, the records of
//! 1 to 30 and 61 to 90 come from workers. Blocks 31 to 60 are read here, and 40 goes to `salvage`.
//!
//! Two things keep `verify` from the speed of reading: one core must decompress the index, and each
//! block has a checksum of its own.

use std::cell::Cell;

use anyhow::{Result, bail};

use super::index::Index;
use super::records::{self, Records};
use super::runs::{BlockRun, BlockRuns};
use crate::event::{Compression, Declined, RegionKind, Sink, WorkerOutput, WorkerSink};
use crate::formats::lsm::table::block::filter::{self, Filters};
use crate::formats::lsm::table::block::{BlockReader, Checked, Handle};
use crate::formats::lsm::table::layout::Layout;
use crate::formats::lsm::table::salvage::{BrokenBlocks, Progress, Unlisted};
use crate::formats::options::CHECKSUMMED_PIECE;
use crate::formats::{Depth, Options};
use crate::parallel;

/// The length of a run whose records are decoded. What a worker prints is several times as long.
const DECODED_RUN: u64 = 128 << 10;
const MIN_RUN: u64 = 16 << 10;

/// Reads the listed blocks, and returns what is wrong with the index.
pub fn read<'a>(
    index: Index<'a>,
    layout: &Layout,
    records: &mut Records<'a>,
    progress: &mut Progress,
    sink: &mut dyn Sink,
) -> Result<Option<&'static str>> {
    let options = records.blocks.options;
    records.filters = open_filters(layout, records)?;
    let run_length = Cell::new(options.piece_length(DECODED_RUN));
    let mut slots = Vec::new();
    if options.jobs > 1 && layout.data_end() > 2 * run_length.get() {
        while slots.len() < parallel::slots(options.jobs)
            && let Some(worker_sink) = sink.fork()
        {
            let mut worker = Worker::new(records, worker_sink);
            worker.records.filters = open_filters(layout, records)?;
            slots.push(Some(worker));
        }
    }
    if slots.is_empty() {
        // A slot without a worker leaves every run to this thread.
        slots.push(None);
    }

    let mut runs = BlockRuns::new(index, layout.data_end(), &run_length);
    let mut reader = DataReader {
        records,
        progress,
        run_length: &run_length,
        has_whole_index: !layout.lacks_leaves(),
        broken: BrokenBlocks::default(),
    };
    parallel::in_order(
        slots,
        &mut runs,
        |slot, run| slot.as_mut().map(|worker| worker.read(run)),
        |slot, run, outcome| {
            let attempt = slot
                .as_ref()
                .zip(outcome)
                .map(|(worker, outcome)| outcome.map(|()| worker));
            reader.finish_run(&run, attempt, sink)?;
            Ok(true)
        },
    )?;
    reader.broken.report(reader.records, sink)?;
    Ok(runs.index_fault())
}

/// The Bloom filters, if a deep check wants them and they can be read straight from the file.
fn open_filters<'a>(layout: &Layout, records: &Records<'a>) -> Result<Option<Filters<'a>>> {
    if records.blocks.options.depth != Depth::Deep || !records.blocks.dialect.is_leveldb() {
        return Ok(None);
    }
    match layout.find(|part| part.name == filter::BLOOM) {
        Some(block) if block.flip.is_none() && block.compression == Compression::None => {
            Filters::new(records.blocks.source(), Handle::of(block))
        }
        _ => Ok(None),
    }
}

/// The part of the work that is done on this thread, in file order.
struct DataReader<'r, 'a> {
    records: &'r mut Records<'a>,
    progress: &'r mut Progress,
    run_length: &'r Cell<u64>,
    has_whole_index: bool,
    broken: BrokenBlocks,
}

impl DataReader<'_, '_> {
    /// `attempt` is the worker that has read `run`, or why it has not; `None` if none was asked.
    fn finish_run(
        &mut self,
        run: &BlockRun,
        attempt: Option<Result<&Worker<'_>, Declined>>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let range = run.range();
        if self.progress.position < range.start {
            self.broken.report(self.records, sink)?;
            let unlisted = Unlisted {
                end: range.start,
                has_sound_index: self.has_whole_index,
                is_past_data: false,
            };
            unlisted.read(self.records, self.progress, sink)?;
        }
        match attempt {
            Some(Ok(worker)) => {
                self.broken.report(self.records, sink)?;
                sink.join(worker.output())?;
            }
            Some(Err(_)) => {
                if self.broken.is_empty() {
                    // The run's output may have been too much for a worker.
                    self.run_length
                        .set((self.run_length.get() / 2).max(MIN_RUN));
                }
                self.read_run(run, sink)?;
            }
            None => self.read_run(run, sink)?,
        }
        self.progress.position = range.end;
        run.last_key()
            .clone_into(self.progress.last_index_key.get_or_insert_default());
        Ok(())
    }

    fn read_run(&mut self, run: &BlockRun, sink: &mut dyn Sink) -> Result<()> {
        for listed in run.blocks() {
            match self.records.blocks.check(listed.handle)? {
                Checked::Trusted(trusted) => {
                    self.broken.report(self.records, sink)?;
                    if let Some(correction) = &trusted.correction {
                        sink.damage(correction)?;
                    }
                    self.records.send(&trusted.block, listed.bounds, sink)?;
                }
                Checked::UnknownCompression(type_byte) => {
                    self.broken.report(self.records, sink)?;
                    let options = self.records.blocks.options;
                    options.region(sink, listed.handle.range(), RegionKind::Block)?;
                    records::unknown_compression(listed.handle.offset, type_byte, sink)?;
                }
                Checked::Broken(mut damage) => {
                    damage.keys = Some(listed.bounds.user_keys(self.records.keys.mode));
                    self.broken.add(*damage, self.records, sink)?;
                }
            }
        }
        Ok(())
    }
}

/// Workers decline longer runs and blocks, so that only one of those is in memory at a time.
const MAX_RUN: u64 = CHECKSUMMED_PIECE;

pub struct Worker<'a> {
    pub records: Records<'a>,
    sink: Box<dyn WorkerSink>,
}

impl<'a> Worker<'a> {
    /// A worker for the table that `main` reads.
    pub fn new(main: &Records<'a>, sink: Box<dyn WorkerSink>) -> Self {
        let options = Options {
            correct: false,
            max_block: main.blocks.options.max_block.min(MAX_RUN),
            ..main.blocks.options
        };
        let blocks = BlockReader::in_dialect(
            main.blocks.source(),
            &main.blocks.dialect,
            parallel::READ_AHEAD,
            options,
        );
        let records = Records::new(blocks, main.keys.mode);
        Self { records, sink }
    }

    /// Collects the events of `run`. A read error counts as a finding: the main thread reads the
    /// run again, and reports it.
    pub fn read(&mut self, run: &BlockRun) -> Result<(), Declined> {
        self.read_blocks(run)
            .map_err(|error| error.downcast().unwrap_or(Declined::Finding))
    }

    /// What the last `read` collected, if it succeeded.
    pub fn output(&self) -> WorkerOutput<'_> {
        self.sink.output()
    }

    fn read_blocks(&mut self, run: &BlockRun) -> Result<()> {
        let range = run.range();
        if range.end - range.start > MAX_RUN {
            bail!(Declined::TooLarge);
        }
        self.sink.clear();
        self.records.blocks.window.stop_at(range.end);
        for listed in run.blocks() {
            match self.records.blocks.check(listed.handle)? {
                Checked::Trusted(trusted) if trusted.correction.is_none() => {
                    self.records
                        .send(&trusted.block, listed.bounds, &mut *self.sink)?;
                }
                _ => bail!(Declined::Finding),
            }
        }
        Ok(())
    }
}
