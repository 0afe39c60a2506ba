//! Collects a row for each file of a database, and prints them as one table.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::Result;

use crate::database::Membership;
use crate::event::{Declined, Value};
use crate::formats::{Engine, Role};
use crate::output::{self, Out, Printer, Verdict};
use crate::pipeline::input::Input;

/// The digits of a SHA-256 that a terminal has room for.
const SHORT_HASH: usize = 12;

/// By the database's path. Workers run ahead, so several can be unfinished.
#[derive(Default)]
pub struct FileTables(Mutex<BTreeMap<PathBuf, FileTable>>);

struct FileTable {
    rows: BTreeMap<PathBuf, Value<'static>>,
    /// The files' damage and notes.
    findings: Out,
}

impl FileTables {
    fn tables(&self) -> MutexGuard<'_, BTreeMap<PathBuf, FileTable>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add(
        &self,
        input: &Input<'_>,
        verdict: &Verdict<'_>,
        mut sha256: String,
        findings: Out,
        printer: &Printer,
    ) -> Result<()> {
        let Some(database) = input.entry.database() else {
            return Ok(());
        };
        let has_findings = verdict.tally.damage + verdict.tally.notes > 0;
        if has_findings && printer.out.is_captured() {
            // A worker cannot keep them in order.
            return Err(Declined::Finding.into());
        }
        let name = input.path().strip_prefix(&database.path)?;
        let mut hash_title = "sha256";
        if printer.style.cut_width.is_some() {
            sha256.truncate(SHORT_HASH);
            hash_title = "sha256 (--full)";
        }
        let row = Value::Map(vec![
            ("file", Value::path(name).to_static()),
            ("used as", Value::word(use_of(input))),
            ("bytes", Value::Number(input.source.stored().size())),
            ("records", Value::Number(verdict.tally.records)),
            ("state", Value::word(verdict.grade().word())),
            (hash_title, Value::word(sha256)),
        ]);
        let mut tables = self.tables();
        let table = tables.entry(database.path.clone()).or_insert(FileTable {
            rows: BTreeMap::new(),
            findings: Out::held(),
        });
        table.rows.insert(name.to_owned(), row);
        if has_findings {
            let heading = format!("{}:\n", output::shown(name));
            table.findings.write(heading.as_bytes())?;
            findings.drain(|piece| table.findings.write(piece))?;
        }
        Ok(())
    }

    pub fn print(&self, database: &Path, printer: &mut Printer) -> Result<()> {
        let Some(table) = self.tables().remove(database) else {
            return Ok(());
        };
        printer.line("")?;
        printer.table(&table.rows.into_values().collect::<Vec<_>>())?;
        printer.line("")?;
        printer.append(table.findings)
    }
}

fn use_of(input: &Input<'_>) -> String {
    let manifest = input.entry.database().and_then(|it| it.manifest());
    let listed = input
        .standing
        .table
        .and_then(|number| manifest?.tables.get(&number));
    if let Some(table) = listed.filter(|_| input.standing.membership == Membership::Own) {
        return format!("level {}", table.level);
    }
    let is_the_manifest = manifest.is_some_and(|it| it.file.path == input.path());
    let word = match (input.standing.membership, input.format.role()) {
        _ if is_the_manifest => "MANIFEST",
        (Membership::Own, Some(Role::Log)) => "log",
        (Membership::Own, Some(Role::Table)) => "table",
        (Membership::Own, None) if input.format.engine() != Engine::LevelDb => "values",
        (Membership::StandIn, _) => "stand-in",
        (Membership::Foreign, _) => "foreign",
        _ => "unused",
    };
    word.into()
}
