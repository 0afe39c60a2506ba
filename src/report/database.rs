//! The report on a database whose files have been read.

use anyhow::Result;

use super::file::Reporter;
use super::{next_step, world};
use crate::database::{Database, FileContext, Membership};
use crate::outcome::{BadFile, Outcome, Scope, Usage, Verdict};
use crate::output::Printer;
use crate::pipeline::ReadDatabase;

/// Tells which files are bad and what is wrong with the folder, and returns the verdict.
pub fn check_folder(read: ReadDatabase<'_>, printer: &mut Printer) -> Result<Verdict> {
    let ReadDatabase { database, files } = read;
    let families = database.families();
    for path in &files.bad {
        let file_context = database.context_of(path);
        let family = file_context.family.filter(|&id| id > 0);
        printer.report(Outcome::BadFile(BadFile {
            path: path.clone(),
            keys: file_context.keys,
            family: family.and_then(|id| families.get(&id).cloned()),
        }))?;
    }
    let mut reporter = Reporter::new(printer, None, None);
    database.send_findings(&mut reporter)?;
    let mut tally = reporter.finish()?;
    tally.skipped += files.unread;
    let scope = Scope::Database {
        files: files.read,
        bad_files: files.bad.clone(),
    };
    Ok(Verdict::new(database.describe(), scope, tally))
}

/// Like `check_folder`, and for a damaged Minecraft world also tells what is at stake.
pub fn check_database(read: ReadDatabase<'_>, printer: &mut Printer) -> Result<Verdict> {
    let verdict = check_folder(read, printer)?;
    if verdict.has_damage()
        && let Some(world) = world::read(read.database)?
    {
        printer.report(Outcome::AtStake(world))?;
    }
    Ok(verdict)
}

/// Like `check_database`, and the verdict on a damaged database has a next step.
pub fn explain_database(read: ReadDatabase<'_>, printer: &mut Printer) -> Result<Verdict> {
    let mut verdict = check_database(read, printer)?;
    verdict.next_step = next_step::for_database(read.database, &verdict);
    Ok(verdict)
}

/// How a database uses a file. It is not known for loose files, which have no `database`.
pub fn usage(database: Option<&Database>, file_context: &FileContext) -> Usage {
    match file_context.membership {
        Membership::Own if database.is_some_and(Database::has_sound_list) => Usage::Live,
        Membership::Own => Usage::Unknown,
        Membership::StandIn => Usage::StandIn,
        Membership::Leftover | Membership::Stray => Usage::Unused,
        Membership::Foreign => Usage::Foreign,
    }
}
