//! `history`: every version of every key, with its state.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, anyhow};

use super::gather::{Gathered, gather};
use super::report::Selection;
use super::walk::{Entry, Folder, Item, Walk};
use super::{Filter, Refusal, Session, Status};
use crate::database::State;
use crate::database::chromium::Storage;
use crate::event::{Cause, Value};
use crate::output::{self, Extras};
use crate::{platform, words};

pub struct History<'a> {
    pub named: &'a [PathBuf],
    pub filter: Filter,
    /// Empty for all.
    pub states: Vec<State>,
}

impl History<'_> {
    /// Each folder's files are one database, and so are all files that the user named.
    pub fn run(&self, session: &mut Session) -> Result<()> {
        let (mut named, mut in_folder, mut has_found) = (Vec::new(), Vec::new(), false);
        for item in Walk::new(self.named, &session.settings) {
            match item {
                Item::File(entry) if entry.is_named => named.push(entry),
                Item::File(entry) => in_folder.push(entry),
                Item::FolderEnd(folder) => {
                    has_found |= self.show(
                        session,
                        &folder.path,
                        &std::mem::take(&mut in_folder),
                        Some(&folder),
                    )?
                }
                Item::RootEnd(path) if !std::mem::take(&mut has_found) => {
                    nothing_in(session, &path)?
                }
                Item::Failure(path, error) => {
                    has_found = session.fail(&path, error).map(|()| true)?
                }
                Item::RootStart | Item::RootEnd(_) | Item::Other => {}
            }
        }
        match named.first() {
            Some(first)
                if !self.show(session, &first.path, &named, None)?
                    && session.status != Status::NotDone =>
            {
                nothing_in(session, &first.path)
            }
            _ => Ok(()),
        }
    }

    /// Says whether there was anything to show.
    fn show(
        &self,
        session: &mut Session,
        path: &Path,
        entries: &[Entry],
        folder: Option<&Folder>,
    ) -> Result<bool> {
        let Some(gathered) = gather(session, entries, folder)? else {
            return Ok(false);
        };
        session
            .attempt(path, |session| {
                self.print(session, path, gathered, folder.is_some())
            })
            .map(|_| true)
    }

    fn print(
        &self,
        session: &mut Session,
        path: &Path,
        gathered: Gathered,
        is_folder: bool,
    ) -> Result<()> {
        let (
            Gathered {
                collector,
                has_lost,
            },
            options,
            printer,
        ) = (gathered, session.settings.options, &mut session.printer);
        let selection = Selection {
            filter: self.filter.clone(),
            storage: Arc::new(Storage::of(collector.paths(), &options)),
        };
        // Over a whole profile, a match must say which database it is in.
        let label = |path: &Path| {
            output::escaped(if self.filter.is_empty() {
                platform::name_bytes(path)
            } else {
                platform::path_bytes(path)
            })
        };
        let width = collector
            .paths()
            .map(|path| label(path).chars().count())
            .max()
            .unwrap_or(0);
        let labels: Vec<String> = collector
            .paths()
            .map(|path| format!("{:width$}  ", label(path)))
            .collect();
        let (mut counts, mut shown, mut current) = ([0; State::ALL.len()], 0, None);
        let merged = collector.merge(&options, |row| {
            counts[row.state as usize] += 1;
            if !self.states.is_empty() && !self.states.contains(&row.state) {
                return Ok(());
            }
            if current.replace(row.file) != Some(row.file) {
                printer.set_path(row.path);
                labels[row.file].as_bytes().clone_into(&mut printer.prefix);
            }
            let extras = Extras {
                state: Some(row.state.word()),
                is_leftover: row.is_leftover,
                meaning: None,
            };
            shown += u64::from(selection.show(printer, &row.record, extras, || row.time)?);
            Ok(())
        });
        printer.prefix.clear();
        printer.set_path(path);
        merged?;
        let (total, states) = (
            counts.iter().sum(),
            State::ALL.map(|state| (state.word(), counts[state as usize])),
        );
        let pairs: Vec<_> = [("versions", total), ("shown", shown)]
            .into_iter()
            .chain(states)
            .map(|(name, count)| (name, Value::Number(count)))
            .collect();
        printer.json("history", &pairs)?;
        let [live, superseded, deleted, _] = counts.map(words::grouped);
        let mut line = format!(
            "{}: {}: {live} live, {superseded} superseded, {deleted} deleted, {}",
            if is_folder || labels.len() == 1 {
                output::escaped(platform::path_bytes(path))
            } else {
                words::count(labels.len() as u64, "file")
            },
            words::count(total, "version"),
            words::count(counts[State::Tombstone as usize], "tombstone"),
        );
        // Over a whole profile, a database without a match is not worth a line.
        if shown == 0
            && !self.filter.is_empty()
            && !has_lost
            && is_folder
            && !self.named.iter().any(|named| named == path)
        {
            return Ok(());
        }
        if shown < total {
            line += &format!("; {} shown", words::grouped(shown));
        }
        if has_lost {
            line += "; records may be lost, so a version called live may have had a newer one";
        }
        printer.line(&line)
    }
}

fn nothing_in(session: &mut Session, path: &Path) -> Result<()> {
    session.fail(
        path,
        anyhow!(Refusal(
            Cause::Unrecognised,
            "no LevelDB database, log or table is here".into()
        )),
    )
}
