//! Reads the files of one database for `history` and for rebuilding, and reports their damage.

use anyhow::Result;

use super::input::Input;
use super::report::{self, Report};
use super::run::Checked;
use super::walk::{Entry, Folder};
use super::{Refusal, Session, Status};
use crate::database::Collector;
use crate::event::{Cause, Sink};
use crate::formats::Format;

pub struct Gathered {
    pub collector: Collector,
    /// Records may be missing.
    pub has_lost: bool,
}

/// `None` if `entries` hold nothing of LevelDB's. `folder` is `None` for files that the user named.
pub fn gather(
    session: &mut Session,
    entries: &[Entry],
    folder: Option<&Folder>,
) -> Result<Option<Gathered>> {
    let (mut collector, database) = (Collector::default(), folder.and_then(Folder::database));
    let (mut files, mut bad, mut has_lost) = (0, Vec::new(), false);
    for entry in entries {
        let read = session.attempt(&entry.path, |session| {
            let Some(input) = Input::open(entry, &session.settings)? else {
                return Ok(None);
            };
            let is_manifest = database.is_some() && matches!(input.format, Format::Log(_));
            if !Collector::takes(&input.format) && !is_manifest {
                let why = format!(
                    "a {} ({}) holds no versions of keys; `dump` shows its records",
                    input.describe().title,
                    input.describe().dialect
                );
                return if entry.is_named && entries.len() == 1 {
                    Err(Refusal(Cause::Unsupported, why).into())
                } else {
                    Ok(None)
                };
            }
            session.printer.file(&input.describe(), &[], true)?;
            let mut report = Report::new(&mut session.printer, Some(&input.source), None);
            let decode = |sink: &mut dyn Sink| input.decode_alone(&input.options, sink);
            if Collector::takes(&input.format) {
                collector.add(
                    &entry.path,
                    &input.source,
                    &input.format,
                    input.standing.is_leftover,
                    decode,
                    &mut report,
                )?;
            } else {
                decode(&mut report)?;
            }
            let tally = report.finish()?;
            has_lost |= (tally.losses > 0 || tally.skipped > 0)
                && Collector::takes(&input.format)
                && !input.standing.is_leftover;
            Ok(Some((
                report::conclude(&mut session.printer, &report::verdict(&tally, None))?,
                input.standing.keys,
            )))
        })?;
        has_lost |= read.is_none();
        if let Some((status, keys)) = read.flatten() {
            files += 1;
            session.raise(status);
            bad.extend((status == Status::Damaged).then(|| (entry.path.clone(), keys)));
        }
    }
    if let Some(database) = database {
        let (checked, printer) = (
            Checked {
                database,
                files,
                bad: &bad,
            },
            &mut session.printer,
        );
        printer.set_path(&database.path);
        printer.file(&database.describe(), &[], true)?;
        let tally = checked.report(printer)?;
        let mut verdict = checked.verdict(&tally, tally.damage > 0);
        verdict.remarks.clear();
        let status = report::conclude(printer, &verdict)?;
        session.raise(status);
        has_lost |= tally.losses > 0 || !database.is_accounted_for();
    }
    Ok((files > 0 || database.is_some()).then_some(Gathered {
        collector,
        has_lost,
    }))
}
