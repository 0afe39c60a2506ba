//! `info`: what a file is, its SHA-256, and a summary of its structure.

use std::path::PathBuf;

use anyhow::Result;

use super::arguments::Inputs;
use super::common::Command;
use super::wildcards;
use crate::database::count_stores;
use crate::event::{Compression, Event, FnSink, Sink, Tally, Value};
use crate::output::Printer;
use crate::pipeline::DatabaseReport;
use crate::pipeline::{self, Input, Job, Session, Status};
use crate::report::{FileTables, Report, Summary, verdict};
use crate::schemas::Meanings;

/// Say what each file is: format, dialect, size, SHA-256 and structure
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  blocksleuth info 000005.ldb
  blocksleuth info --json path/to/db")]
pub struct Info {
    #[command(flatten)]
    inputs: Inputs,
    /// In text, a database's files wait to be shown after it.
    #[arg(skip)]
    file_tables: FileTables,
}

impl Command for Info {
    fn paths(&self) -> &[PathBuf] {
        &self.inputs.paths
    }

    fn expand_wildcards(&mut self) -> Result<()> {
        wildcards::expand(&mut self.inputs.paths);
        Ok(())
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        pipeline::run_and_count_skipped(session, self.paths(), self)
    }
}

impl Job for Info {
    fn small_file(&self) -> u64 {
        4 << 20
    }

    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        let mut summary = Summary::default();
        let (tally, findings) = printer.hold(|printer| {
            let mut report = Report::new(printer, Some(&input.source), None);
            input.decode(&mut FnSink(|event: &Event<'_>| {
                summary.add(event);
                report.event(event)
            }))?;
            report.finish()
        });
        let tally = tally?;
        let sha256 = input.source.stored().sha256()?;
        if printer.is_text() && input.is_in_database {
            let verdict = verdict::of(&tally, input.format.caveat());
            self.file_tables
                .add(input, &verdict, sha256, findings, printer)?;
            return Ok(verdict::status(&verdict));
        }
        let mut facts = vec![
            ("sha256", Value::word(sha256)),
            ("records", Value::Number(tally.records)),
        ];
        facts.extend(summary.into_facts());
        if input.format.has_blocks() {
            facts.extend(block_facts(&tally));
        }
        printer.heading(&input.describe(), &facts, false)?;
        printer.append(findings)?;
        verdict::print(printer, &verdict::of(&tally, input.format.caveat()))
    }

    fn database(&self, report: &DatabaseReport<'_>, printer: &mut Printer) -> Result<Status> {
        let database = report.database;
        let paths = database.listing().data().map(|(_, path)| path);
        let meanings = Meanings::of_files(paths, database.options());
        let mut facts = database.facts();
        if let Some(stores) = meanings.stores() {
            facts.push((
                "stores",
                count_stores(database, stores, database.options())?,
            ));
        }
        printer.heading(&database.describe(), &facts, false)?;
        self.file_tables.print(&database.path, printer)?;
        let tally = report.print_findings(printer)?;
        verdict::print(
            printer,
            &report.verdict_with_advice(&tally, tally.damage > 0),
        )
    }
}

fn block_facts(tally: &Tally) -> Vec<(&'static str, Value<'static>)> {
    let by_compression = Compression::ALL
        .into_iter()
        .zip(tally.blocks)
        .filter(|&(_, count)| count > 0)
        .map(|(compression, count)| (compression.word(), Value::Number(count)));
    vec![
        ("data_blocks", Value::Number(tally.all_blocks())),
        ("compression", Value::word(tally.compression().word())),
        (
            "blocks_by_compression",
            Value::Map(by_compression.collect()),
        ),
    ]
}
