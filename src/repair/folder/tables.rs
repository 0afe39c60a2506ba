//! Mends one table of a database. It keeps its number, and so its place among the others.

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::loose::count_loss;
use super::workspace::{Change, Loss, Workspace};
use crate::database::{Bound, Collector, FileInfo, MergeInput, Standing, Table};
use crate::event::{Body, Compression, Event, FnSink, Tally, Version};
use crate::formats::lsm::key::InternalKey;
use crate::formats::lsm::{KeyMode, table};
use crate::formats::{Format, Options, Role};
use crate::repair::file::restore::Means;
use crate::repair::file::{Listed, Restoration};
use crate::repair::original::Original;
use crate::source::Source;
use crate::staging::digest::{FileDigest, copy_source};
use crate::staging::read_back;

const FORMAT: table::Profile = table::Profile::LEVELDB;

pub struct DamagedTable<'a> {
    /// Where it belongs.
    pub path: PathBuf,
    pub listed: Option<&'a Table>,
    pub own: Option<&'a FileInfo>,
    pub stand_ins: &'a [&'a FileInfo],
    /// Files of its size in the database's subfolders.
    pub nested: &'a [PathBuf],
    pub is_bytewise: bool,
    pub original: &'a Original,
}

pub enum Mended {
    /// It is as the MANIFEST lists it.
    Restored,
    Rewritten(Table),
    Dropped,
    /// Its pieces must be sorted together, in an order that only its own program knows.
    NeedsOrder,
}

pub fn listed(table: &Table) -> Listed {
    let (smallest, largest) = match &table.extras {
        Some(extras) => (extras.smallest.clone(), extras.largest.clone()),
        None => (
            table.smallest.to_internal_key(),
            table.largest.to_internal_key(),
        ),
    };
    Listed {
        size: table.size,
        smallest,
        largest,
    }
}

impl DamagedTable<'_> {
    pub fn mend(&self, means: Means<'_>, workspace: &mut Workspace<'_>) -> Result<Mended> {
        let options = &Options {
            keys: Some(KeyMode::Internal),
            ..means.options.for_probe()
        };
        let mut copies = Vec::new();
        let mut logs = Vec::new();
        for &file in self.stand_ins {
            match file.open(options)?.and_then(|(_, format)| format.role()) {
                Some(Role::Table) => copies.push(file),
                _ => logs.push(file),
            }
        }
        let base = self.own.or(copies.first().copied());
        let source = match base {
            Some(file) => Source::open(&file.path)?,
            None => Source::from_bytes(Vec::new()),
        };
        let mut paths: Vec<PathBuf> = copies.iter().map(|file| file.path.clone()).collect();
        paths.extend_from_slice(self.nested);
        let means = Means { options, ..means };
        let mut best = means.best_bytes(
            &self.path,
            &source,
            &FORMAT,
            self.listed.map(listed),
            &paths,
        )?;
        if let Some(base) = base.filter(|base| base.path != self.path) {
            best.proof = format!(
                "{} has the size and the keys that the MANIFEST lists; {}",
                base.name(),
                best.proof
            );
            best.from.insert(0, base.path.clone());
            workspace.moved(&base.path, &self.path);
        }
        if best.is_exact
            && self
                .listed
                .is_none_or(|table| table.can_have_size(best.source.size()))
        {
            workspace.write(
                &self.path,
                &best.source,
                Change::restored(best.proof, best.from),
            )?;
            return Ok(Mended::Restored);
        }
        if !logs.is_empty() && !self.is_bytewise {
            return Ok(Mended::NeedsOrder);
        }
        self.rewrite(best, &logs, options, workspace)
    }

    fn rewrite(
        &self,
        best: Restoration,
        logs: &[&FileInfo],
        options: &Options,
        workspace: &mut Workspace<'_>,
    ) -> Result<Mended> {
        let mut tally = Tally::default();
        let mut loss = Loss::default();
        FORMAT.decode(
            &best.source,
            options,
            &mut FnSink(|event: &Event<'_>| {
                tally.count(event);
                count_loss(event, &mut loss);
                Ok(())
            }),
        )?;
        let writer = table::Writer::new(
            workspace.create(&self.path)?,
            compression(&tally, self.original),
        );
        let mut new = NewTable {
            writer: writer.with_filter(self.original.bloom, KeyMode::Internal),
            limits: self.listed.filter(|table| table.has_exact_bounds()),
            is_bytewise: self.is_bytewise,
            smallest: None,
            largest: Bound::default(),
            key: Vec::new(),
            expected: FileDigest::of_records(FORMAT.name()),
        };
        let mut from = best.from;
        if logs.is_empty() {
            FORMAT.decode(
                &best.source,
                options,
                &mut FnSink(|event: &Event<'_>| match event {
                    Event::Record(record) => match &record.body {
                        Body::Version(version) => new.add(version),
                        _ => Ok(()),
                    },
                    _ => Ok(()),
                }),
            )?;
            self.complete(&mut loss, best.source.size());
        } else {
            let logs_lost = merge(&self.path, &best.source, logs, options, &mut new)?;
            from.extend(logs.iter().map(|log| log.path.clone()));
            if logs_lost {
                self.complete(&mut loss, best.source.size())
            } else {
                loss = Loss::default()
            }
        }
        let Some(smallest) = new.smallest else {
            drop(new.writer);
            loss.keys = self.listed.map(Table::keys).or(loss.keys);
            workspace.leave_out(
                &self.path,
                Change::Dropped {
                    why: "none of its records survives".into(),
                    loss,
                },
            )?;
            return Ok(Mended::Dropped);
        };
        let finished = new.writer.finish()?;
        let why = "it holds every record that survives".into();
        workspace.record(
            &self.path,
            finished.output,
            Change::Rewritten { why, loss, from },
            |path| read_back::file(path, &new.expected, options),
        )?;
        Ok(Mended::Rewritten(Table {
            level: self.listed.map_or(0, |table| table.level),
            size: finished.size,
            smallest,
            largest: new.largest,
            extras: None,
        }))
    }

    /// The MANIFEST knows how long the table was, and where its keys end.
    fn complete(&self, loss: &mut Loss, size: u64) {
        let Some(listed) = self.listed else {
            return;
        };
        loss.bytes = (loss.bytes + listed.size.saturating_sub(size)).min(listed.size);
        if let Some(keys) = &mut loss.keys {
            keys.from.get_or_insert_with(|| listed.smallest.key.clone());
            keys.to.get_or_insert_with(|| listed.largest.key.clone());
        }
    }
}

/// A table of which no block is left has the compression of the others.
fn compression(tally: &Tally, original: &Original) -> Compression {
    if tally.all_blocks() > 0 {
        tally.compression()
    } else {
        original.compression
    }
}

/// Adds the versions of `table` and of the `logs` that it was made from. Says whether a log has losses.
fn merge(
    path: &Path,
    table: &Source,
    logs: &[&FileInfo],
    options: &Options,
    new: &mut NewTable<'_>,
) -> Result<bool> {
    // The merge opens a named file again, and would not find the restored bytes.
    let mut spool = tempfile::tempfile()?;
    copy_source(table, &mut spool)?;
    let table = Source::new(spool, table.size());
    let mut collector = Collector::default();
    add_to_merge(&mut collector, path, &table, &FORMAT, options)?;
    let losses_of_table = collector.tally.losses;
    for log in logs {
        if let Some((source, format)) = log.open(options)? {
            add_to_merge(&mut collector, &log.path, &source, &*format, options)?;
        }
    }
    let has_lost = collector.tally.losses > losses_of_table;
    collector.merge(options, |row| new.add(&row.version))?;
    Ok(has_lost)
}

/// Adds a file whose damage has been reported before.
pub fn add_to_merge(
    collector: &mut Collector,
    path: &Path,
    source: &Source,
    format: &dyn Format,
    options: &Options,
) -> Result<()> {
    let input = MergeInput {
        path,
        source,
        format,
        options,
        standing: &Standing::default(),
        decode: &|sink| format.decode(source, options, sink),
    };
    collector.add(&input, &mut FnSink(|_: &Event<'_>| Ok(())))
}

struct NewTable<'a> {
    writer: table::Writer<BufWriter<File>>,
    limits: Option<&'a Table>,
    is_bytewise: bool,
    smallest: Option<Bound>,
    largest: Bound,
    key: Vec<u8>,
    expected: FileDigest,
}

impl NewTable<'_> {
    fn add(&mut self, version: &Version<'_>) -> Result<()> {
        if self.is_bytewise && !self.fits(version) {
            return Ok(());
        }
        self.expected.add(&Body::Version(*version));
        self.largest.set(version);
        self.smallest.get_or_insert_with(|| self.largest.clone());
        self.key.clear();
        InternalKey {
            user: version.key,
            seq: version.seq,
            is_put: version.value.is_some(),
        }
        .encode(&mut self.key);
        Ok(self.writer.add(&self.key, version.value.unwrap_or(&[]))?)
    }

    /// A key outside the table's range, or out of order, was never this table's.
    fn fits(&self, version: &Version<'_>) -> bool {
        let is_within = self.limits.is_none_or(|table| {
            table.smallest.order_to(version).is_le() && table.largest.order_to(version).is_ge()
        });
        is_within && (self.smallest.is_none() || self.largest.order_to(version).is_lt())
    }
}
