//! Mends the live logs of a database.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::loose::count_loss;
use super::tables::add_to_merge;
use super::workspace::{Change, Loss, Workspace};
use crate::database::{Collector, FileInfo, WriteOrder};
use crate::event::{Body, Event, FnSink};
use crate::formats::lsm::{batch, log};
use crate::formats::{Format, Options, Role};
use crate::repair::file::restore::Means;
use crate::source::Source;
use crate::staging::digest::FileDigest;
use crate::staging::read_back;

const BATCH_SIZE: usize = 16 << 10;
const FORMAT: log::Profile = log::Profile::plain(log::Content::Batches);

pub struct LiveLog<'a> {
    /// Where it belongs.
    pub path: PathBuf,
    pub file: &'a FileInfo,
    pub is_damaged: bool,
}

pub struct Logs<'a> {
    pub own: Vec<LiveLog<'a>>,
    /// Files with writes that the live logs lack.
    pub stand_ins: Vec<&'a FileInfo>,
    /// The name of the first log that LevelDB reads.
    pub first_path: PathBuf,
    pub last_sequence: u64,
}

impl Logs<'_> {
    pub fn mend(&self, means: Means<'_>, workspace: &mut Workspace<'_>) -> Result<()> {
        let mut unused: Vec<PathBuf> = self
            .stand_ins
            .iter()
            .map(|file| file.path.clone())
            .collect();
        for log in &self.own {
            let used = log.mend(&unused, means, workspace)?;
            unused.retain(|path| !used.contains(path));
        }
        if unused.is_empty() || self.rename_stand_in(means, workspace)? {
            return Ok(());
        }
        self.join_all(means.options, workspace)
    }

    /// A sound log that is the only one with writes needs nothing but its name.
    fn rename_stand_in(&self, means: Means<'_>, workspace: &mut Workspace<'_>) -> Result<bool> {
        let [file] = self.stand_ins[..] else {
            return Ok(false);
        };
        let Some((source, format)) = file.open(means.options)? else {
            return Ok(false);
        };
        if format.role() != Some(Role::Log) || self.own.iter().any(|log| log.file.size > 0) {
            return Ok(false);
        }
        if !means
            .best_bytes(&file.path, &source, &*format, None, &[])?
            .is_exact
        {
            return Ok(false);
        }
        let log = LiveLog {
            path: self.first_path.clone(),
            file,
            is_damaged: true,
        };
        log.mend(&[], means, workspace)?;
        Ok(true)
    }

    /// Writes one log with the writes of all, each once and under its own number.
    fn join_all(&self, options: &Options, workspace: &mut Workspace<'_>) -> Result<()> {
        let options = &options.for_probe();
        let mut files: Vec<FileInfo> = self.stand_ins.iter().copied().cloned().collect();
        for log in &self.own {
            let is_changed = workspace.changes.contains_key(&log.path);
            files.push(if is_changed {
                workspace.changed_file(&log.path)?
            } else {
                log.file.clone()
            });
        }
        let mut collector = Collector::default();
        // A table's older versions must stay out of the log, where they would hide newer ones.
        let mut first_seq = self.last_sequence.saturating_add(1);
        for file in &files {
            if let Some((source, format)) = file.open(options)? {
                add_to_merge(&mut collector, &file.path, &source, &*format, options)?;
                if format.role() == Some(Role::Log)
                    && let Some(seqs) = file.seqs(options)?
                {
                    first_seq = first_seq.min(seqs.first);
                }
            }
        }
        let mut loss = Loss {
            bytes: collector.tally.bytes_lost,
            keys: None,
        };
        let mut writes = WriteOrder::default();
        let mut expected = FileDigest::of_records(FORMAT.name());
        collector.merge(options, |row| {
            if row.version.seq >= first_seq {
                expected.add(&row.record.body);
                writes.add(&row.version, false)
            } else {
                Ok(())
            }
        })?;
        for log in &self.own {
            loss.bytes += workspace
                .changes
                .get(&log.path)
                .and_then(Change::loss)
                .map_or(0, |loss| loss.bytes);
            workspace.leave_out(
                &log.path,
                Change::dropped("its writes are in the first live log"),
            )?;
        }
        let mut writer = log::Writer::new(workspace.create(&self.first_path)?, None);
        let mut batch = batch::Builder::new(first_seq);
        writes.for_each(|version| {
            if batch.size() >= BATCH_SIZE || batch.next_seq() != version.seq {
                if !batch.is_empty() {
                    writer.add(&batch.take())?;
                }
                batch = batch::Builder::new(version.seq);
            }
            batch.add(version.key, version.value);
            Ok(())
        })?;
        if !batch.is_empty() {
            writer.add(&batch.take())?;
        }
        let from = self
            .stand_ins
            .iter()
            .map(|file| file.path.clone())
            .collect();
        let why = "it holds the writes of all logs and of the files that carry on from them".into();
        workspace.record(
            &self.first_path,
            writer.into_inner(),
            Change::Rewritten { why, loss, from },
            |path| read_back::file(path, &expected, options),
        )
    }
}

impl LiveLog<'_> {
    /// Returns the files that gave bytes.
    pub fn mend(
        &self,
        copies: &[PathBuf],
        means: Means<'_>,
        workspace: &mut Workspace<'_>,
    ) -> Result<Vec<PathBuf>> {
        let is_misnamed = self.file.path != self.path;
        let may_grow = !copies.is_empty() || means.donors.paths().next().is_some();
        if !self.is_damaged && !is_misnamed && !may_grow {
            return Ok(Vec::new());
        }
        let source = Source::open(&self.file.path)?;
        let mut best = means.best_bytes(&self.path, &source, &FORMAT, None, copies)?;
        let used = best.from.clone();
        if is_misnamed {
            best.proof = format!(
                "{} goes on where the MANIFEST ends; {}",
                self.file.name(),
                best.proof
            );
            best.from.insert(0, self.file.path.clone());
            workspace.moved(&self.file.path, &self.path);
        } else if !self.is_damaged && used.is_empty() {
            return Ok(used);
        }
        if best.is_exact && has_only_batches(&best.source, means.options)? {
            workspace.write(
                &self.path,
                &best.source,
                Change::restored(best.proof, best.from),
            )?;
        } else {
            rewrite(
                &self.path,
                &best.source,
                best.from,
                means.options,
                workspace,
            )?;
        }
        Ok(used)
    }
}

/// Hands `take` the log's write batches. Any other record counts as lost, since LevelDB refuses it.
fn for_each_batch(
    source: &Source,
    options: &Options,
    mut take: impl FnMut(&[u8]) -> Result<()>,
) -> Result<Loss> {
    let mut loss = Loss::default();
    let options = Options {
        is_live: true,
        ..options.for_probe()
    };
    FORMAT.decode(
        source,
        &options,
        &mut FnSink(|event: &Event<'_>| {
            count_loss(event, &mut loss);
            match event {
                Event::Payload(payload) if batch::check(payload).is_ok() => take(payload),
                _ => Ok(()),
            }
        }),
    )?;
    Ok(loss)
}

fn has_only_batches(source: &Source, options: &Options) -> Result<bool> {
    Ok(for_each_batch(source, options, |_| Ok(()))?.bytes == 0)
}

fn rewrite(
    path: &Path,
    source: &Source,
    from: Vec<PathBuf>,
    options: &Options,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let mut writer = log::Writer::new(workspace.create(path)?, None);
    let mut expected = FileDigest::of_copy(FORMAT.name());
    let loss = for_each_batch(source, options, |batch| {
        expected.add(&Body::Payload(batch));
        Ok(writer.add(batch)?)
    })?;
    let why = "it holds every batch that survives".into();
    workspace.record(
        path,
        writer.into_inner(),
        Change::Rewritten { why, loss, from },
        |path| read_back::file(path, &expected, options),
    )
}
