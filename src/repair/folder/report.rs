//! Tells what became of each file, and of the whole.

use std::path::Path;

use anyhow::Result;

use super::workspace::Workspace;
use crate::database::{Database, FileInfo};
use crate::event::Cause;
use crate::formats::lsm::names::Name;
use crate::outcome::{Change, Instructions, Outcome, RepairTotals};
use crate::output::Printer;
use crate::words;

/// A sound database can still lack what RepairDB took out of it.
pub fn set_aside(printer: &mut Printer, database: &Database) -> Result<()> {
    let is_data =
        |file: &&FileInfo| matches!(Name::of(&file.path), Some(Name::Table(_) | Name::Log(_)));
    let in_lost = database
        .files()
        .filter(|file| file.is_in_lost && file.size > 0);
    let count = in_lost.filter(is_data).count() as u64;
    if count == 0 {
        return Ok(());
    }
    let files = words::count(count, "file");
    let message = format!(
        "RepairDB set {files} aside in lost/; `recover -o --leftovers` also takes the records that are only there"
    );
    printer.note_on(&database.path, Cause::LeftOut, message)
}

/// For an archive that is named like a world, and is none.
pub fn no_world(printer: &mut Printer, root: &Path) -> Result<()> {
    let message = "this folder has no level.dat, so Minecraft will not import the result; \
                   repair the world's folder, which holds level.dat and db";
    printer.note_on(root, Cause::NotCopied, message)
}

pub struct Ending<'a> {
    /// `None` if nothing was written.
    pub out: Option<&'a Path>,
    pub kept: u64,
    pub has_donors: bool,
    pub instructions: Option<Instructions>,
}

pub fn changes(
    printer: &mut Printer,
    root: &Path,
    workspace: &Workspace<'_>,
    ending: &Ending<'_>,
) -> Result<()> {
    let mut totals = RepairTotals {
        to: ending.out.map(Path::to_owned),
        kept: ending.kept,
        instructions: ending.instructions.clone(),
        ..RepairTotals::default()
    };
    let mut has_lost = false;
    for (path, change) in &workspace.changes {
        printer.report_on(path, Outcome::Changed(change.clone()))?;
        for note in workspace.notes.get(path).into_iter().flatten() {
            printer.note(note, true)?;
        }
        match change {
            Change::Restored { .. } => totals.restored += 1,
            Change::Rewritten { .. } => totals.rewritten += 1,
            Change::Dropped { .. } => totals.dropped += 1,
        }
        if let Some(loss) = change.loss() {
            totals.bytes_lost += loss.bytes;
            has_lost |= loss.bytes > 0 || loss.keys.is_some();
        }
    }
    if has_lost {
        let message =
            "where records were lost, older values may show through, and deleted keys may be back";
        printer.note_on(root, Cause::OlderValues, message)?;
    }
    totals.donors_lacked = has_lost && ending.has_donors;
    printer.report_on(root, Outcome::RepairTotals(totals))
}
