//! `carve`: the records that lie anywhere in an image.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::arguments::{Guesses, Records};
use super::command::{Command, Needs};
use crate::event::Description;
use crate::pipeline::{self, Item, Report, Selection, Session, Walk, verdict};
use crate::source::Opened;
use crate::words;

/// Find records anywhere in a disk image, a memory dump or a pipe
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  blocksleuth carve disk.img --grep token
  zstd -dc disk.img.zst | blocksleuth carve - --json")]
pub struct Carve {
    /// Files, block devices, folders, or - for standard input
    #[arg(required = true, value_name = "IMAGE")]
    images: Vec<PathBuf>,
    #[command(flatten)]
    records: Records,
    #[command(flatten)]
    guesses: Guesses,
}

impl Command for Carve {
    fn paths(&self) -> &[PathBuf] {
        &self.images
    }

    fn needs(&self) -> Needs {
        Needs {
            unverified: self.guesses.unverified,
            ..self.records.needs()
        }
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        // Whatever is found, the exit code is 0.
        session.printer.out.is_settled = true;
        for item in Walk::files_only(&self.images, &session.settings) {
            match item {
                Item::File(entry) => {
                    session.attempt(&entry.path, |session| self.carve(session, &entry.path))?;
                }
                Item::Failure(path, error) => session.fail(&path, error)?,
                _ => {}
            }
        }
        Ok(())
    }
}

impl Carve {
    fn carve(&self, session: &mut Session, path: &Path) -> Result<()> {
        let image = Opened::new(path)?;
        let source = match &image {
            Opened::Seekable(source) => Some(source.clone()),
            Opened::Stream(_) => None,
        };
        let description = Description {
            format: "image",
            title: "image",
            dialect: String::new(),
            size: source.as_ref().map(|source| source.size()),
        };
        let printer = &mut session.printer;
        printer.heading(&description, &[], false)?;
        let selection = Selection {
            filter: self.records.filter(),
            meanings: Arc::default(),
        };
        let mut report = Report::new(printer, source.as_ref(), Some(selection));
        let size = pipeline::carve(image, &session.settings, &mut report)?;
        let tally = report.finish()?;

        let mut verdict = verdict::of(&tally, None);
        verdict.fails = false;
        verdict.work = format!(
            "{} in {}",
            verdict.work.replacen(" read", " found", 1),
            words::size(size)
        );
        printer.has_damage = false;
        let status = verdict::print(printer, &verdict)?;
        session.raise(status);
        Ok(())
    }
}
