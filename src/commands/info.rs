//! `info`: what a file is, its SHA-256, and a summary of its structure.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use sha2::{Digest, Sha256};

use super::input::Input;
use super::report::{self, Report};
use super::run::{Carry, Checked, Job};
use super::{Session, Status, dump};
use crate::event::{Body, ChunkState, Compression, Event, FnSink, Record, Sink, Tally, Value};
use crate::formats::Format;
use crate::output::Printer;
use crate::source::{Source, Window};

pub fn run(session: &mut Session, paths: &[PathBuf]) -> Result<()> {
    dump::run_and_count(session, paths, &Info)
}

struct Info;

impl Job for Info {
    fn small_file(&self) -> u64 {
        4 << 20
    }

    fn file(&self, input: &Input<'_>, carry: &mut Carry, printer: &mut Printer) -> Result<Status> {
        let mut summary = Summary::default();
        let (tally, findings) = printer.hold(|printer| {
            let mut report = Report::new(printer, Some(&input.source), None);
            let mut watch = FnSink(|event: &Event<'_>| {
                summary.add(event);
                report.event(event)
            });
            input.decode(&mut carry.order, &mut watch)?;
            report.finish()
        });
        let tally = tally?;
        let mut facts = vec![
            ("sha256", Value::word(sha256(&input.source)?)),
            ("records", Value::Number(tally.records)),
        ];
        summary.tell(&mut facts);
        if matches!(input.format, Format::Table(_)) {
            tell_blocks(&tally, &mut facts);
        }
        printer.file(&input.describe(), &facts, false)?;
        printer.append(findings)?;
        report::conclude(printer, &report::verdict(&tally, input.format.caveat()))
    }

    fn database(&self, checked: &Checked<'_>, printer: &mut Printer) -> Result<Status> {
        printer.file(&checked.database.describe(), &checked.facts()?, false)?;
        let tally = checked.report(printer)?;
        report::conclude(printer, &checked.verdict(&tally, tally.damage > 0))
    }
}

fn sha256(source: &Source) -> Result<String> {
    let mut hasher = Sha256::new();
    Window::new(source).for_each(0..source.size(), |piece| {
        hasher.update(piece);
        Ok(())
    })?;
    Ok(hex::encode(hasher.finalize()))
}

fn tell_blocks(tally: &Tally, facts: &mut Vec<(&'static str, Value<'_>)>) {
    let used = Compression::ALL
        .into_iter()
        .zip(tally.blocks)
        .filter(|(_, count)| *count > 0);
    facts.push(("data_blocks", Value::Number(tally.all_blocks())));
    facts.push(("compression", Value::word(tally.compression().word())));
    facts.push((
        "blocks_by_compression",
        Value::Map(
            used.map(|(compression, count)| (compression.word(), Value::Number(count)))
                .collect(),
        ),
    ));
}

#[derive(Default)]
struct Summary {
    counts: BTreeMap<&'static str, u64>,
    /// The least and the greatest of each.
    keys: Option<(Vec<u8>, Vec<u8>)>,
    seqs: Option<(u64, u64)>,
    tids: Option<(u64, u64)>,
    times: Option<(i64, i64)>,
    comparator: Option<Vec<u8>>,
    facts: Vec<(&'static str, Value<'static>)>,
}

fn widen<T: Ord + Copy>(range: &mut Option<(T, T)>, value: T) {
    *range = Some(range.map_or((value, value), |(least, greatest)| {
        (least.min(value), greatest.max(value))
    }));
}

impl Summary {
    fn count(&mut self, name: &'static str, count: usize) {
        *self.counts.entry(name).or_default() += count as u64;
    }

    fn add(&mut self, event: &Event<'_>) {
        match event {
            Event::Fact(name, value) => self.facts.push((name, value.to_static())),
            Event::Record(record) => self.record(record),
            _ => {}
        }
    }

    fn record(&mut self, record: &Record<'_>) {
        if let Some(key) = record.body.key() {
            let (least, greatest) = self
                .keys
                .get_or_insert_with(|| (key.to_vec(), key.to_vec()));
            if key > &greatest[..] {
                key.clone_into(greatest);
            } else if key < &least[..] {
                key.clone_into(least);
            }
        }
        match record.body {
            Body::Version(version) => {
                widen(&mut self.seqs, version.seq);
                self.count(
                    if version.value.is_some() {
                        "puts"
                    } else {
                        "deletes"
                    },
                    1,
                );
            }
            Body::Entry { .. } => self.count("entries", 1),
            Body::Payload(_) => self.count("payloads", 1),
            Body::Position { .. } => self.count("positions", 1),
            Body::Edit(edit) => {
                self.comparator = edit
                    .comparator
                    .map(<[u8]>::to_vec)
                    .or(self.comparator.take());
                self.count("edits", 1);
                self.count("files_added", edit.new_files.len());
                self.count("files_deleted", edit.deleted_files.len());
            }
            Body::Transaction(transaction) => {
                self.count("transactions", 1);
                self.count(
                    "uncommitted",
                    usize::from(!transaction.state.is_committed()),
                );
                if transaction.state.is_committed() {
                    widen(&mut self.tids, transaction.tid);
                    transaction
                        .time
                        .into_iter()
                        .for_each(|time| widen(&mut self.times, time));
                }
            }
            Body::Object(object) => {
                self.count("objects", 1);
                self.count("deletes", usize::from(object.value.is_empty()));
            }
            Body::Chunk(chunk) => {
                self.count("streams_announced", usize::from(chunk.letter == b'I'));
                self.count("stale", usize::from(chunk.state == ChunkState::Stale));
                self.count(
                    "uncommitted",
                    usize::from(chunk.state == ChunkState::Uncommitted),
                );
            }
            Body::Stream(_) => {}
        }
    }

    fn tell(self, facts: &mut Vec<(&'static str, Value<'_>)>) {
        facts.extend(
            self.counts
                .into_iter()
                .map(|(name, count)| (name, Value::Number(count))),
        );
        let ranges = [
            (
                ["smallest_key", "largest_key"],
                self.keys
                    .map(|(least, greatest)| [least, greatest].map(Value::bytes)),
            ),
            (
                ["first_seq", "last_seq"],
                self.seqs
                    .map(|(least, greatest)| [least, greatest].map(Value::Number)),
            ),
            (
                ["first_tid", "last_tid"],
                self.tids
                    .map(|(least, greatest)| [least, greatest].map(Value::Id)),
            ),
            (
                ["first_time", "last_time"],
                self.times
                    .map(|(least, greatest)| [least, greatest].map(Value::Time)),
            ),
        ];
        facts.extend(
            ranges
                .into_iter()
                .filter_map(|(names, ends)| Some(names.into_iter().zip(ends?)))
                .flatten(),
        );
        facts.extend(
            self.comparator
                .map(|name| ("comparator", Value::text(name))),
        );
        facts.extend(self.facts);
    }
}
