//! Repairs the live logs of a database.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::context::Context;
use super::loose::count_loss;
use super::workspace::Workspace;
use crate::database::{Collector, FileInfo, Manifest, Membership, WriteOrder};
use crate::event::{Cause, Event, FnSink, KeyRange, Refusal, Sink};
use crate::formats::lsm::names::Name;
use crate::formats::lsm::{batch, log};
use crate::formats::{Engine, Format, FormatName, Options, Role, format_as};
use crate::outcome::{Change, Loss};
use crate::repair::file::copy::CleanCopy;
use crate::repair::file::{Restoration, Target, restore};
use crate::source::Source;
use crate::staging::digest::FileDigest;
use crate::staging::read_back;

const BATCH_SIZE: usize = 16 << 10;

struct LiveLog<'a> {
    context: Context<'a>,
    /// Where it belongs.
    path: PathBuf,
    file: &'a FileInfo,
}

/// Files stand in for logs only under a sound `manifest`.
pub fn repair(
    context: Context<'_>,
    manifest: Option<&Manifest>,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let database = context.database;
    let stands_in = |file: &&FileInfo| {
        let file_context = database.context_of(&file.path);
        file_context.membership == Membership::StandIn && file_context.table.is_none()
    };
    let stand_ins: Vec<&FileInfo> = database.files().filter(stands_in).collect();
    let own = database.listing().logs().filter_map(|(number, _)| {
        let (path, file) = (
            context.path_of(Name::Log(number)),
            context.own_file(Name::Log(number))?,
        );
        Some(LiveLog {
            context,
            path,
            file,
        })
    });
    let own: Vec<LiveLog<'_>> = own.collect();
    let mut unused: Vec<PathBuf> = stand_ins.iter().map(|file| file.path.clone()).collect();
    for log in &own {
        let used = log.repair(&unused, workspace)?;
        unused.retain(|path| !used.contains(path));
    }
    if let Some(manifest) = manifest.filter(|_| !unused.is_empty()) {
        take_in(context, manifest, &own, &stand_ins, workspace)?;
    }
    account_for_missing(context, &own, workspace)
}

/// An empty log takes the place of one that is gone. A log that names its predecessor is written again
/// without that, if the predecessor has changed.
fn account_for_missing(
    context: Context<'_>,
    own: &[LiveLog<'_>],
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let database = context.database;
    let in_result = |number, workspace: &Workspace<'_>| {
        workspace.result_for(
            &context.path_of(Name::Log(number)),
            context.own_file(Name::Log(number)),
        )
    };
    for (&number, &bytes) in database.missing_logs() {
        let (path, file) = (
            context.path_of(Name::Log(number)),
            context.own_file(Name::Log(number)),
        );
        if file.is_some() && workspace.changes.contains_key(&path)
            || file.is_none() && in_result(number, workspace)?.is_some()
        {
            continue;
        }
        let source = file.map_or(Ok(Source::from_bytes(Vec::new())), |file| {
            Source::open(&file.path)
        })?;
        let loss = Loss {
            bytes,
            keys: Some(KeyRange::default()),
        };
        let why = "it holds what is left of a log that the database needs".into();
        workspace.write(
            &path,
            &source,
            Change::Rewritten {
                why,
                loss,
                from: Vec::new(),
            },
        )?;
    }
    for log in own.iter().filter(|_| database.engine() == Engine::RocksDb) {
        let Some(file) = workspace.result_for(&log.path, Some(log.file))? else {
            continue;
        };
        let Some(before) = log::predecessor(&Source::open(&file.path)?)? else {
            continue;
        };
        let change = workspace
            .changes
            .get(&context.path_of(Name::Log(before.number)));
        if change.is_some_and(|change| !matches!(change, Change::Restored { .. })) {
            log.rewrite(log.best_bytes(&[])?, workspace)?;
        }
    }
    Ok(())
}

/// Brings the writes of `stand_ins` into the logs that the engine reads.
fn take_in(
    context: Context<'_>,
    manifest: &Manifest,
    own: &[LiveLog<'_>],
    stand_ins: &[&FileInfo],
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let next = Name::Log(manifest.next_file_number.unwrap_or(1));
    let path = match (manifest.newest_log(), own.first()) {
        (None, Some(first)) => first.path.clone(),
        (named, _) => context.path_of(named.unwrap_or(next)),
    };
    // A sound log that is the only one with writes needs nothing but its name.
    if let [file] = stand_ins[..]
        && own.iter().all(|log| log.file.size == 0)
        && let log = (LiveLog {
            context,
            path: path.clone(),
            file,
        })
        && log.can_be_renamed()?
    {
        return log.repair(&[], workspace).map(drop);
    }
    join(context, manifest, own, stand_ins, &path, workspace)
}

/// Writes one log at `path` with the writes of all, each once and under its own number.
fn join(
    context: Context<'_>,
    manifest: &Manifest,
    own: &[LiveLog<'_>],
    stand_ins: &[&FileInfo],
    path: &Path,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let database = context.database;
    let options = &database.options().for_probe();
    let mut files: Vec<(FileInfo, &Path)> = stand_ins
        .iter()
        .map(|&it| (it.clone(), &*it.path))
        .collect();
    for log in own {
        files.extend(
            workspace
                .result_for(&log.path, Some(log.file))?
                .map(|it| (it, &*log.file.path)),
        );
    }
    let mut collector = Collector::of(database);
    // A table's older versions must stay out of the log, where they would hide newer ones.
    let mut first_seq = manifest.last_sequence.unwrap_or(0).saturating_add(1);
    for (file, old_path) in &files {
        collector.add_file(file, options, &database.context_of(old_path))?;
        if file
            .open(options)?
            .is_some_and(|(_, format)| format.role() == Some(Role::Log))
        {
            first_seq = file
                .seqs(options)?
                .map_or(first_seq, |seqs| seqs.first.min(first_seq));
        }
    }
    let mut loss = Loss {
        bytes: collector.tally.bytes_lost,
        keys: None,
    };
    if collector.tally.skipped > 0 {
        let why = "not repaired, since its logs would have to be joined, and not all of them can be read so";
        return Err(Refusal::error(Cause::Refused, why));
    }
    let flushed = manifest.flushed_seqs();
    let mut writes = WriteOrder::default();
    let mut expected = FileDigest::of_records(FormatName::LeveldbLog);
    collector.merge(options, |row| {
        let version = &row.version;
        let is_flushed = flushed.get(&version.family.unwrap_or(0)) >= Some(&version.seq);
        if version.seq < first_seq || is_flushed || !row.membership.is_used() {
            return Ok(());
        }
        expected.add(&row.record().body);
        writes.add(version, false)
    })?;

    for log in own {
        let change = workspace.changes.get(&log.path);
        loss.bytes += change.and_then(Change::loss).map_or(0, |loss| loss.bytes);
        workspace.leave_out(
            &log.path,
            Change::dropped("its writes are in the first live log"),
        )?;
    }
    let mut writer = log::Writer::new(workspace.create(path)?, None);
    let mut batch = batch::Builder::new(first_seq);
    writes.for_each(|version| {
        if batch.size() >= BATCH_SIZE || batch.next_seq() != version.seq {
            if !batch.is_empty() {
                writer.add(&batch.take())?;
            }
            batch = batch::Builder::new(version.seq);
        }
        batch.add_version(version);
        Ok(())
    })?;
    if !batch.is_empty() {
        writer.add(&batch.take())?;
    }
    let from = stand_ins.iter().map(|file| file.path.clone()).collect();
    let why = "it holds the writes of all logs and of the files that carry on from them".into();
    workspace.record(
        path,
        writer.into_inner(),
        Change::Rewritten { why, loss, from },
        |path| read_back::file(path, &expected, options),
    )
}

impl LiveLog<'_> {
    fn options(&self) -> Options {
        Options {
            is_live: true,
            ..self.context.database.options().for_probe()
        }
    }

    /// The engine takes it for a log of write batches, whatever its first bytes look like.
    fn format(&self, source: &Source) -> Result<Box<dyn Format>> {
        match self.context.database.engine() {
            Engine::LevelDb => Ok(Box::new(log::Profile::plain(log::Content::Batches))),
            _ => format_as(FormatName::LeveldbLog, &self.path, source, &self.options()),
        }
    }

    fn best_bytes(&self, copies: &[PathBuf]) -> Result<Restoration> {
        let source = Source::open(&self.file.path)?;
        let format = self.format(&source)?;
        let target = Target {
            copies,
            ..Target::new(&self.path, &source, &*format)
        };
        restore(&target, self.context.donors, &self.options())
    }

    /// A log that can be written over has its number in each record.
    fn can_be_renamed(&self) -> Result<bool> {
        let Some((source, format)) = self.file.open(&self.options())? else {
            return Ok(false);
        };
        let number = log::Profile::of(&source, None)?.log_number;
        let has_number = number.is_none_or(|it| Name::of(&self.path) == Some(Name::Log(it.into())));
        Ok(format.role() == Some(Role::Log) && has_number && self.best_bytes(&[])?.is_exact)
    }

    /// Returns the files that gave bytes.
    fn repair(&self, copies: &[PathBuf], workspace: &mut Workspace<'_>) -> Result<Vec<PathBuf>> {
        let is_misnamed = self.file.path != self.path;
        let must_change = is_misnamed || self.context.damaged.contains(&self.file.path);
        if !must_change && copies.is_empty() && self.context.donors.paths().next().is_none() {
            return Ok(Vec::new());
        }
        let mut best = self.best_bytes(copies)?;
        let used = best.from.clone();
        if is_misnamed {
            best.found_in(self.file, "goes on where the MANIFEST ends");
            workspace.moved(&self.file.path, &self.path);
        }
        if best.is_exact && (must_change || !used.is_empty()) {
            workspace.restore(&self.path, best)?;
        } else if must_change || !used.is_empty() {
            self.rewrite(best, workspace)?;
        }
        Ok(used)
    }

    /// Keeps only the batches that the engine accepts.
    fn rewrite(&self, best: Restoration, workspace: &mut Workspace<'_>) -> Result<()> {
        let (source, options) = (&best.source, &self.options());
        let (format, engine) = (&*self.format(source)?, self.context.database.engine());
        let decode = &|sink: &mut dyn Sink| {
            let mut sound_batches = FnSink(|event: &Event<'_>| match event {
                Event::Payload(payload) if !batch::is_sound(payload, engine) => Ok(()),
                _ => sink.event(event),
            });
            format.decode(source, options, &mut sound_batches)
        };
        let mut loss = Loss::default();
        let mut count = FnSink(|event: &Event<'_>| {
            count_loss(event, &mut loss);
            Ok(())
        });
        let copy = CleanCopy {
            source,
            format,
            options,
            decode,
        };
        copy.write(&workspace.make_room(&self.path)?, &self.path, &mut count)?;
        let why = "it holds every batch that survives".into();
        let change = Change::Rewritten {
            why,
            loss,
            from: best.from,
        };
        workspace.changes.insert(self.path.clone(), change);
        Ok(())
    }
}
