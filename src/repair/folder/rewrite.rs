//! Writes one table of a database again, with the versions that survive of it.
//!
//! Values from blob files go into the new table itself, so that it depends on no other file.

use anyhow::Result;

use super::context::Context;
use super::loose::{count_loss, loss_of};
use super::workspace::Workspace;
use crate::database::{
    BlobValues, Bound, Collector, FileContext, FileInfo, Holder, Manifest, Table,
};
use crate::event::{Body, Event, FnSink, KeyRange, Record, Version, WriteKind};
use crate::formats::lsm::key::kind_byte;
use crate::formats::lsm::{Comparator, table};
use crate::formats::{Depth, Format, FormatName, Options, format_as};
use crate::outcome::{Change, Loss};
use crate::repair::file::Restoration;
use crate::source::Source;
use crate::staging::digest::{FileDigest, copy_source};
use crate::staging::read_back;

pub struct Rewrite<'a> {
    pub context: Context<'a>,
    pub holder: Holder<'a>,
    pub listed: Option<&'a Table>,
    /// The logs that it was made from.
    pub logs: &'a [&'a FileInfo],
    pub blobs: BlobValues<'a>,
    pub options: &'a Options,
}

impl Rewrite<'_> {
    pub fn is_bytewise(&self) -> bool {
        self.options
            .comparator
            .is_some_and(|it| it.name == Comparator::BYTEWISE.name)
    }

    /// Gives the new table's entry for the MANIFEST, or `None` if it was dropped.
    pub fn write(
        mut self,
        best: Restoration,
        workspace: &mut Workspace<'_>,
    ) -> Result<Option<Table>> {
        let (path, options, source) = (self.holder.path, self.options, &best.source);
        let format = format_as(FormatName::LeveldbTable, path, source, options)?;
        let checksums_only = Options {
            depth: Depth::Checksums,
            ..*options
        };
        let (_, tally) = loss_of(source, &*format, &checksums_only)?;
        let Some(manifest) = self.families(&*format, source)? else {
            let why = "nothing says which column family its records belong to".into();
            let loss = Loss {
                bytes: source.size().max(self.listed.map_or(0, |it| it.size)),
                keys: Some(KeyRange::default()),
            };
            workspace.leave_out(path, Change::Dropped { why, loss })?;
            return Ok(None);
        };
        let family = manifest.families.keys().max().copied().unwrap_or(0);
        let settings = self
            .context
            .original
            .table_settings(&manifest, family, &tally);
        let mut new = NewTable {
            writer: table::Writer::new(workspace.create(path)?, &settings),
            expected: FileDigest::of_records(FormatName::LeveldbTable),
            last: None,
            has_ranges: false,
            lost_keys: None,
        };
        let mut from = best.from.clone();
        let mut loss = if self.logs.is_empty() {
            self.copy(source, &*format, &mut new)?
        } else {
            from.extend(self.logs.iter().map(|log| log.path.clone()));
            match self.merge_with_logs(source, &*format, &mut new)? {
                true => self.completed(loss_of(source, &*format, options)?.0, source.size()),
                false => Loss::default(),
            }
        };
        loss.keys = match (loss.keys, new.lost_keys) {
            (Some(_), Some(_)) => Some(self.listed.map(Table::keys).unwrap_or_default()),
            (one, other) => one.or(other),
        };

        if new.expected.digest.records == 0 {
            drop(new.writer);
            loss.keys = self.listed.map(Table::keys).or(loss.keys);
            let why = "none of its records survives".into();
            workspace.leave_out(path, Change::Dropped { why, loss })?;
            return Ok(None);
        }
        let written = new.writer.finish()?;
        let table = self.entry(&written, family, new.has_ranges);
        let why = "it holds every record that survives".into();
        let options = &Options {
            only_seq: None,
            ..*options
        };
        workspace.record(
            path,
            written.output,
            Change::Rewritten { why, loss, from },
            |path| read_back::file(path, &new.expected, options),
        )?;
        Ok(Some(table))
    }

    /// A MANIFEST whose last family is the table's. `None` if that is not known.
    fn families(&self, format: &dyn Format, source: &Source) -> Result<Option<Manifest>> {
        let database = self.context.database;
        let named = format.families().pop_first();
        let Some(id) = self.options.family.or(named.as_ref().map(|(id, _)| *id)) else {
            return Ok(None);
        };
        let mut manifest = Manifest::new(database.engine());
        let family = manifest.families.entry(id).or_default();
        if let Some(listed) = database.manifest().and_then(|it| it.families.get(&id)) {
            family.clone_from(listed);
        } else if let Some((_, name)) = named {
            family.name = name;
        }
        if family.comparator.is_none() {
            let properties = table::properties(source)?;
            family.comparator = properties.and_then(|it| Some(it.get("comparator")?.to_vec()));
        }
        Ok(Some(manifest))
    }

    fn add(&mut self, version: &Version<'_>, new: &mut NewTable) -> Result<()> {
        if version.kind == WriteKind::DeleteRange {
            new.has_ranges = true;
            return new.add(version);
        }
        if !self.fits(version, new.last.as_ref()) {
            return Ok(());
        }
        new.last.get_or_insert_default().set(version);
        if !BlobValues::is_needed_for(version) {
            return new.add(version);
        }
        match self.blobs.fetch(version, self.holder)? {
            Some((kind, value)) => new.add(&Version {
                kind,
                value: Some(&value.bytes),
                ..*version
            }),
            None => {
                let keys = new.lost_keys.get_or_insert_default();
                keys.from.get_or_insert_with(|| version.key.to_vec());
                keys.to = Some(version.key.to_vec());
                Ok(())
            }
        }
    }

    /// A key outside the table's range, or out of order, was never this table's.
    fn fits(&self, version: &Version<'_>, last: Option<&Bound>) -> bool {
        let is_within = |table: &Table| {
            let is_before =
                table.stores(&table.smallest) && table.smallest.order_to(version).is_gt();
            let is_after = table.stores(&table.largest) && table.largest.order_to(version).is_lt();
            !is_before && !is_after
        };
        !self.is_bytewise()
            || (self.listed.is_none_or(is_within)
                && last.is_none_or(|last| last.order_to(version).is_lt()))
    }

    /// Adds the versions of `table`, and gives what its damage has cost.
    fn copy(&mut self, table: &Source, format: &dyn Format, new: &mut NewTable) -> Result<Loss> {
        let (mut loss, options) = (Loss::default(), self.options);
        let mut sink = FnSink(|event: &Event<'_>| {
            count_loss(event, &mut loss);
            match event {
                Event::Record(Record {
                    body: Body::Version(version),
                    ..
                }) => self.add(version, new),
                _ => Ok(()),
            }
        });
        format.decode(table, options, &mut sink)?;
        Ok(self.completed(loss, table.size()))
    }

    /// Adds the versions of `table` and of the logs, in order. Says whether a log has losses.
    fn merge_with_logs(
        &mut self,
        table: &Source,
        format: &dyn Format,
        new: &mut NewTable,
    ) -> Result<bool> {
        // The merge opens a named file again, and would not find the restored bytes.
        let mut spool = tempfile::tempfile()?;
        copy_source(table, &mut spool)?;
        let table = Source::new(spool, table.size());
        let (options, file_context) = (self.options, &FileContext::default());
        let mut collector = Collector::default();
        collector.add_quietly(self.holder.path, &table, format, options, file_context)?;
        let losses_of_table = collector.tally.losses;
        for log in self.logs {
            collector.add_file(log, options, file_context)?;
        }
        let has_lost = collector.tally.losses > losses_of_table;
        collector.merge(options, |row| self.add(&row.version, new))?;
        Ok(has_lost)
    }

    /// The MANIFEST knows how long the table was, and where its keys end.
    fn completed(&self, mut loss: Loss, size: u64) -> Loss {
        let Some(listed) = self.listed else {
            return loss;
        };
        loss.bytes = (loss.bytes + listed.size.saturating_sub(size)).min(listed.size);
        if let Some(keys) = &mut loss.keys {
            keys.from.get_or_insert_with(|| listed.smallest.key.clone());
            keys.to.get_or_insert_with(|| listed.largest.key.clone());
        }
        loss
    }

    /// The listed sequence numbers stay, since they order the tables of level 0. So do the bounds of a
    /// table with range deletions, which count only within them.
    fn entry<W>(&self, written: &table::FinishedTable<W>, family: u32, has_ranges: bool) -> Table {
        let old = self.listed.cloned().unwrap_or_default();
        if !old.views.is_empty() {
            return Table {
                size: written.size,
                ..old
            };
        }
        let bound = |listed: Bound, written: &[u8]| match Bound::of_internal_key(written) {
            stored if !has_ranges || stored == listed => stored,
            _ => Bound {
                kind: kind_byte(WriteKind::DeleteRange),
                ..listed
            },
        };
        Table {
            family,
            level: old.level,
            size: written.size,
            smallest: bound(old.smallest, &written.first_key),
            largest: bound(old.largest, &written.last_key),
            seqs: old.seqs.or(written.seqs),
            epoch: old.epoch,
            path_id: old.path_id,
            ..Table::default()
        }
    }
}

struct NewTable {
    writer: table::Writer<std::io::BufWriter<std::fs::File>>,
    expected: FileDigest,
    last: Option<Bound>,
    has_ranges: bool,
    /// From the first to the last whose value is lost with a blob file.
    lost_keys: Option<KeyRange>,
}

impl NewTable {
    fn add(&mut self, version: &Version<'_>) -> Result<()> {
        self.expected.add(&Body::Version(*version));
        Ok(self.writer.add_version(version)?)
    }
}
