//! Reads the files of one database for `history` and for rebuilding, and reports their damage.

use anyhow::Result;

use super::database_report::{DatabaseReport, FileResults};
use super::entry::{Entry, Folder};
use super::input::Input;
use super::report::Report;
use super::session::{Session, Status};
use super::verdict;
use crate::database::{Collector, Database, MergeInput};
use crate::event::{Cause, Refusal};
use crate::formats::Role;

/// A database's versions, ready to be merged.
#[derive(Default)]
pub struct Versions {
    pub collector: Collector,
    /// Records may be missing.
    pub has_lost: bool,
}

/// `None` if `entries` hold nothing of LevelDB's. `folder` is `None` for files that the user named.
pub fn read_versions(
    session: &mut Session,
    entries: &[Entry],
    folder: Option<&Folder>,
) -> Result<Option<Versions>> {
    let database = folder.and_then(Folder::database);
    let mut versions = Versions::default();
    let mut files = FileResults::default();
    for entry in entries {
        let read = session.attempt(&entry.path, |session| {
            let Some(input) = Input::open(entry, &session.settings)? else {
                return Ok(None);
            };
            let is_log_or_manifest =
                matches!(input.format.role(), Some(Role::Log | Role::Manifest));
            if input.format.has_versions() || (database.is_some() && is_log_or_manifest) {
                versions.read_file(session, &input).map(Some)
            } else if entry.is_named && entries.len() == 1 {
                Err(has_no_versions(&input))
            } else {
                Ok(None)
            }
        })?;
        versions.has_lost |= read.is_none();
        if let Some(status) = read.flatten() {
            session.raise(status);
            files.read += 1;
            if status == Status::Damaged {
                files.bad.push(entry.path.clone());
            }
        }
    }
    if let Some(database) = database {
        versions.report_folder(session, database, &files)?;
    }
    Ok((files.read > 0 || database.is_some()).then_some(versions))
}

fn has_no_versions(input: &Input<'_>) -> anyhow::Error {
    let description = input.describe();
    let why = format!(
        "a {} ({}) holds no versions of keys; `dump` shows its records",
        description.title, description.dialect
    );
    Refusal::error(Cause::Unsupported, why)
}

impl Versions {
    fn read_file(&mut self, session: &mut Session, input: &Input<'_>) -> Result<Status> {
        session.printer.heading(&input.describe(), &[], true)?;
        let mut report = Report::new(&mut session.printer, Some(&input.source), None);
        if input.format.has_versions() {
            let file = MergeInput {
                path: input.path(),
                source: &input.source,
                has_blocks: input.format.has_blocks(),
                is_leftover: input.standing.is_leftover,
                decode: &|sink| input.decode(sink),
            };
            self.collector.add(&file, &mut report)?;
        } else {
            input.decode(&mut report)?;
        }
        let tally = report.finish()?;
        if input.format.has_versions() && !input.standing.is_leftover {
            self.has_lost |= tally.losses > 0 || tally.skipped > 0;
        }
        verdict::print(&mut session.printer, &verdict::of(&tally, None))
    }

    fn report_folder(
        &mut self,
        session: &mut Session,
        database: &Database,
        files: &FileResults,
    ) -> Result<()> {
        let report = DatabaseReport { database, files };
        let printer = &mut session.printer;
        printer.set_path(&database.path);
        printer.heading(&database.describe(), &[], true)?;
        let tally = report.print_findings(printer)?;
        let mut verdict = report.verdict(&tally, tally.damage > 0);
        verdict.remarks.clear();
        let status = verdict::print(printer, &verdict)?;
        session.raise(status);
        self.has_lost |= tally.losses > 0 || !database.is_accounted_for();
        Ok(())
    }
}
