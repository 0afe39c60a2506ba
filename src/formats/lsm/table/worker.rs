//! Reads one run of healthy blocks on a worker thread.

use anyhow::{Result, bail};

use super::load::{BlockReader, Checked};
use super::records::Records;
use super::runs::Run;
use crate::event::{Declined, WorkerOutput, WorkerSink};
use crate::formats::Options;
use crate::formats::options::CHECKSUMMED_PIECE;
use crate::parallel;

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
        let records = Records::new(blocks, main.mode);
        Self { records, sink }
    }

    /// Collects the events of `run`. A read error counts as a finding: the main thread reads the
    /// run again, and reports it.
    pub fn read(&mut self, run: &Run) -> Result<(), Declined> {
        self.read_blocks(run)
            .map_err(|error| error.downcast().unwrap_or(Declined::Finding))
    }

    /// What the last `read` collected, if it succeeded.
    pub fn output(&self) -> WorkerOutput<'_> {
        self.sink.output()
    }

    fn read_blocks(&mut self, run: &Run) -> Result<()> {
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
