//! What a command does with each file and each database that the runner finds.

use std::path::Path;

use anyhow::Result;

use super::database_report::DatabaseReport;
use super::input::Input;
use super::session::Status;
use crate::output::Printer;

pub trait Job: Sync {
    /// Files up to this size are done whole on worker threads.
    fn small_file(&self) -> u64;

    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status>;

    /// Called after the database's files.
    fn database(&self, report: &DatabaseReport<'_>, printer: &mut Printer) -> Result<Status>;

    /// Called after the files of a folder that is no database.
    fn loose_files(&self, _folder: &Path, _printer: &mut Printer) -> Result<()> {
        Ok(())
    }
}
