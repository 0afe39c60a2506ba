//! What `info` tells: a file's SHA-256, the counts and ranges of its records, and a database's files.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::Result;
use strum::VariantArray;

use super::database::{explain_database, usage};
use super::file::{Reporter, file_verdict};
use crate::database::{Database, count_stores};
use crate::event::{Body, ChunkState, Compression, Declined, Event, FnSink, Sink, Tally, Value};
use crate::formats::{Engine, Role};
use crate::outcome::{FileKind, FileRow, InText, Outcome, Status, Verdict};
use crate::output::{Out, Printer};
use crate::parallel::lock;
use crate::pipeline::{Input, Job, ReadDatabase};
use crate::schemas::Meanings;

#[derive(Default)]
pub struct InfoJob {
    /// In text, a database's files wait here to be shown after it. Workers run ahead, so several
    /// databases can be unfinished.
    tables: Mutex<BTreeMap<PathBuf, FileTable>>,
}

#[derive(Default)]
struct FileTable {
    rows: BTreeMap<PathBuf, FileRow>,
    /// The files' damage and notes.
    findings: Option<Out>,
}

impl Job for InfoJob {
    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        let mut summary = Summary::default();
        let (tally, findings) = printer.hold(|printer| {
            let mut reporter = Reporter::new(printer, Some(&input.source), None);
            input.decode(&mut FnSink(|event: &Event<'_>| {
                summary.add(event);
                reporter.event(event)
            }))?;
            reporter.finish()
        });
        let verdict = file_verdict(input, tally?);
        let sha256 = input.source.stored().sha256()?;
        if printer.is_text()
            && input.is_in_database
            && let Some(database) = input.entry.database()
        {
            let has_findings = verdict.tally.damage + verdict.tally.notes > 0;
            if has_findings && printer.is_on_worker() {
                // A worker cannot keep them in order.
                return Err(Declined::Finding.into());
            }
            let row = file_row(input, database, &verdict, sha256)?;
            let mut tables = lock(&self.tables);
            let table = tables.entry(database.path.clone()).or_default();
            if has_findings {
                let held = table.findings.get_or_insert_with(Out::held);
                held.add_section(&row.name, findings)?;
            }
            table.rows.insert(row.name.clone(), row);
            let status = verdict.status();
            printer.report_if(false, Outcome::Verdict(verdict.into()))?;
            return Ok(status);
        }
        let mut facts = vec![
            ("sha256", Value::word(sha256)),
            ("records", Value::Number(verdict.tally.records)),
        ];
        facts.extend(summary.into_facts());
        if input.format.has_blocks() {
            facts.extend(block_facts(&verdict.tally));
        }
        printer.report(Outcome::Heading(input.describe(), facts, InText::Always))?;
        printer.append(findings)?;
        printer.verdict(verdict)
    }

    fn database(&self, read: ReadDatabase<'_>, printer: &mut Printer) -> Result<Status> {
        let database = read.database;
        let paths = database.listing().data().map(|(_, path)| path);
        let options = database.options();
        let meanings = Meanings::of_files(paths, options);
        let mut facts = database.facts();
        if let Some(stores) = meanings.stores() {
            facts.push(("stores", count_stores(database, stores, options)?));
        }
        let facts = facts.iter().map(|(name, it)| (*name, it.to_static()));
        let heading = Outcome::Heading(database.describe(), facts.collect(), InText::Always);
        printer.report(heading)?;
        let table = lock(&self.tables).remove(&database.path);
        if let Some(FileTable { rows, findings }) = table {
            printer.report(Outcome::FileTable(rows.into_values().collect()))?;
            findings.map_or(Ok(()), |held| printer.append(held))?;
        }
        let verdict = explain_database(read, printer)?;
        printer.verdict(verdict)
    }
}

fn file_row(
    input: &Input<'_>,
    database: &Database,
    verdict: &Verdict,
    sha256: String,
) -> Result<FileRow> {
    let manifest = database.manifest();
    let kind = match input.format.role() {
        _ if manifest.is_some_and(|it| it.file.path == input.path()) => FileKind::Manifest,
        Some(Role::Log) => FileKind::Log,
        Some(Role::Table) => FileKind::Table,
        None if input.format.engine() != Engine::LevelDb => FileKind::BlobFile,
        _ => FileKind::Other,
    };
    let level = |number| Some(manifest?.tables.get(&number)?.level);
    Ok(FileRow {
        name: input.path().strip_prefix(&database.path)?.to_owned(),
        kind,
        usage: usage(Some(database), &input.file_context),
        level: input.file_context.table.and_then(level),
        size: input.source.stored().size(),
        records: verdict.tally.records,
        grade: verdict.grade(),
        sha256,
    })
}

fn block_facts(tally: &Tally) -> Vec<(&'static str, Value<'static>)> {
    let counts = Compression::VARIANTS.iter().copied().zip(tally.blocks);
    let used = counts.filter(|&(_, count)| count > 0);
    let used = used.map(|(kind, count)| (kind.word(), Value::Number(count)));
    vec![
        ("data_blocks", Value::Number(tally.all_blocks())),
        ("compression", Value::word(tally.compression().word())),
        ("blocks_by_compression", Value::Map(used.collect())),
    ]
}

/// The counts and ranges of a file's records.
#[derive(Default)]
struct Summary {
    counts: BTreeMap<&'static str, u64>,
    /// Each pair is the least and the greatest.
    keys: Option<(Vec<u8>, Vec<u8>)>,
    seqs: Option<(u64, u64)>,
    tids: Option<(u64, u64)>,
    times: Option<(i64, i64)>,
    comparator: Option<Vec<u8>>,
    /// What the decoder told itself.
    facts: Vec<(&'static str, Value<'static>)>,
}

fn widen<T: Ord + Copy>(bounds: &mut Option<(T, T)>, value: T) {
    let (least, greatest) = bounds.unwrap_or((value, value));
    *bounds = Some((least.min(value), greatest.max(value)));
}

impl Summary {
    fn add(&mut self, event: &Event<'_>) {
        match event {
            Event::Fact(name, value) => self.facts.push((name, value.to_static())),
            Event::Record(record) => self.add_record(&record.body),
            _ => {}
        }
    }

    fn into_facts(self) -> Vec<(&'static str, Value<'static>)> {
        let mut facts = Vec::new();
        for (name, count) in self.counts {
            facts.push((name, Value::Number(count)));
        }
        if let Some((least, greatest)) = self.keys {
            facts.push(("smallest_key", Value::bytes(least)));
            facts.push(("largest_key", Value::bytes(greatest)));
        }
        if let Some((least, greatest)) = self.seqs {
            facts.push(("first_seq", Value::Number(least)));
            facts.push(("last_seq", Value::Number(greatest)));
        }
        if let Some((least, greatest)) = self.tids {
            facts.push(("first_tid", Value::Id(least)));
            facts.push(("last_tid", Value::Id(greatest)));
        }
        if let Some((least, greatest)) = self.times {
            facts.push(("first_time", Value::Time(least)));
            facts.push(("last_time", Value::Time(greatest)));
        }
        if let Some(name) = self.comparator {
            facts.push(("comparator", Value::text(name)));
        }
        facts.extend(self.facts);
        facts
    }

    fn count(&mut self, name: &'static str, count: usize) {
        *self.counts.entry(name).or_default() += count as u64;
    }

    fn add_key(&mut self, key: &[u8]) {
        let both = || (key.to_vec(), key.to_vec());
        let (least, greatest) = self.keys.get_or_insert_with(both);
        if key > &greatest[..] {
            key.clone_into(greatest);
        } else if key < &least[..] {
            key.clone_into(least);
        }
    }

    fn add_record(&mut self, body: &Body<'_>) {
        if let Some(key) = body.key() {
            self.add_key(key);
        }
        match body {
            Body::Version(version) => {
                widen(&mut self.seqs, version.seq);
                let is_deletion = version.kind.is_deletion();
                self.count(if is_deletion { "deletes" } else { "puts" }, 1);
            }
            Body::Entry { .. } => self.count("entries", 1),
            Body::Payload(_) => self.count("payloads", 1),
            Body::Position { .. } => self.count("positions", 1),
            Body::Edit(edit) => {
                if let Some(name) = edit.comparator {
                    self.comparator = Some(name.to_vec());
                }
                self.count("edits", 1);
                self.count("files_added", edit.new_files.len());
                self.count("files_deleted", edit.deleted_files.len());
            }
            Body::Transaction(transaction) => {
                self.count("transactions", 1);
                let is_committed = transaction.state.is_committed();
                self.count("uncommitted", usize::from(!is_committed));
                if is_committed {
                    widen(&mut self.tids, transaction.tid);
                    if let Some(time) = transaction.time {
                        widen(&mut self.times, time);
                    }
                }
            }
            Body::Object(object) => {
                self.count("objects", 1);
                self.count("deletes", usize::from(object.value.is_empty()));
            }
            Body::Chunk(chunk) => {
                self.count("streams_announced", usize::from(chunk.letter == b'I'));
                self.count("stale", usize::from(chunk.state == ChunkState::Stale));
                let is_uncommitted = chunk.state == ChunkState::Uncommitted;
                self.count("uncommitted", usize::from(is_uncommitted));
            }
            Body::Stream(_) | Body::ValueStart(_) => {}
        }
    }
}
