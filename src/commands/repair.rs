//! `repair`: the user's own folder or file, with as little changed as can be.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::Result;

use super::common::{Command, Flags};
use super::wildcards::Paths;
use crate::event::{Cause, Refusal};
use crate::formats::Depth;
use crate::outcome::{InText, Status};
use crate::output::Printer;
use crate::parallel::lock;
use crate::pipeline::{self, Input, Item, Job, ReadDatabase, Session, Walk};
use crate::repair::{self, Damaged, RepairRequest};
use crate::{report, staging};

/// Give back a folder or file with its damage repaired, byte for byte where that can be proved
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
    /// Also repair what only `verify --deep` finds
    #[arg(long)]
    deep: bool,
    /// The comparator's name, if the MANIFEST is lost
    #[arg(long, value_name = "NAME")]
    comparator: Option<String>,
}

impl Command for Repair {
    fn paths(&mut self) -> Paths<'_> {
        Paths::WithDonors(&mut self.path, &mut self.from)
    }

    fn flags(&self) -> Flags {
        let depth = if self.deep {
            Depth::Deep
        } else {
            Depth::Checksums
        };
        Flags {
            depth,
            ..Flags::default()
        }
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let paths = std::slice::from_ref(&self.path);
        if let Some(out) = &self.output {
            let inputs = [paths, &self.from, &session.settings.with].concat();
            if !session.prepare(out, || staging::check_new(out, &inputs))? {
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
            let done = match Walk::new(paths, &session.settings).next() {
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
    repair::repair_tree(session, path, &lock(&job.0), request)
}

fn refuse_if_unread(session: &Session) -> Result<()> {
    if session.status == Status::NotDone {
        let why = "not repaired, since not all of it could be read";
        return Err(Refusal::error(Cause::Refused, why));
    }
    Ok(())
}

/// Verifies, prints only what is wrong, and remembers where that is.
#[derive(Default)]
struct FindDamage(Mutex<Damaged>);

impl Job for FindDamage {
    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        let verdict = report::check_file(input, InText::IfFollowed, printer)?;
        let status = printer.verdict(verdict)?;
        if status == Status::Damaged {
            lock(&self.0).files.insert(input.path().to_owned());
        }
        Ok(status)
    }

    fn database(&self, read: ReadDatabase<'_>, printer: &mut Printer) -> Result<Status> {
        let database = read.database;
        printer.heading(database.describe(), InText::IfFollowed)?;
        let verdict = report::check_database(read, printer)?;
        let status = printer.verdict(verdict)?;
        if status == Status::Damaged {
            lock(&self.0).databases.insert(database.path.clone());
        }
        Ok(status)
    }
}
