//! Repairs the tables of a database. Each keeps its number, and so its place among the others.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::blob_files::BlobFiles;
use super::context::Context;
use super::rewrite::Rewrite;
use super::workspace::Workspace;
use crate::database::{BlobValues, Bound, FileInfo, Holder, Manifest, Membership, Table};
use crate::event::WriteKind;
use crate::formats::lsm::KeyMode;
use crate::formats::lsm::key::{MAX_SEQ, kind_byte};
use crate::formats::lsm::names::Name;
use crate::formats::{Engine, FormatName, Options, Role, format_as};
use crate::repair::file::{Listed, Target, restore};
use crate::source::{self, Kind, Source};

pub enum Repaired {
    /// It was sound, or has been restored.
    AsListed,
    Rewritten(Box<Table>),
    Dropped,
}

/// By number.
pub type RepairedTables = BTreeMap<u64, Repaired>;

/// Without a sound `manifest`, all tables count that are what their names say. `None` if the pieces of
/// a table must be sorted together, in an order that only the database's own program knows.
pub fn repair(
    context: Context<'_>,
    manifest: Option<&Manifest>,
    blobs: &BlobFiles,
    workspace: &mut Workspace<'_>,
) -> Result<Option<RepairedTables>> {
    let database = context.database;
    let mut stand_ins: HashMap<u64, Vec<&FileInfo>> = HashMap::new();
    for file in database.files() {
        let file_context = database.context_of(&file.path);
        if let (Membership::StandIn, Some(number)) = (file_context.membership, file_context.table) {
            stand_ins.entry(number).or_default().push(file);
        }
    }
    let own = database.listing().tables().map(|(number, _)| number);
    let numbers: Vec<u64> = match manifest {
        Some(manifest) => manifest.tables.keys().copied().collect(),
        None => own
            .filter(|&number| context.own_file(Name::Table(number)).is_some())
            .collect(),
    };
    let nested = nested_files(&database.path)?;
    let mut repaired = RepairedTables::new();
    for number in numbers {
        let listed = database.manifest().and_then(|it| it.tables.get(&number));
        let table = LiveTable {
            context,
            blobs,
            number,
            path: context.path_of(Name::Table(number)),
            listed,
            stand_ins: stand_ins.remove(&number).unwrap_or_default(),
            nested: listed
                .and_then(|it| nested.get(&it.size))
                .map_or(&[], Vec::as_slice),
        };
        let Some(outcome) = table.repair(workspace)? else {
            return Ok(None);
        };
        repaired.insert(number, outcome);
    }
    Ok(Some(repaired))
}

pub fn listed(table: &Table) -> Listed {
    if !table.views.is_empty() {
        // Its keys may reach past those that are in use.
        let limit = |key: &[u8]| Bound {
            key: key.into(),
            seq: MAX_SEQ,
            kind: kind_byte(WriteKind::DeleteRange),
        };
        return listed(&Table {
            smallest: limit(b""),
            largest: limit(&[u8::MAX; 256]),
            views: Vec::new(),
            ..table.clone()
        });
    }
    Listed {
        size: table.size,
        smallest: table.smallest.to_internal_key(),
        largest: table.largest.to_internal_key(),
    }
}

struct LiveTable<'a> {
    context: Context<'a>,
    blobs: &'a BlobFiles,
    number: u64,
    /// Where it belongs.
    path: PathBuf,
    listed: Option<&'a Table>,
    stand_ins: Vec<&'a FileInfo>,
    /// Files of its size in the database's subfolders.
    nested: &'a [PathBuf],
}

impl LiveTable<'_> {
    fn repair(&self, workspace: &mut Workspace<'_>) -> Result<Option<Repaired>> {
        let own = self.context.own_file(Name::Table(self.number));
        let options = &self.options();
        let has_size = |size| self.listed.is_none_or(|table| table.can_have_size(size));
        let is_sound = |file: &FileInfo| {
            has_size(file.size)
                && file.path == self.path
                && !self.context.damaged.contains(&file.path)
        };
        if own.is_some_and(is_sound)
            && !self.needs_lost_values(&Source::open(&self.path)?, options)?
        {
            return Ok(Some(Repaired::AsListed));
        }

        let (mut copies, mut logs) = (Vec::new(), Vec::new());
        for &file in &self.stand_ins {
            match file.open(options)?.and_then(|(_, format)| format.role()) {
                Some(Role::Table) => copies.push(file),
                _ => logs.push(file),
            }
        }
        let base = own.or(copies.first().copied());
        let source = base.map_or(Ok(Source::from_bytes(Vec::new())), |file| {
            Source::open(&file.path)
        })?;
        let copies = copies.iter().map(|file| &file.path).chain(self.nested);
        let listed = self.listed.map(listed);
        let target = Target {
            path: &self.path,
            source: &source,
            format: &*format_as(FormatName::LeveldbTable, &self.path, &source, options)?,
            listed: listed.as_ref(),
            copies: &copies.cloned().collect::<Vec<_>>(),
        };
        let mut best = restore(&target, self.context.donors, options)?;
        if let Some(base) = base.filter(|base| base.path != self.path) {
            best.found_in(base, "has the size and the keys that the MANIFEST lists");
            workspace.moved(&base.path, &self.path);
        }
        if best.is_exact
            && has_size(best.source.size())
            && !self.needs_lost_values(&best.source, options)?
        {
            workspace.restore(&self.path, best)?;
            return Ok(Some(Repaired::AsListed));
        }

        let rewrite = Rewrite {
            context: self.context,
            holder: self.holder(),
            listed: self.listed,
            logs: &logs,
            blobs: BlobValues::new(&self.blobs.rules, options),
            options,
        };
        // The entries of virtual tables are kept as they are, and so would their blob files have to be.
        let is_bound_to_blobs = self
            .listed
            .is_some_and(|it| !it.views.is_empty() && !it.blob_files.is_empty());
        if is_bound_to_blobs || (!logs.is_empty() && !rewrite.is_bytewise()) {
            return Ok(None);
        }
        let table = rewrite.write(best, workspace)?;
        Ok(Some(table.map_or(Repaired::Dropped, |table| {
            Repaired::Rewritten(table.into())
        })))
    }

    fn holder(&self) -> Holder<'_> {
        Holder {
            path: &self.path,
            number: Some(self.number),
        }
    }

    /// They are those of its place in the database, whichever file its bytes come from.
    fn options(&self) -> Options {
        let database = self.context.database;
        let mut options = database.options_for(&self.path);
        options.keys = Some(KeyMode::Internal);
        if let Some((manifest, table)) = database.manifest().zip(self.listed) {
            options.comparator = manifest.comparator(table.family);
            options.family = Some(table.family);
            options.only_seq = table.only_seq();
        }
        options
    }

    /// Whether the sound table in `source` refers to a blob file that the result will not have.
    fn needs_lost_values(&self, source: &Source, options: &Options) -> Result<bool> {
        let (damaged, paths) = (&self.blobs.damaged, &self.blobs.rules.blob_paths);
        let has_list = self.blobs.rules.has_sound_list;
        let may_refer = self.listed.is_none_or(|table| !table.blob_files.is_empty());
        if !may_refer
            || (damaged.is_empty() && has_list)
            || self.blobs.rules.engine == Engine::LevelDb
        {
            return Ok(false);
        }
        let values = BlobValues::new(&self.blobs.rules, options);
        let is_lost = |number: &u64| damaged.contains_key(number) || !paths.contains_key(number);
        let mut needs_one = false;
        let format = format_as(FormatName::LeveldbTable, &self.path, source, options)?;
        format.for_each_version(source, options, &mut |version| {
            if BlobValues::is_needed_for(version) {
                needs_one |= values.files_of(version, self.holder()).iter().any(is_lost);
            }
            Ok(())
        })?;
        Ok(needs_one)
    }
}

/// The files of the subfolders, by size. A table may have been dragged there.
fn nested_files(folder: &Path) -> Result<HashMap<u64, Vec<PathBuf>>> {
    let mut by_size: HashMap<u64, Vec<PathBuf>> = HashMap::new();
    for subfolder in source::list(folder)? {
        if !matches!(subfolder.kind, Ok(Kind::Folder)) {
            continue;
        }
        for child in source::list(&subfolder.path)? {
            if let Ok(Kind::File { size }) = child.kind {
                by_size.entry(size).or_default().push(child.path);
            }
        }
    }
    Ok(by_size)
}
