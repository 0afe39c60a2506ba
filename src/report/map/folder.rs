//! Checks a folder as `verify` does, and draws each database in it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

use super::charts::folder_map;
use super::check::check;
use super::files::{CheckedFiles, FolderFiles};
use crate::formats::Depth;
use crate::outcome::{InText, Outcome, Status};
use crate::output::Printer;
use crate::parallel::lock;
use crate::pipeline::{self, Input, Job, ReadDatabase, Session};
use crate::report::database::check_folder;
use crate::report::{next_step, world};

/// A Minecraft world is drawn as its chunks, unless the user `wants_tables`.
pub fn map_folder(session: &mut Session, path: &Path, wants_tables: bool) -> Result<()> {
    session.settings.options.depth = Depth::Checksums;
    let job = MapFolder {
        wants_tables,
        ..MapFolder::default()
    };
    let totals = pipeline::run(session, &[path.to_owned()], &job)?;
    if totals.files() > 0 && !job.has_drawn.into_inner() {
        session.printer.report(Outcome::NothingToDraw)?;
    }
    Ok(())
}

#[derive(Default)]
struct MapFolder {
    wants_tables: bool,
    /// By folder. Workers run ahead, so several can be unfinished.
    checked: Mutex<BTreeMap<PathBuf, CheckedFiles>>,
    has_drawn: AtomicBool,
}

impl MapFolder {
    fn take_checked(&self, folder: &Path) -> CheckedFiles {
        lock(&self.checked).remove(folder).unwrap_or_default()
    }

    /// A blank line sets a picture off from findings, or from the picture before it.
    fn begin_picture(&self, checked: &CheckedFiles, printer: &mut Printer) -> Result<()> {
        let has_findings = checked.values().any(|file| file.has_findings);
        if self.has_drawn.swap(true, Ordering::Relaxed) || has_findings {
            printer.blank_line()?;
        }
        Ok(())
    }
}

impl Job for MapFolder {
    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        let (status, checked) = printer.wrapped(|printer| check(input, printer))?;
        if let Some(folder) = &input.entry.folder {
            let mut folders = lock(&self.checked);
            let files = folders.entry(folder.path.clone()).or_default();
            files.insert(input.path().to_owned(), checked);
        }
        Ok(status)
    }

    fn database(&self, read: ReadDatabase<'_>, printer: &mut Printer) -> Result<Status> {
        let database = read.database;
        let checked = self.take_checked(&database.path);
        let world = world::read(database)?;
        self.begin_picture(&checked, printer)?;
        printer.heading(database.describe(), InText::Always)?;
        if let Some(world) = world.clone().filter(|_| !self.wants_tables) {
            printer.report(Outcome::WorldMap(world))?;
        } else {
            let files = FolderFiles::new(&database.path, Some(database), checked)?;
            printer.report(Outcome::FolderMap(folder_map(files)))?;
        }
        printer.wrapped(|printer| {
            let mut verdict = check_folder(read, printer)?;
            if let Some(world) = world.filter(|_| verdict.has_damage()) {
                printer.report(Outcome::AtStake(world))?;
            }
            verdict.next_step = next_step::for_database(database, &verdict);
            printer.verdict(verdict)
        })
    }

    fn loose_files(&self, folder: &Path, printer: &mut Printer) -> Result<()> {
        let mut checked = self.take_checked(folder);
        checked.retain(|_, file| file.role.is_some());
        if checked.is_empty() {
            return Ok(());
        }
        self.begin_picture(&checked, printer)?;
        let loose = FolderFiles::new(folder, None, checked)?;
        printer.report(Outcome::FolderMap(folder_map(loose)))
    }
}
