//! The report on a database whose files have been read.

use std::path::PathBuf;

use anyhow::Result;

use super::file::Report;
use super::next_step;
use super::world::WorldReport;
use crate::database::FileInfo;
use crate::event::{Event, FnSink, Tally, Value};
use crate::formats::{Engine, Role};
use crate::output::{self, Printer, Verdict};
use crate::pipeline::{DatabaseReport, FileResults};
use crate::{platform, words};

/// The command that mends a database.
pub struct Remedy {
    pub command: String,
    pub is_rebuild: bool,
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
        let families = self.database.families();
        for path in &self.files.bad {
            let mut line = format!(
                "{}bad     {}",
                String::from_utf8_lossy(&printer.prefix),
                output::escaped(platform::name_bytes(path))
            );
            let standing = self.database.standing(path);
            if let Some(keys) = standing.keys {
                line += &format!(
                    "; it holds {}",
                    output::key_range(&keys, printer.style.bytes)
                );
            }
            if let Some(family @ 1..) = standing.family
                && let Some(name) = families.get(&family)
            {
                line += &format!(" of the column family '{}'", output::escaped(name));
            }
            printer.line(&line)?;
        }
        let mut report = Report::new(printer, None, None);
        self.database.send_findings(&mut report)?;
        let mut tally = report.finish()?;
        tally.skipped += self.files.unread;
        Ok(tally)
    }

    pub fn remedy(&self, tally: &Tally) -> Remedy {
        let path = &self.database.path;
        let is_rebuild = self.needs_rebuild(tally);
        let command = if is_rebuild {
            next_step::rebuild(path)
        } else {
            next_step::repair(path, self.database.options().depth)
        };
        Remedy {
            command,
            is_rebuild,
        }
    }

    /// For RocksDB and Pebble, `repair` writes no new table in place of one that has lost records.
    fn needs_rebuild(&self, tally: &Tally) -> bool {
        let database = self.database;
        let has_lost_blocks = |path: &PathBuf| {
            let mut options = database.options().for_probe();
            database.standing(path).apply_to(&mut options);
            let Some((source, format)) = FileInfo::new(path.clone(), 0).peek(&options) else {
                return false;
            };
            let mut of_file = Tally::default();
            let mut count = FnSink(|event: &Event<'_>| {
                of_file.count(event);
                Ok(())
            });
            let is_log = matches!(format.role(), Some(Role::Log | Role::Manifest));
            !is_log && format.decode(&source, &options, &mut count).is_ok() && of_file.losses > 0
        };
        database.engine() != Engine::LevelDb
            && (tally.losses > 0 || self.files.bad.iter().any(has_lost_blocks))
    }

    /// The `verdict`, with what to try if it is damaged.
    pub fn verdict_with_advice<'t>(&'t self, tally: &'t Tally, fails: bool) -> Verdict<'t> {
        let mut verdict = self.verdict(tally, fails);
        if self.is_damaged(tally) {
            let remedy = self.remedy(tally);
            if remedy.is_rebuild {
                verdict
                    .remarks
                    .push("`repair --from` can restore it from a backup".into());
            }
            verdict.remarks.push(format!("try: {}", remedy.command));
        }
        verdict
    }

    /// `fails` says whether the folder's own findings count against it. A bad file always does.
    pub fn verdict<'t>(&'t self, tally: &'t Tally, fails: bool) -> Verdict<'t> {
        let FileResults { read, bad, .. } = self.files;
        let mut work = format!(
            "{}, {} read",
            self.database.describe().title,
            words::count(*read, "file")
        );
        if !bad.is_empty() {
            work += &format!(", {} bad", words::grouped(bad.len() as u64));
        }
        let bad_names = bad
            .iter()
            .map(|path| Value::text(platform::name_bytes(path)));
        Verdict {
            tally,
            fails: fails || !bad.is_empty(),
            work,
            remarks: Vec::new(),
            more: vec![
                ("files", Value::Number(*read)),
                ("bad_files", Value::List(bad_names.collect())),
            ],
        }
    }
}
