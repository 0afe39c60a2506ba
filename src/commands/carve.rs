//! `carve`: the records that lie anywhere in an image.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::arguments::{Guesses, Records};
use super::common::{Command, Flags};
use super::wildcards::Paths;
use crate::event::{Cause, Description};
use crate::outcome::{InText, Scope, Verdict};
use crate::output;
use crate::pipeline::{self, Item, Session, Walk};
use crate::report::Reporter;
use crate::schemas::Meanings;
use crate::source::{self, ArchiveRefusal, Opened, Packing};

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
    fn paths(&mut self) -> Paths<'_> {
        Paths::Many(&mut self.images)
    }

    fn flags(&self) -> Flags {
        Flags {
            unverified: self.guesses.unverified,
            ..self.records.flags()
        }
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        // Whatever is found, the exit code is 0.
        session.printer.out().is_settled = true;
        // The last file whose own bytes were searched. Paths below it are its members.
        let mut searched: Option<PathBuf> = None;
        for item in Walk::images(&self.images, &session.settings) {
            let is_within =
                |path: &Path| searched.as_ref().is_some_and(|file| path.starts_with(file));
            match item {
                Item::File(entry) if !entry.is_named && is_within(&entry.path) => {
                    self.carve_member(session, &entry.path)?;
                }
                Item::File(entry) => {
                    session.attempt(&entry.path, |session| self.carve(session, &entry.path))?;
                    searched = Some(entry.path);
                }
                Item::Failure(path, error) if is_within(&path) && error.is::<ArchiveRefusal>() => {
                    note_not_unpacked(session, &path, &error)?;
                }
                Item::Failure(path, error) => session.fail(&path, error)?,
                Item::RootStart => searched = None,
                _ => {}
            }
        }
        Ok(())
    }
}

/// This is no failure, since the archive's own bytes have been searched.
fn note_not_unpacked(session: &mut Session, path: &Path, why: &anyhow::Error) -> Result<()> {
    let message = format!("{} was not unpacked: {why}", output::shown(path));
    session
        .printer
        .note_on(path, Cause::ArchiveNotRead, message)
}

impl Carve {
    /// A stored member has been searched with its archive's own bytes.
    fn carve_member(&self, session: &mut Session, path: &Path) -> Result<()> {
        if source::member(path).is_some_and(|member| member.packing == Packing::Stored) {
            return Ok(());
        }
        session.attempt(path, |session| match self.carve(session, path) {
            Err(error) if error.is::<ArchiveRefusal>() => note_not_unpacked(session, path, &error),
            done => done,
        })?;
        Ok(())
    }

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
        printer.heading(description.clone(), InText::Always)?;
        let selection = self.records.selection().with(Meanings::of_strays().into());
        let mut reporter = Reporter::new(printer, source.as_ref(), Some(selection));
        let size = pipeline::carve(image, &session.settings, &mut reporter)?;
        let tally = reporter.finish()?;

        // Whatever the damage, a closed pipe must not make it count against the exit code.
        printer.has_damage = false;
        let status = printer.verdict(Verdict::new(description, Scope::Image { size }, tally))?;
        session.raise(status);
        Ok(())
    }
}
