//! What one run of a command keeps: its printer, its settings and its exit code so far.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use anyhow::Result;

use crate::event::{Cause, Refusal};
use crate::formats::{FormatName, Options};
use crate::output::{OutputError, Printer};
use crate::source::ArchiveRefusal;

/// The exit code. A higher one wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Sound = 0,
    Damaged = 1,
    NotDone = 2,
}

/// How inputs are read.
#[derive(Clone)]
pub struct Settings {
    pub options: Options,
    pub forced: Option<FormatName>,
    /// Work out whose each unused file of a database is, as a merge of versions must know.
    pub compares_leftovers: bool,
    /// Counts the bytes read, for the progress bar.
    pub meter: Option<Arc<AtomicU64>>,
}

impl Settings {
    /// A worker gives a file back rather than hold a large block or record.
    pub fn for_worker(&self) -> Self {
        const LIMIT: u64 = 4 << 20;
        let mut limited = self.clone();
        limited.options.jobs = 1;
        limited.options.max_block = self.options.max_block.min(LIMIT);
        limited.options.max_record = self.options.max_record.min(LIMIT);
        limited
    }
}

pub struct Session {
    pub printer: Printer,
    pub settings: Settings,
    pub status: Status,
}

impl Session {
    pub fn raise(&mut self, status: Status) {
        self.status = self.status.max(status);
        self.printer.out.is_settled |= self.status > Status::Sound;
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
        self.printer.set_path(path);
        self.printer.drop_heading();
        self.printer.error(None, cause, &format!("{error:#}"))
    }

    /// Does `work` on `path`. If that fails, reports why and gives `None`.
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

    /// Ends the run, whose command returned `done`, and gives the exit code.
    ///
    /// A closed pipe ends a run quietly. If the input was not read to its end by then, and no damage
    /// was seen, its health is unknown: that is not a 0.
    pub fn finish(mut self, done: Result<()>) -> Result<Status> {
        let is_closed =
            |error: &anyhow::Error| matches!(error.downcast_ref(), Some(OutputError::Closed));
        let of_unread_part = match done {
            Ok(()) => Status::Sound,
            Err(error) if !is_closed(&error) => return Err(error),
            Err(_) if self.printer.has_damage => Status::Damaged,
            Err(_) if self.printer.out.is_settled => Status::Sound,
            Err(_) => Status::NotDone,
        };
        match self.printer.out.flush() {
            Err(error) if !is_closed(&error) => Err(error),
            _ => Ok(self.status.max(of_unread_part)),
        }
    }
}
