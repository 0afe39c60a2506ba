//! The report on a database whose files have been read.

use std::path::PathBuf;

use anyhow::Result;

use super::entry::Entry;
use super::next_step;
use super::report::Report;
use super::session::Status;
use super::world::WorldReport;
use crate::database::Database;
use crate::event::{Tally, Value};
use crate::output::{self, Printer, Verdict};
use crate::{platform, words};

/// How the files of a folder fared.
#[derive(Default)]
pub struct FileResults {
    pub read: u64,
    pub bad: Vec<PathBuf>,
}

impl FileResults {
    pub fn add(&mut self, entry: &Entry, status: Status) {
        self.read += 1;
        // What lies in `lost/` is known to be bad, and does the database no harm.
        let is_direct = entry
            .folder
            .as_ref()
            .is_some_and(|folder| entry.path.parent() == Some(&folder.path));
        if status == Status::Damaged && is_direct && !entry.is_named {
            self.bad.push(entry.path.clone());
        }
    }
}

pub struct DatabaseReport<'a> {
    pub database: &'a Database,
    pub files: &'a FileResults,
}

impl DatabaseReport<'_> {
    /// Prints its damage, and for a Minecraft world what that may have cost.
    pub fn print_findings(&self, printer: &mut Printer) -> Result<Tally> {
        let tally = self.print_damage(printer)?;
        if self.is_damaged(&tally)
            && let Some(world) = WorldReport::of(self.database)?
        {
            world.print_stakes(printer)?;
        }
        Ok(tally)
    }

    /// `tally` counts the folder's own findings.
    pub fn is_damaged(&self, tally: &Tally) -> bool {
        tally.damage > 0 || !self.files.bad.is_empty()
    }

    /// Prints which of its files are bad, and what is wrong with the folder.
    pub fn print_damage(&self, printer: &mut Printer) -> Result<Tally> {
        for path in &self.files.bad {
            let mut line = format!(
                "{}bad     {}",
                String::from_utf8_lossy(&printer.prefix),
                output::escaped(platform::name_bytes(path))
            );
            if let Some(keys) = self.database.standing(path).keys {
                line += &format!(
                    "; it holds {}",
                    output::key_range(&keys, printer.style.bytes)
                );
            }
            printer.line(&line)?;
        }
        let mut report = Report::new(printer, None, None);
        self.database.send_findings(&mut report)?;
        report.finish()
    }

    /// `fails` says whether the folder's own findings count against it. A bad file always does.
    pub fn verdict<'t>(&'t self, tally: &'t Tally, fails: bool) -> Verdict<'t> {
        let FileResults { read, bad } = self.files;
        let mut work = format!(
            "{}, {} read",
            self.database.describe().title,
            words::count(*read, "file")
        );
        if !bad.is_empty() {
            work += &format!(", {} bad", words::grouped(bad.len() as u64));
        }
        let mut remarks = Vec::new();
        if self.is_damaged(tally) {
            let depth = self.database.options().depth;
            let command = next_step::repair(&self.database.path, depth);
            remarks.push(format!("try: {command}"));
        }
        let bad_names = bad
            .iter()
            .map(|path| Value::text(platform::name_bytes(path)));
        Verdict {
            tally,
            fails: fails || !bad.is_empty(),
            work,
            remarks,
            more: vec![
                ("files", Value::Number(*read)),
                ("bad_files", Value::List(bad_names.collect())),
            ],
        }
    }
}
