//! `history`: every version of every key, with its state.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Result;

use super::arguments::{Inputs, Records};
use super::common::{Command, Flags};
use super::wildcards::Paths;
use crate::database::{Collector, State};
use crate::event::{Cause, Meaning, Refusal};
use crate::export::AttachmentFolder;
use crate::outcome::{self, Outcome, Status};
use crate::pipeline::{Entry, Folder, Item, Session, Walk};
use crate::report::{HistoryRequest, SaveAttachments, read_versions};

/// Show every version of every key in a database, deleted ones too
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  blocksleuth history path/to/db --key user:0042
  blocksleuth history ~/.config/chromium --state deleted --grep token
  blocksleuth history app.indexeddb.leveldb --store messages --blobs saved/")]
pub struct History {
    #[command(flatten)]
    inputs: Inputs,
    /// Show only versions in these states
    #[arg(long, value_delimiter = ',')]
    state: Vec<State>,
    /// Save the blobs and files of the IndexedDB records that are shown in this folder
    #[arg(long, value_name = "DIR")]
    blobs: Option<PathBuf>,
    #[command(flatten)]
    records: Records,
}

impl Command for History {
    fn paths(&mut self) -> Paths<'_> {
        Paths::Many(&mut self.inputs.paths)
    }

    fn flags(&self) -> Flags {
        Flags {
            merges: true,
            ..self.records.flags()
        }
    }

    /// Each folder's files are one database, and so are all files that the user named.
    fn run(&self, session: &mut Session) -> Result<()> {
        if let Some(path) = &self.blobs
            && !session.prepare(path, || AttachmentFolder(path).prepare(&self.inputs.paths))?
        {
            return Ok(());
        }
        let mut totals = Totals::default();
        let mut named = Vec::new();
        let mut in_folder = Vec::new();
        let mut has_versions = false;
        for item in Walk::new(&self.inputs.paths, &session.settings) {
            match item {
                Item::RootStart => has_versions = false,
                Item::File(entry) if entry.is_named => named.push(entry),
                Item::File(entry) => in_folder.push(entry),
                Item::FolderEnd(folder) => {
                    has_versions |= self.show(session, &in_folder, Some(&folder), &mut totals)?;
                    in_folder.clear();
                }
                Item::RootEnd(path) if !has_versions => nothing_in(session, &path)?,
                Item::Failure(path, error) => {
                    session.fail(&path, error)?;
                    has_versions = true;
                }
                Item::Archive(finding) => finding.report(session)?,
                Item::RootEnd(_) | Item::Other(_) => {}
            }
        }
        if let Some(first) = named.first() {
            let has_versions = self.show(session, &named, None, &mut totals)?;
            if !has_versions && session.status != Status::NotDone {
                nothing_in(session, &first.path)?;
            }
        }
        self.print_totals(session, &totals)
    }
}

/// The counts of all databases.
#[derive(Default)]
struct Totals {
    databases: u64,
    has_match: bool,
    saved_files: AtomicU64,
}

impl History {
    /// Silence must not pass for an answer.
    fn print_totals(&self, session: &mut Session, totals: &Totals) -> Result<()> {
        let filter = self.records.selection().filter;
        if totals.databases > 0 && !totals.has_match && !filter.is_empty() {
            let no_match = Outcome::NoMatch(totals.databases, !filter.fields.is_empty());
            session.printer.report(no_match)?;
        }
        let Some(folder) = &self.blobs else {
            return Ok(());
        };
        let saved = Outcome::AttachmentsSaved(totals.saved_files.load(Ordering::Relaxed));
        session.printer.report_on(folder, saved)
    }

    /// Shows a folder, or the files that the user named. Returns whether they hold any versions.
    fn show(
        &self,
        session: &mut Session,
        entries: &[Entry],
        folder: Option<&Folder>,
        totals: &mut Totals,
    ) -> Result<bool> {
        let Some(collector) = read_versions(session, entries, folder)? else {
            return Ok(false);
        };
        let path = folder.map_or_else(|| &entries[0].path, |folder| &folder.path);
        let files = collector.paths().count() as u64;
        // Over a whole profile, a database without a match is not worth a line.
        let is_named = folder.is_none() || self.inputs.paths.iter().any(|named| named == path);
        let needs_match =
            !is_named && !collector.rules.has_lost && !self.records.selection().filter.is_empty();
        session.attempt(path, |session| {
            let history = self.print_versions(session, collector, &totals.saved_files);
            let printer = &mut session.printer;
            printer.set_label("");
            printer.set_path(path);
            let mut history = history?;
            history.named_files = (folder.is_none() && files != 1).then_some(files);
            let has_match = history.shown + history.hidden > 0;
            totals.databases += 1;
            totals.has_match |= has_match;
            let is_printed = has_match || !needs_match || !printer.is_text();
            printer.report_if(is_printed, Outcome::History(history))
        })?;
        Ok(true)
    }

    fn print_versions(
        &self,
        session: &mut Session,
        collector: Collector,
        saved_files: &AtomicU64,
    ) -> Result<outcome::History> {
        let save = self.blobs.as_ref().map(|path| {
            |meaning: &mut Meaning<'_>| {
                saved_files.fetch_add(meaning.attachments.len() as u64, Ordering::Relaxed);
                AttachmentFolder(path).save_all(meaning)
            }
        });
        let request = HistoryRequest {
            selection: self.records.selection(),
            states: &self.state,
            save_attachments: save.as_ref().map(|save| save as SaveAttachments<'_>),
        };
        let history = request.print(collector, &session.settings.options, &mut session.printer)?;
        if session.printer.has_damage {
            session.raise(Status::Damaged);
        }
        Ok(history)
    }
}

fn nothing_in(session: &mut Session, path: &Path) -> Result<()> {
    let why = "no LevelDB database, log or table is here";
    session.fail(path, Refusal::error(Cause::Unrecognised, why))
}
