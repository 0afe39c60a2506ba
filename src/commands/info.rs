//! `info`: what a file is, its SHA-256, and a summary of its structure.

use anyhow::Result;

use super::arguments::Inputs;
use super::common::Command;
use super::wildcards::Paths;
use crate::pipeline::{self, Session};
use crate::report::InfoJob;

/// Say what each file is: format, dialect, size, SHA-256 and structure
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  blocksleuth info 000005.ldb
  blocksleuth info --json path/to/db")]
pub struct Info {
    #[command(flatten)]
    inputs: Inputs,
}

impl Command for Info {
    fn paths(&mut self) -> Paths<'_> {
        Paths::Many(&mut self.inputs.paths)
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        pipeline::run_and_count_skipped(session, &self.inputs.paths, &InfoJob::default())
    }
}
