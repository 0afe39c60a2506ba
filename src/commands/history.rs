//! `history`: every version of every key, with its state.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::arguments::{Inputs, Records};
use super::command::{Command, Needs};
use crate::database::{BlobValues, Collector, State, lost_value};
use crate::event::{Cause, Refusal, Tally, Value, WriteKind};
use crate::output::{self, Extras};
use crate::pipeline::{
    Entry, Folder, Item, Session, Status, Walk, note_conflict, read_versions, verdict,
};
use crate::repair::AttachmentFolder;
use crate::schemas::Meanings;
use crate::{platform, words};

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
        let mut named = Vec::new();
        let mut in_folder = Vec::new();
        let mut has_found = false;
        for item in Walk::new(self.paths(), &session.settings) {
            match item {
                Item::RootStart => has_found = false,
                Item::File(entry) if entry.is_named => named.push(entry),
                Item::File(entry) => in_folder.push(entry),
                Item::FolderEnd(folder) => {
                    has_found |= self.show(session, &folder.path, &in_folder, Some(&folder))?;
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
            let has_found = self.show(session, &first.path, &named, None)?;
            if !has_found && session.status != Status::NotDone {
                nothing_in(session, &first.path)?;
            }
        }
        Ok(())
    }
}

impl History {
    /// Says whether there was anything to show.
    fn show(
        &self,
        session: &mut Session,
        path: &Path,
        entries: &[Entry],
        folder: Option<&Folder>,
    ) -> Result<bool> {
        let Some(collector) = read_versions(session, entries, folder)? else {
            return Ok(false);
        };
        let has_lost = collector.has_lost;
        let files = collector.paths().count() as u64;
        let title = if folder.is_some() || files == 1 {
            output::escaped(platform::path_bytes(path))
        } else {
            words::count(files, "file")
        };
        // Over a whole profile, a database without a match is not worth a line.
        let is_named = folder.is_none() || self.paths().iter().any(|named| named == path);
        let needs_match = !is_named && !has_lost && !self.records.selection().filter.is_empty();
        session.attempt(path, |session| {
            let counts = self.print_versions(session, collector);
            session.printer.prefix.clear();
            session.printer.set_path(path);
            let counts = counts?;
            session.printer.json("history", &counts.fields())?;
            if needs_match && counts.printed.shown + counts.printed.hidden == 0 {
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

    fn print_versions(&self, session: &mut Session, collector: Collector) -> Result<Counts> {
        let options = session.settings.options;
        let printer = &mut session.printer;
        let meanings = Meanings::of_files(collector.paths(), &options);
        let mut selection = self.records.selection().with(Arc::new(meanings));
        selection.families = Arc::new(collector.families.clone());
        let mut blobs = BlobValues::new(&collector, &options);
        let of_foreign = selection.with(Arc::new(Meanings::of_strays()));
        // Over a whole profile, a match must say which database it is in.
        let labels = file_labels(&collector, !selection.filter.is_empty());
        let mut counts = Counts::default();
        let mut current_file = None;
        let is_whole_folder = collector.rules.manifest.is_some();
        collector.merge(&options, |row| {
            counts.add(row.state);
            let is_wanted = self.state.is_empty() || self.state.contains(&row.state);
            if !is_wanted && !row.has_conflict {
                return Ok(());
            }
            if current_file != Some(row.file) {
                current_file = Some(row.file);
                printer.set_path(row.path);
                labels[row.file].as_bytes().clone_into(&mut printer.prefix);
            }
            if row.has_conflict {
                note_conflict(printer, row)?;
            }
            if !is_wanted {
                return Ok(());
            }
            let selection = if row.state == State::Foreign {
                &of_foreign
            } else {
                &selection
            };
            let extras = Extras {
                state: Some(row.state.word()),
                is_leftover: !row.membership.is_used(),
                ..Extras::default()
            };
            blobs.with_value(row, |row| {
                if row.version.kind == WriteKind::BlobReference
                    && row.state == State::Live
                    && is_whole_folder
                {
                    printer.found_damage();
                    printer.damage(&lost_value(row), &[])?;
                }
                selection.show(
                    printer,
                    &row.record,
                    extras,
                    &mut counts.printed,
                    |meaning| {
                        meaning.time = row.time;
                        self.blobs
                            .as_ref()
                            .map_or(Ok(()), |path| AttachmentFolder(path).save_all(meaning))
                    },
                )
            })
        })?;
        if printer.has_damage {
            session.raise(Status::Damaged);
        }
        Ok(counts)
    }
}

/// What stands before each file's versions in text, all of one width.
fn file_labels(collector: &Collector, has_whole_paths: bool) -> Vec<String> {
    let bytes_of = if has_whole_paths {
        platform::path_bytes
    } else {
        platform::name_bytes
    };
    let labels: Vec<String> = collector
        .paths()
        .map(bytes_of)
        .map(output::escaped)
        .collect();
    let width = labels
        .iter()
        .map(|label| label.chars().count())
        .max()
        .unwrap_or(0);
    labels
        .iter()
        .map(|label| format!("{label:width$}  "))
        .collect()
}

fn nothing_in(session: &mut Session, path: &Path) -> Result<()> {
    let why = "no LevelDB database, log or table is here";
    session.fail(path, Refusal::error(Cause::Unrecognised, why))
}

#[derive(Default)]
struct Counts {
    versions: u64,
    printed: Tally,
    live: u64,
    superseded: u64,
    deleted: u64,
    tombstone: u64,
    merged: u64,
    uncommitted: u64,
    unknown: u64,
    foreign: u64,
}

impl Counts {
    fn add(&mut self, state: State) {
        self.versions += 1;
        match state {
            State::Live => self.live += 1,
            State::Superseded => self.superseded += 1,
            State::Deleted => self.deleted += 1,
            State::Tombstone => self.tombstone += 1,
            State::Merged => self.merged += 1,
            State::Uncommitted => self.uncommitted += 1,
            State::Unknown => self.unknown += 1,
            State::Foreign => self.foreign += 1,
        }
    }

    fn fields(&self) -> Vec<(&'static str, Value<'static>)> {
        vec![
            ("versions", Value::Number(self.versions)),
            ("shown", Value::Number(self.printed.shown)),
            ("live", Value::Number(self.live)),
            ("superseded", Value::Number(self.superseded)),
            ("deleted", Value::Number(self.deleted)),
            ("tombstone", Value::Number(self.tombstone)),
            ("merged", Value::Number(self.merged)),
            ("uncommitted", Value::Number(self.uncommitted)),
            ("unknown", Value::Number(self.unknown)),
            ("foreign", Value::Number(self.foreign)),
        ]
    }
}

impl std::fmt::Display for Counts {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            out,
            "{}: {} live, {} superseded, {} deleted, {}",
            words::count(self.versions, "version"),
            words::grouped(self.live),
            words::grouped(self.superseded),
            words::grouped(self.deleted),
            words::count(self.tombstone, "tombstone"),
        )?;
        for (count, state) in [
            (self.merged, State::Merged),
            (self.uncommitted, State::Uncommitted),
            (self.unknown, State::Unknown),
            (self.foreign, State::Foreign),
        ] {
            if count > 0 {
                write!(out, ", {} {}", words::grouped(count), state.word())?;
            }
        }
        if self.printed.shown < self.versions {
            write!(out, "; {} shown", words::grouped(self.printed.shown))?;
        }
        if let Some(remark) = verdict::about_hidden(&self.printed) {
            write!(out, "; {remark}")?;
        }
        Ok(())
    }
}
