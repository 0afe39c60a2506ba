//! `repair`: the user's own folder or file, with as little changed as can be.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::Result;

use super::common::{Command, Needs};
use super::wildcards;
use crate::event::{Cause, Refusal};
use crate::formats::Depth;
use crate::output::Printer;
use crate::pipeline::DatabaseReport;
use crate::pipeline::{self, Input, Item, Job, Session, Status, Walk};
use crate::repair::{self, Damaged, RepairRequest};
use crate::report::{Report, verdict};
use crate::staging;

/// Give back a folder or file with its damage mended, byte for byte where that can be proved
///
/// Sound files stay as they are, and the input is never changed. Without -o, says what it would do.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  blocksleuth repair path/to/db -o db.repaired
  blocksleuth repair path/to/db -o db.repaired --from backup/ --from disk.img
  blocksleuth repair path/to/chain -o changes --changed-only")]
pub struct Repair {
    /// A folder, an archive, a file, or - for standard input
    path: PathBuf,
    /// Where to write the result. OUT must not exist; one that ends in .mcworld or .zip becomes an archive
    #[arg(long, short, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Take lost pieces from this backup, other damaged copy or disk image
    #[arg(long, value_name = "PATH")]
    from: Vec<PathBuf>,
    /// Write only the files that differ, and say how to put them in place
    #[arg(long)]
    changed_only: bool,
    /// Also mend what only `verify --deep` finds
    #[arg(long)]
    deep: bool,
    /// The comparator's name, if the MANIFEST is lost
    #[arg(long, value_name = "NAME")]
    comparator: Option<String>,
}

impl Command for Repair {
    fn paths(&self) -> &[PathBuf] {
        std::slice::from_ref(&self.path)
    }

    fn expand_wildcards(&mut self) -> Result<()> {
        wildcards::expand(&mut self.from);
        wildcards::expand_one(&mut self.path)
    }

    fn needs(&self) -> Needs {
        let depth = if self.deep {
            Depth::Deep
        } else {
            Depth::Checksums
        };
        Needs {
            depth,
            ..Needs::default()
        }
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        if let Some(out) = &self.output {
            let inputs = [self.paths(), &self.from].concat();
            if session
                .attempt(out, |_| staging::check_new(out, &inputs))?
                .is_none()
            {
                return Ok(());
            }
        }
        let request = RepairRequest {
            out: self.output.as_deref(),
            donors: &self.from,
            changed_only: self.changed_only,
            comparator: self.comparator.as_deref().map(str::as_bytes),
        };
        session.attempt(&self.path, |session| {
            let done = match Walk::new(self.paths(), &session.settings).next() {
                Some(Item::File(entry)) => {
                    let input = Input::named(&entry, &session.settings)?;
                    let status = FindDamage::default().file(&input, &mut session.printer)?;
                    session.raise(status);
                    refuse_if_unread(session)?;
                    repair::repair_file(session, &input, status == Status::Damaged, &request)
                }
                _ => repair_folder(session, &self.path, &request),
            };
            session.printer.set_path(&self.path);
            done
        })?;
        Ok(())
    }
}

fn repair_folder(session: &mut Session, path: &Path, request: &RepairRequest<'_>) -> Result<()> {
    let job = FindDamage::default();
    pipeline::run(session, &[path.to_owned()], &job)?;
    refuse_if_unread(session)?;
    repair::repair_tree(session, path, &job.found(), request)
}

fn refuse_if_unread(session: &Session) -> Result<()> {
    if session.status == Status::NotDone {
        return Err(Refusal::error(
            Cause::Refused,
            "not repaired, since not all of it could be read",
        ));
    }
    Ok(())
}

/// Verifies, prints only what is wrong, and remembers where that is.
#[derive(Default)]
struct FindDamage(Mutex<Damaged>);

impl FindDamage {
    fn found(&self) -> MutexGuard<'_, Damaged> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Job for FindDamage {
    fn small_file(&self) -> u64 {
        4 << 20
    }

    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        printer.heading(&input.describe(), &[], true)?;
        let mut report = Report::new(printer, Some(&input.source), None);
        input.decode(&mut report)?;
        let tally = report.finish()?;
        let status = verdict::print(printer, &verdict::of_check(&tally, input))?;
        if status == Status::Damaged {
            self.found().files.insert(input.path().to_owned());
        }
        Ok(status)
    }

    fn database(&self, report: &DatabaseReport<'_>, printer: &mut Printer) -> Result<Status> {
        printer.heading(&report.database.describe(), &[], true)?;
        let tally = report.print_findings(printer)?;
        let verdict = report.verdict(&tally, tally.damage > 0);
        let status = verdict::print(printer, &verdict)?;
        if status == Status::Damaged {
            self.found().databases.insert(report.database.path.clone());
        }
        Ok(status)
    }
}
