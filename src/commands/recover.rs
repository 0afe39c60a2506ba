//! `recover`: prints what can be trusted, or writes it to a clean copy.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::dump::{self, Dump};
use super::input::Input;
use super::run::{Carry, Checked, Job};
use super::{Filter, Session, Status, copy, draft, rebuild, streams};
use crate::formats::Format;
use crate::output::Printer;

pub fn print(
    session: &mut Session,
    paths: &[PathBuf],
    filter: Filter,
    folder: Option<&Path>,
) -> Result<()> {
    if let Some(folder) = folder
        && session
            .attempt(folder, |_| streams::prepare(folder, paths))?
            .is_none()
    {
        return Ok(());
    }
    dump::run_and_count(
        session,
        paths,
        &Recover {
            dump: Dump { filter },
            folder,
        },
    )
}

pub fn write(
    session: &mut Session,
    paths: &[PathBuf],
    out: &Path,
    comparator: Option<&[u8]>,
) -> Result<()> {
    let [path] = paths else {
        bail!(
            "-o takes one file or one database folder, not {}",
            paths.len()
        )
    };
    if session
        .attempt(out, |_| draft::check_new(out, paths))?
        .is_some()
    {
        session.attempt(path, |session| {
            if path.is_dir() && path != Path::new("-") {
                rebuild::run(session, path, out, comparator)
            } else {
                copy::run(session, path, out)
            }
        })?;
    }
    Ok(())
}

struct Recover<'a> {
    dump: Dump,
    /// Where streams are saved.
    folder: Option<&'a Path>,
}

impl Job for Recover<'_> {
    fn small_file(&self) -> u64 {
        self.dump.small_file()
    }

    fn file(&self, input: &Input<'_>, carry: &mut Carry, printer: &mut Printer) -> Result<Status> {
        match input.format {
            Format::Journald(version) => {
                streams::recover(input, version, carry, &self.dump, self.folder, printer)
            }
            _ => self.dump.file(input, carry, printer),
        }
    }

    fn database(&self, checked: &Checked<'_>, printer: &mut Printer) -> Result<Status> {
        self.dump.database(checked, printer)
    }
}
