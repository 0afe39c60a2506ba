//! Checks a folder as `verify` does, and draws each database in it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::Result;

use super::charts;
use super::check::check;
use super::files::{CheckedFiles, FolderFiles};
use crate::formats::Depth;
use crate::output::{self, Printer};
use crate::pipeline::DatabaseReport;
use crate::pipeline::input::Input;
use crate::pipeline::runner::{self, Job};
use crate::pipeline::session::{Session, Status};
use crate::report::verdict;
use crate::report::world::WorldReport;
use crate::words;

/// A Minecraft world is drawn as its chunks, unless the user `wants_tables`.
pub fn map_folder(session: &mut Session, path: &Path, wants_tables: bool) -> Result<()> {
    session.settings.options.depth = Depth::Checksums;
    let job = MapFolder {
        wants_tables,
        ..MapFolder::default()
    };
    let totals = runner::run(session, &[path.to_owned()], &job)?;
    if totals.files() > 0 && !job.has_drawn.into_inner() {
        let line = "There is no database to draw here. Name one file to see its bytes.";
        session.printer.wrapped(|printer| printer.line(line))?;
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
    fn checked(&self) -> MutexGuard<'_, BTreeMap<PathBuf, CheckedFiles>> {
        self.checked.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take_checked(&self, folder: &Path) -> CheckedFiles {
        self.checked().remove(folder).unwrap_or_default()
    }

    /// A blank line sets a picture off from findings, or from the picture before it.
    fn begin_picture(&self, checked: &CheckedFiles, printer: &mut Printer) -> Result<()> {
        let has_findings = checked.values().any(|file| file.has_findings);
        if self.has_drawn.swap(true, Ordering::Relaxed) || has_findings {
            printer.line("")?;
        }
        Ok(())
    }
}

impl Job for MapFolder {
    fn small_file(&self) -> u64 {
        4 << 20
    }

    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        let (status, checked) = printer.wrapped(|printer| check(input, printer))?;
        if let Some(folder) = &input.entry.folder {
            let mut folders = self.checked();
            let files = folders.entry(folder.path.clone()).or_default();
            files.insert(input.path().to_owned(), checked);
        }
        Ok(status)
    }

    fn database(&self, report: &DatabaseReport<'_>, printer: &mut Printer) -> Result<Status> {
        let database = report.database;
        let checked = self.take_checked(&database.path);
        let world = WorldReport::of(database)?;
        self.begin_picture(&checked, printer)?;
        printer.heading(&database.describe(), &[], false)?;
        if let Some(world) = world.as_ref().filter(|_| !self.wants_tables) {
            world.draw(printer)?;
        } else {
            let files = FolderFiles::new(&database.path, Some(database), checked)?;
            draw(&files, printer)?;
            printer.line("")?;
        }
        printer.wrapped(|printer| {
            let tally = report.print_damage(printer)?;
            if let Some(world) = world.filter(|_| report.is_damaged(&tally)) {
                world.print_stakes(printer)?;
            }
            verdict::print(
                printer,
                &report.verdict_with_advice(&tally, tally.damage > 0),
            )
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
        let path = output::shown(folder);
        let count = words::count(loose.files.len() as u64, "loose file");
        printer.line(&format!("{path}: {count}"))?;
        draw(&loose, printer)
    }
}

fn draw(folder: &FolderFiles<'_>, printer: &mut Printer) -> Result<()> {
    if !printer.is_text() {
        for file in &folder.files {
            printer.json("database-file", &file.fields(&folder.family_names))?;
        }
        return Ok(());
    }
    let charts = charts::charts(folder);
    for chart in &charts {
        printer.chart(chart)?;
    }
    let remark = if folder.has_levels() {
        "Of the files in use, the upper have a key's newer writes."
    } else {
        "Without a sound MANIFEST, it is not known which files are in use, or at what level."
    };
    printer.chart_legend(&charts, remark)?;
    charts::print(folder, printer)
}
