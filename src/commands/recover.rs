//! `recover`: prints what can be trusted, or writes it to a clean copy.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::arguments::{Guesses, Inputs, Records};
use super::common::{Command, Flags};
use super::dump::DumpJob;
use super::wildcards::Paths;
use crate::export::StreamFolder;
use crate::outcome::Status;
use crate::output::Printer;
use crate::pipeline::{self, Input, Job, ReadDatabase, Session};
use crate::repair::{self, RebuildRequest};
use crate::{export, source, staging};

/// Print the records that can be trusted, or write them to a clean copy
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  blocksleuth recover 000005.ldb
  blocksleuth recover db/000005.ldb -o salvaged.ldb
  blocksleuth recover path/to/db -o db.rebuilt
  blocksleuth recover journal/ --streams saved/")]
pub struct Recover {
    #[command(flatten)]
    inputs: Inputs,
    /// Write a clean copy of one file, or a new database from one folder. OUT must not exist
    #[arg(long, short, value_name = "OUT")]
    #[arg(conflicts_with_all = ["streams", "csv", "key", "prefix", "grep", "database", "store"])]
    output: Option<PathBuf>,
    /// The comparator's name for the new database, if the MANIFEST is lost
    #[arg(long, value_name = "NAME", requires = "output")]
    comparator: Option<String>,
    /// Also take the files that the database does not list, lost/ included. Deleted keys may be back
    #[arg(long, requires = "output")]
    leftovers: bool,
    /// Save each journald stream as a file in this folder
    #[arg(long, value_name = "DIR")]
    streams: Option<PathBuf>,
    #[command(flatten)]
    records: Records,
    #[command(flatten)]
    guesses: Guesses,
}

impl Command for Recover {
    fn paths(&mut self) -> Paths<'_> {
        Paths::Many(&mut self.inputs.paths)
    }

    fn flags(&self) -> Flags {
        Flags {
            unverified: self.guesses.unverified,
            merges: self.output.is_some(),
            ..self.records.flags()
        }
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        match &self.output {
            Some(out) => self.write(session, out),
            None => self.print(session),
        }
    }
}

impl Recover {
    fn print(&self, session: &mut Session) -> Result<()> {
        let mut folder = None;
        if let Some(path) = &self.streams {
            folder = session.attempt(path, |_| {
                export::prepare_stream_folder(path, &self.inputs.paths)
            })?;
            if folder.is_none() {
                return Ok(());
            }
        }
        let dump = DumpJob {
            selection: self.records.selection(),
        };
        pipeline::run_and_count_skipped(session, &self.inputs.paths, &RecoverJob { dump, folder })
    }

    fn write(&self, session: &mut Session, out: &Path) -> Result<()> {
        let [path] = &self.inputs.paths[..] else {
            bail!(
                "-o takes one file or one database folder, not {}",
                self.inputs.paths.len()
            );
        };
        let inputs = [&self.inputs.paths[..], &session.settings.with].concat();
        if !session.prepare(out, || staging::check_new(out, &inputs))? {
            return Ok(());
        }
        session.attempt(path, |session| {
            if source::is_folder(path) {
                let request = RebuildRequest {
                    comparator: self.comparator.as_deref().map(str::as_bytes),
                    takes_leftovers: self.leftovers,
                };
                repair::rebuild_database(session, path, out, &request)
            } else {
                repair::copy_file(session, path, out)
            }
        })?;
        Ok(())
    }
}

/// `dump`, but with whole streams in place of their records.
struct RecoverJob {
    dump: DumpJob,
    folder: Option<StreamFolder>,
}

impl Job for RecoverJob {
    fn small_file(&self) -> u64 {
        self.dump.small_file()
    }

    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        if !input.has_streams() {
            return self.dump.file(input, printer);
        }
        let reporter = self.dump.begin(input, printer)?;
        let verdict =
            export::recover_streams(input, reporter, &self.dump.selection, self.folder.as_ref())?;
        printer.verdict(verdict)
    }

    fn database(&self, read: ReadDatabase<'_>, printer: &mut Printer) -> Result<Status> {
        self.dump.database(read, printer)
    }
}
