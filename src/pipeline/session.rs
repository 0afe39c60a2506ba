//! What one run of a command keeps: its printer, its settings and its exit code so far.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use anyhow::Result;

use crate::event::{Cause, Refusal};
use crate::formats::{FormatName, Options};
use crate::outcome::{Outcome, Status};
use crate::output::{Mode, Out, OutputError, Printer};
use crate::source::ArchiveRefusal;

/// How inputs are read.
#[derive(Clone, Default)]
pub struct Settings {
    pub options: Options,
    pub forced: Option<FormatName>,
    /// Work out whose each unused file of a database is, as a merge of versions must know.
    pub compares_leftovers: bool,
    /// Records that use a feature which is not read are a note, since only their checksums are asked for.
    pub only_checks: bool,
    /// Further folders of the one database.
    pub with: Vec<PathBuf>,
    /// Counts the bytes read, for the progress bar.
    pub meter: Option<Arc<AtomicU64>>,
}

pub struct Session {
    pub printer: Printer,
    pub settings: Settings,
    pub status: Status,
}

impl Session {
    pub fn new(printer: Printer, settings: Settings) -> Self {
        Self {
            printer,
            settings,
            status: Status::Sound,
        }
    }

    /// A new session with the same settings, which prints nothing but errors.
    pub fn silent(&self) -> Self {
        let mut style = self.printer.style;
        style.mode = Mode::Silent;
        Self::new(Printer::new(style, Out::held()), self.settings.clone())
    }

    pub fn raise(&mut self, status: Status) {
        self.status = self.status.max(status);
        self.printer.out().is_settled |= self.status > Status::Sound;
    }

    /// Reports that `path` could not be done. Only a failure of the output ends the run.
    pub fn fail(&mut self, path: &Path, error: anyhow::Error) -> Result<()> {
        if error.is::<OutputError>() {
            return Err(error);
        }
        let refusal = error.downcast_ref::<Refusal>();
        let cause = match error.downcast_ref() {
            Some(ArchiveRefusal::Limit(_)) => Cause::Limit,
            Some(ArchiveRefusal::Unsupported(_)) => Cause::Unsupported,
            None => refusal.map_or(Cause::Unreadable, |refusal| refusal.cause),
        };
        self.raise(Status::NotDone);
        let message = format!("{error:#}");
        let failure = Outcome::Failure(Refusal { cause, message });
        self.printer.report_on(path, failure)
    }

    /// Does `work` on `path`. If that fails, reports why and returns `None`.
    pub fn attempt<T>(
        &mut self,
        path: &Path,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        self.printer.set_path(path);
        match work(self) {
            Ok(done) => Ok(Some(done)),
            Err(error) => self.fail(path, error).map(|()| None),
        }
    }

    /// Does `step`, which the rest of a command needs. If it fails, reports why and returns false.
    pub fn prepare(&mut self, path: &Path, step: impl FnOnce() -> Result<()>) -> Result<bool> {
        Ok(self.attempt(path, |_| step())?.is_some())
    }

    /// Ends the run, whose command returned `done`, and returns the exit code.
    ///
    /// A closed pipe ends a run quietly. If the input was not read to its end by then, and no damage
    /// was seen, its health is unknown: that is not a 0.
    pub fn finish(mut self, done: Result<()>) -> Result<Status> {
        let is_closed =
            |error: &anyhow::Error| matches!(error.downcast_ref(), Some(OutputError::Closed));
        let is_settled = self.printer.out().is_settled;
        let of_unread_part = match done {
            Ok(()) => Status::Sound,
            Err(error) if !is_closed(&error) => return Err(error),
            Err(_) if self.printer.has_damage => Status::Damaged,
            Err(_) if is_settled => Status::Sound,
            Err(_) => Status::NotDone,
        };
        match self.printer.out().flush() {
            Err(error) if !is_closed(&error) => Err(error),
            _ => Ok(self.status.max(of_unread_part)),
        }
    }
}

#[cfg(test)]
impl Session {
    /// It keeps its output, which is JSON.
    pub fn for_tests(jobs: usize) -> Self {
        let (mut style, mut settings) = (crate::output::Style::PLAIN_TEXT, Settings::default());
        (style.mode, settings.options.jobs) = (Mode::Json, jobs);
        Self::new(Printer::new(style, Out::held()), settings)
    }
}
