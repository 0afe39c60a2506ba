//! `history`: every version of every key, with its state.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Result;

use super::arguments::{Inputs, Records};
use super::common::{Command, Needs};
use super::wildcards;
use crate::database::{Collector, State};
use crate::event::{Cause, Meaning, Refusal};
use crate::export::AttachmentFolder;
use crate::pipeline::{Entry, Folder, Item, Session, Status, Walk};
use crate::report::{Counts, HistoryRequest, SaveAttachments, read_versions};
use crate::{output, words};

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
    fn paths(&self) -> &[PathBuf] {
        &self.inputs.paths
    }

    fn expand_wildcards(&mut self) -> Result<()> {
        wildcards::expand(&mut self.inputs.paths);
        Ok(())
    }

    fn needs(&self) -> Needs {
        Needs {
            merges: true,
            ..self.records.needs()
        }
    }

    /// Each folder's files are one database, and so are all files that the user named.
    fn run(&self, session: &mut Session) -> Result<()> {
        if let Some(path) = &self.blobs
            && session
                .attempt(path, |_| AttachmentFolder(path).prepare(self.paths()))?
                .is_none()
        {
            return Ok(());
        }
        let mut totals = Totals::default();
        let mut named = Vec::new();
        let mut in_folder = Vec::new();
        let mut has_found = false;
        for item in Walk::new(self.paths(), &session.settings) {
            match item {
                Item::RootStart => has_found = false,
                Item::File(entry) if entry.is_named => named.push(entry),
                Item::File(entry) => in_folder.push(entry),
                Item::FolderEnd(folder) => {
                    has_found |= self.show(
                        session,
                        &folder.path,
                        &in_folder,
                        Some(&folder),
                        &mut totals,
                    )?;
                    in_folder.clear();
                }
                Item::RootEnd(path) if !has_found => nothing_in(session, &path)?,
                Item::Failure(path, error) => {
                    session.fail(&path, error)?;
                    has_found = true;
                }
                Item::Archive(finding) => finding.report(session)?,
                Item::RootEnd(_) | Item::Other => {}
            }
        }
        if let Some(first) = named.first() {
            let has_found = self.show(session, &first.path, &named, None, &mut totals)?;
            if !has_found && session.status != Status::NotDone {
                nothing_in(session, &first.path)?;
            }
        }
        self.print_totals(session, &totals)
    }
}

/// Of all databases.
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
            let databases = words::count(totals.databases, "database");
            let mut line = format!("no version matches in {databases}");
            if !filter.fields.is_empty() {
                line += "; `info` lists the names that --database and --store take";
            }
            session.printer.line(&line)?;
        }
        let Some(folder) = &self.blobs else {
            return Ok(());
        };
        let saved = words::count(totals.saved_files.load(Ordering::Relaxed), "attachment");
        session.printer.line(&format!(
            "saved {saved} in {}; a blob whose \"sha256\" is null has no file any more",
            output::shown(folder)
        ))
    }

    /// Says whether there was anything to show.
    fn show(
        &self,
        session: &mut Session,
        path: &Path,
        entries: &[Entry],
        folder: Option<&Folder>,
        totals: &mut Totals,
    ) -> Result<bool> {
        let Some(collector) = read_versions(session, entries, folder)? else {
            return Ok(false);
        };
        let has_lost = collector.has_lost;
        let files = collector.paths().count() as u64;
        let title = if folder.is_some() || files == 1 {
            output::shown(path)
        } else {
            words::count(files, "file")
        };
        // Over a whole profile, a database without a match is not worth a line.
        let is_named = folder.is_none() || self.paths().iter().any(|named| named == path);
        let needs_match = !is_named && !has_lost && !self.records.selection().filter.is_empty();
        session.attempt(path, |session| {
            let counts = self.print_versions(session, collector, &totals.saved_files);
            session.printer.prefix.clear();
            session.printer.set_path(path);
            let counts = counts?;
            session.printer.json("history", &counts.fields())?;
            let has_match = counts.printed.shown + counts.printed.hidden > 0;
            totals.databases += 1;
            totals.has_match |= has_match;
            if needs_match && !has_match {
                return Ok(());
            }
            let mut line = format!("{title}: {counts}");
            if has_lost {
                line += "; records may be lost, so a version called live may have had a newer one";
            }
            session.printer.line(&line)
        })?;
        Ok(true)
    }

    fn print_versions(
        &self,
        session: &mut Session,
        collector: Collector,
        saved_files: &AtomicU64,
    ) -> Result<Counts> {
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
        let counts = request.print(collector, &session.settings.options, &mut session.printer)?;
        if session.printer.has_damage {
            session.raise(Status::Damaged);
        }
        Ok(counts)
    }
}

fn nothing_in(session: &mut Session, path: &Path) -> Result<()> {
    let why = "no LevelDB database, log or table is here";
    session.fail(path, Refusal::error(Cause::Unrecognised, why))
}
