//! Works out a MANIFEST for the sound files of a database whose own is lost, cut or out of date.
//!
//! 1. `families` lists the column families.
//! 2. Each table is read for its family, its keys, its sequence numbers and its blob files.
//! 3. `levels` gives each table a level, by which of two has the newer version of a key.
//! 4. A family's logs count from the first that is newer than all its tables. The earlier ones must
//!    hold nothing that the tables lack.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::context::Context;
use super::levels;
use super::tables::RepairedTables;
use super::workspace::Workspace;
use crate::database::{
    BlobFile, BlobValues, Bound, Collector, FileContext, FileInfo, Holder, Manifest, Membership,
    Rules, State, Table,
};
use crate::event::{Cause, Note, Refusal, SeqPair, Version, WriteKind};
use crate::formats::lsm::key::MAX_SEQ;
use crate::formats::lsm::log::SeqSpan;
use crate::formats::lsm::names::{Name, blob_file_name};
use crate::formats::lsm::{Comparator, blob};
use crate::formats::{Engine, Options, Role};
use crate::repair::families;
use crate::source::Source;

pub const WHY: &str =
    "the old one is lost or lacks edits, so each table's level was worked out from its keys";

/// Goes with every such MANIFEST.
pub fn caveat() -> Note {
    Note {
        offset: 0,
        cause: Cause::Assumption,
        message: "nothing lists all the tables that there were, so the loss of a whole one would go unnoticed".into(),
    }
}

/// The files as the result has them, by number.
type Files = BTreeMap<u64, FileInfo>;

/// `None` if no MANIFEST makes the engine read what the files hold, or if one would rest on a guess.
pub fn manifest(
    context: Context<'_>,
    tables: &RepairedTables,
    workspace: &Workspace<'_>,
) -> Result<Option<Manifest>> {
    let database = context.database;
    // Only a MANIFEST tells LevelDB's comparator, and others than the bytewise one may call two keys equal.
    let lacks_order = database.engine() == Engine::LevelDb
        && !database.manifest().is_some_and(|it| it.is_bytewise(0));
    if lacks_order || has_nameless_file(context) || has_file_of_other_kind(context)? {
        return Ok(None);
    }
    let tables = in_result(
        context,
        tables.keys().map(|&number| Name::Table(number)),
        workspace,
    )?;
    let logs = in_result(
        context,
        database
            .listing()
            .logs()
            .map(|(number, _)| Name::Log(number)),
        workspace,
    )?;
    let collector = collect(context, tables.values().chain(logs.values()), None)?;
    let sources = families::Sources {
        folder: &database.path,
        listing: database.listing(),
        collector: &collector,
        options_file: context.original.options_file.as_ref(),
        comparator: context.comparator,
        takes_leftovers: false,
    };
    let mut manifest = match sources.list() {
        Ok((manifest, assumptions)) if assumptions.is_empty() => manifest,
        Err(error) if !error.is::<Refusal>() => return Err(error),
        _ => return Ok(None),
    };
    drop(collector);

    let mut spans = BTreeMap::new();
    for (&number, file) in &tables {
        match describe(context, &mut manifest, number, file, workspace)? {
            Described::Listed(seqs) => spans.insert(number, seqs),
            Described::Useless => continue,
            Described::InDoubt => return Ok(None),
        };
    }
    let listed = manifest.tables.keys().map(|number| &tables[number]);
    let merge =
        collect(context, listed, Some(&manifest))?.prepare(&database.options().for_probe())?;
    if !levels::assign(&mut manifest, &spans, &merge, context.original)? {
        return Ok(None);
    }
    let skips_writes = choose_logs(&mut manifest, &spans, &logs, database.options())?;
    let names = database.files().filter_map(|file| Name::of(&file.path));
    let numbers = names
        .map(Name::number)
        .chain(database.blob_paths().into_keys());
    let old_next = database.manifest().and_then(|old| old.next_file_number);
    manifest.next_file_number = numbers
        .chain(old_next)
        .max()
        .map(|last| last.saturating_add(1));
    manifest.previous_log_number = (manifest.engine == Engine::LevelDb).then_some(0);
    let files = tables.values().chain(logs.values());
    Ok((!skips_writes || !loses_writes(context, &manifest, files)?).then_some(manifest))
}

/// Whether the database uses a file that is not what its name says. Nothing says where that belongs.
fn has_nameless_file(context: Context<'_>) -> bool {
    let database = context.database;
    database.files().any(|file| {
        let is_own = |name| context.own_file(name) == Some(file);
        let is_manifest = database.manifest().is_some_and(|it| it.file == *file);
        let is_ingested = database.engine() == Engine::Pebble && {
            let file_context = database.context_of(&file.path);
            file_context.only_seq.is_some() && !file_context.is_listed
        };
        let is_placed =
            is_manifest || Name::of(&file.path).is_some_and(is_own) || file.blob_number().is_some();
        context.membership(&file.path).is_used() && (!is_placed || is_ingested)
    })
}

/// Whether a file has the name of another kind, as when a log and the MANIFEST have swapped their contents.
fn has_file_of_other_kind(context: Context<'_>) -> Result<bool> {
    for (name, file) in &context.database.listing().files {
        let named = match name {
            Name::Current => continue,
            Name::Manifest(_) => Role::Manifest,
            Name::Log(_) => Role::Log,
            Name::Table(_) => Role::Table,
        };
        let opened = file.open(context.database.options())?;
        if opened
            .and_then(|(_, format)| format.role())
            .is_some_and(|role| role != named)
        {
            return Ok(true);
        }
    }
    Ok(false)
}

fn in_result(
    context: Context<'_>,
    names: impl Iterator<Item = Name>,
    workspace: &Workspace<'_>,
) -> Result<Files> {
    let mut files = Files::new();
    for name in names {
        let file = workspace.result_for(&context.path_of(name), context.own_file(name))?;
        files.extend(file.map(|file| (name.number(), file)));
    }
    Ok(files)
}

/// With a `manifest`, the versions get the states that they have under it.
fn collect<'f>(
    context: Context<'_>,
    files: impl Iterator<Item = &'f FileInfo>,
    manifest: Option<&Manifest>,
) -> Result<Collector> {
    let mut collector = Collector::of(context.database);
    collector.rules.has_lost = true;
    if let Some(manifest) = manifest {
        collector.rules.manifest = Some(manifest.clone().into());
        collector.rules.has_sound_list = true;
    }
    for file in files {
        collector.add_file(file, &options_of(context, file), &FileContext::default())?;
    }
    Ok(collector)
}

/// What is left of the old MANIFEST may know a table's family, and the number of an ingested one.
fn options_of(context: Context<'_>, file: &FileInfo) -> Options {
    let path = Name::of(&file.path).map_or(file.path.clone(), |name| context.path_of(name));
    context.database.options_for(&path)
}

enum Described {
    /// It has these sequence numbers.
    Listed(SeqSpan),
    /// It is empty, or its family has been dropped.
    Useless,
    InDoubt,
}

/// Lists the table in `manifest`, with the blob files that it needs.
fn describe(
    context: Context<'_>,
    manifest: &mut Manifest,
    number: u64,
    file: &FileInfo,
    workspace: &Workspace<'_>,
) -> Result<Described> {
    let options = &options_of(context, file);
    let Some((source, format)) = file.open(options)? else {
        return Ok(Described::InDoubt);
    };
    let mut contents = Contents::default();
    let rules = &Rules {
        engine: manifest.engine,
        ..Rules::default()
    };
    let (values, holder) = (
        BlobValues::new(rules, options),
        Holder {
            path: &file.path,
            number: None,
        },
    );
    format.for_each_version(&source, options, &mut |version| {
        let family = version.family.or(options.family);
        contents.add(
            version,
            family,
            family.and_then(|id| manifest.comparator(id)),
        );
        if BlobValues::is_needed_for(version) {
            let files = values.files_of(version, holder);
            contents.is_in_doubt |= files.is_empty();
            contents.blob_files.extend(files);
        }
        Ok(())
    })?;
    if contents.is_in_doubt {
        return Ok(Described::InDoubt);
    }
    let family = contents.family;
    let found = contents.seqs.zip(contents.bounds());
    let Some((seqs, (smallest, largest))) =
        found.filter(|_| manifest.families.contains_key(&family))
    else {
        return Ok(Described::Useless);
    };
    for &number in &contents.blob_files {
        let name = blob_file_name(number);
        let old = context
            .database
            .listing()
            .blob_files()
            .find(|&(it, _)| it == number)
            .map(|(_, it)| it);
        let path = old.map_or(context.database.path.join(name), |old| old.path.clone());
        let Some(file) = workspace.result_for(&path, old)? else {
            return Ok(Described::InDoubt);
        };
        let Some((count, bytes)) = blob::rocksdb_totals(&Source::open(&file.path)?)? else {
            return Ok(Described::InDoubt);
        };
        let (count, bytes) = (Some(count), Some(bytes));
        let listed = BlobFile {
            number,
            family,
            size: file.size,
            count,
            bytes,
            ..BlobFile::default()
        };
        manifest.blob_files.insert(number, listed);
    }
    let lists_seqs = manifest.engine != Engine::LevelDb;
    let table = Table {
        family,
        size: file.size,
        smallest,
        largest,
        seqs: lists_seqs.then_some(SeqPair {
            smallest: seqs.first,
            largest: seqs.last,
        }),
        blob_files: Vec::from_iter(contents.blob_files.first().copied()),
        ..Table::default()
    };
    manifest.tables.insert(number, table);
    Ok(Described::Listed(seqs))
}

/// What a MANIFEST must say of a table, from its versions in the order of the file.
#[derive(Default)]
struct Contents {
    family: u32,
    seqs: Option<SeqSpan>,
    first: Option<Bound>,
    last: Bound,
    /// The start of the first range deletion and the end of the last, if they reach past those.
    range_start: Option<Bound>,
    range_end: Option<Bound>,
    blob_files: BTreeSet<u64>,
    /// Its family is not known, or the order of its ranges, or which blob files it means.
    is_in_doubt: bool,
}

impl Contents {
    /// Range deletions come after all other versions.
    fn add(&mut self, version: &Version<'_>, family: Option<u32>, order: Option<&Comparator>) {
        SeqSpan::widen(&mut self.seqs, version.seq);
        self.family = family.unwrap_or(0);
        self.is_in_doubt |= family.is_none();
        if version.kind != WriteKind::DeleteRange {
            self.last.set(version);
            self.first.get_or_insert_with(|| self.last.clone());
            return;
        }
        let Some(order) = order else {
            self.is_in_doubt = true;
            return;
        };
        let mut start = Bound::default();
        start.set(version);
        let end = Bound {
            key: version.value.unwrap_or(&[]).to_vec(),
            seq: MAX_SEQ,
            kind: start.kind,
        };
        let is_before = |one: &Bound, other: &Bound| {
            let by_key = (order.compare)(&one.key, &other.key);
            by_key.is_some_and(|by_key| by_key.then(other.seq.cmp(&one.seq)).is_lt())
        };
        let bounds = self.bounds();
        if bounds
            .as_ref()
            .is_none_or(|(smallest, _)| is_before(&start, smallest))
        {
            self.range_start = Some(start);
        }
        if bounds.is_none_or(|(_, largest)| is_before(&largest, &end)) {
            self.range_end = Some(end);
        }
    }

    fn bounds(&self) -> Option<(Bound, Bound)> {
        let smallest = self.range_start.as_ref().or(self.first.as_ref())?;
        Some((
            smallest.clone(),
            self.range_end.as_ref().unwrap_or(&self.last).clone(),
        ))
    }
}

/// Sets each family's log number, and the last sequence number. Says whether any write of the logs is
/// passed over.
fn choose_logs(
    manifest: &mut Manifest,
    tables: &BTreeMap<u64, SeqSpan>,
    logs: &Files,
    options: &Options,
) -> Result<bool> {
    let mut flushed: BTreeMap<u32, u64> = BTreeMap::new();
    for (number, table) in &manifest.tables {
        let newest = flushed.entry(table.family).or_default();
        *newest = tables[number].last.max(*newest);
    }
    let first_log = logs.keys().next().copied().unwrap_or(0);
    for family in manifest.families.values_mut() {
        family.log_number = Some(first_log);
    }
    let (mut skips_writes, mut first_in_logs) = (false, None);
    for (&number, log) in logs {
        let Some((source, format)) = log.open(options)? else {
            continue;
        };
        let mut oldest: BTreeMap<u32, Option<SeqSpan>> = BTreeMap::new();
        format.for_each_version(&source, &options.for_probe(), &mut |version| {
            first_in_logs.get_or_insert(version.seq);
            SeqSpan::widen(
                oldest.entry(version.family.unwrap_or(0)).or_default(),
                version.seq,
            );
            Ok(())
        })?;
        for (id, seqs) in oldest {
            let is_flushed = seqs
                .zip(flushed.get(&id))
                .is_some_and(|(seqs, &last)| seqs.first <= last);
            if let Some(family) = manifest.families.get_mut(&id).filter(|_| is_flushed) {
                family.log_number = Some(number.saturating_add(1));
                skips_writes = true;
            }
        }
    }
    let before_logs = first_in_logs.map(|first: u64| first.saturating_sub(1));
    let before_first = manifest.engine.conventions().first_seq - 1;
    manifest.last_sequence = flushed
        .into_values()
        .chain(before_logs)
        .chain([before_first])
        .max();
    Ok(skips_writes)
}

/// Whether a key's newest version lies only in a log that `manifest` passes over.
fn loses_writes<'f>(
    context: Context<'_>,
    manifest: &Manifest,
    files: impl Iterator<Item = &'f FileInfo>,
) -> Result<bool> {
    let mut has_loss = false;
    collect(context, files, Some(manifest))?.merge(
        &context.database.options().for_probe(),
        |row| {
            // A family that nothing lists has been dropped.
            let is_listed = manifest
                .families
                .contains_key(&row.version.family.unwrap_or(0));
            has_loss |=
                is_listed && row.state == State::Unknown && row.membership != Membership::Own;
            Ok(())
        },
    )?;
    Ok(has_loss)
}
