//! One file for each subcommand. They consume events and parse no bytes.

pub mod carve;
mod copy;
mod draft;
pub mod dump;
mod filter;
mod gather;
pub mod history;
pub mod info;
mod input;
pub mod manual;
pub mod map;
mod rebuild;
pub mod recover;
mod report;
mod run;
mod streams;
pub mod verify;
mod walk;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use anyhow::Result;

use crate::event::{Cause, Tally};
use crate::formats::{FormatName, Options};
use crate::output::{OutputError, Printer};
pub use filter::{Filter, parse_regex};

/// The exit code. A higher one wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Sound,
    Damaged,
    NotDone,
}

impl Status {
    fn of(tally: &Tally, fails: bool) -> Self {
        match () {
            () if tally.skipped > 0 => Self::NotDone,
            () if fails => Self::Damaged,
            () => Self::Sound,
        }
    }
}

/// How inputs are read.
#[derive(Clone)]
pub struct Settings {
    pub options: Options,
    pub forced: Option<FormatName>,
    /// Counts the bytes read, for the progress bar.
    pub meter: Option<Arc<AtomicU64>>,
}

pub struct Session {
    pub printer: Printer,
    pub settings: Settings,
    pub status: Status,
}

/// Why a path was not read, where that is not simply a failure to read.
#[derive(Debug)]
struct Refusal(Cause, String);

impl std::fmt::Display for Refusal {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.1)
    }
}

impl std::error::Error for Refusal {}

impl Session {
    fn raise(&mut self, status: Status) {
        self.status = self.status.max(status);
        self.printer.out.is_settled |= self.status > Status::Sound;
    }

    /// Reports that `path` could not be done. Only a failure of the output ends the run.
    fn fail(&mut self, path: &Path, error: anyhow::Error) -> Result<()> {
        if error.is::<OutputError>() {
            return Err(error);
        }
        self.raise(Status::NotDone);
        self.printer.set_path(path);
        self.printer.drop_heading();
        self.printer.error(
            None,
            error
                .downcast_ref()
                .map_or(Cause::Unreadable, |Refusal(cause, _)| *cause),
            &format!("{error:#}"),
        )
    }

    /// Does `work` on `path`, and reports its failure.
    fn attempt<T>(
        &mut self,
        path: &Path,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        self.printer.set_path(path);
        work(self).map_or_else(
            |error| self.fail(path, error).map(|()| None),
            |done| Ok(Some(done)),
        )
    }
}
