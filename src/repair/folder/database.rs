//! Mends one database folder, by the first of these ways that works:
//!
//! 1. Under its own MANIFEST, restored if need be: only the damaged files change.
//! 2. If that MANIFEST is cut or out of date: the sound tables stay, under a new one.
//! 3. A new database from all that survives, as `recover -o` writes it.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::levels;
use super::logs::{LiveLog, Logs};
use super::manifest::{self, NewManifest};
use super::tables::{DamagedTable, Mended};
use super::workspace::{Change, Workspace};
use crate::database::{Database, FileInfo, Manifest, Membership};
use crate::formats::lsm::names::Name;
use crate::repair::file::restore::Means;
use crate::repair::original::Original;
use crate::source::{self, Kind, Source};

#[derive(PartialEq, Eq)]
pub enum Outcome {
    Mended,
    /// Nothing was changed. Only the third way is left.
    NeedsRebuild,
}

pub fn mend(
    database: &Database,
    bad: &HashSet<PathBuf>,
    means: Means<'_>,
    workspace: &mut Workspace<'_>,
) -> Result<Outcome> {
    let manifest_name = database.manifest_name();
    let manifest_path = database.path.join(manifest_name.to_string());
    let old = database.manifest().map(|manifest| &manifest.file.path);
    let is_in_order = old == Some(&manifest_path) && !bad.contains(&manifest_path);
    let mut restored = None;
    if !is_in_order || !database.has_sound_list() {
        restored = manifest::restore(database, &manifest_path, means, workspace)?;
    }
    let mender = Mender {
        database: restored.as_ref().unwrap_or(database),
        bad,
        means,
        original: &Original::of(&database.path, means.options)?,
        nested: nested_files(&database.path)?,
    };
    let plan = match mender.database.manifest() {
        Some(manifest) if mender.database.has_sound_list() && !manifest.hides_keys() => {
            mender.under_own_manifest(manifest, is_in_order || restored.is_some(), workspace)?
        }
        Some(manifest) if manifest.is_bytewise() => {
            mender.under_new_manifest(manifest, workspace)?
        }
        _ => Plan::Rebuild,
    };
    match plan {
        Plan::KeepManifest => {}
        Plan::WriteManifest(new, why) => new.write(&manifest_path, why, workspace)?,
        Plan::Rebuild => {
            for path in workspace.changed_in(&database.path) {
                workspace.forget(&path)?;
            }
            return Ok(Outcome::NeedsRebuild);
        }
    }
    if let Some(old) = old.filter(|old| **old != manifest_path) {
        workspace.moved(old, &manifest_path);
    }
    mend_current(database, manifest_name, workspace)?;
    mender.mend_unused_files(&manifest_path, workspace)?;
    Ok(Outcome::Mended)
}

enum Plan {
    KeepManifest,
    /// With the reason.
    WriteManifest(NewManifest, &'static str),
    Rebuild,
}

struct Mender<'a> {
    database: &'a Database,
    bad: &'a HashSet<PathBuf>,
    means: Means<'a>,
    original: &'a Original,
    /// The files of its subfolders, by size. A table may have been dragged there.
    nested: HashMap<u64, Vec<PathBuf>>,
}

impl Mender<'_> {
    fn under_own_manifest(
        &self,
        manifest: &Manifest,
        is_sound: bool,
        workspace: &mut Workspace<'_>,
    ) -> Result<Plan> {
        let mut for_tables: HashMap<u64, Vec<&FileInfo>> = HashMap::new();
        let mut for_logs = Vec::new();
        for file in self.database.files() {
            let standing = self.database.standing(&file.path);
            match standing.table {
                _ if standing.membership != Membership::StandIn => {}
                Some(number) => for_tables.entry(number).or_default().push(file),
                None => for_logs.push(file),
            }
        }
        let mut new = None;
        for &number in manifest.tables.keys() {
            let stand_ins = for_tables.remove(&number).unwrap_or_default();
            match self.mend_table(number, manifest, &stand_ins, workspace)? {
                Mended::Restored => {}
                Mended::Rewritten(table) => {
                    new.get_or_insert_with(|| NewManifest::like(manifest))
                        .tables
                        .insert(number, table);
                }
                Mended::Dropped => {
                    new.get_or_insert_with(|| NewManifest::like(manifest))
                        .tables
                        .remove(&number);
                }
                Mended::NeedsOrder => return Ok(Plan::Rebuild),
            }
        }
        let own = self.own_logs();
        let first_path = match manifest.own_log() {
            Some(name) => self.database.path.join(name.to_string()),
            None => match own.first() {
                Some(log) => log.path.clone(),
                None => self
                    .database
                    .path
                    .join(Name::Log(manifest.next_file_number.unwrap_or(1)).to_string()),
            },
        };
        let last_sequence = manifest.last_sequence.unwrap_or(0);
        Logs {
            own,
            stand_ins: for_logs,
            first_path,
            last_sequence,
        }
        .mend(self.means, workspace)?;
        Ok(match new {
            Some(new) => Plan::WriteManifest(new, "it lists the tables as they are now"),
            None if is_sound => Plan::KeepManifest,
            None => Plan::WriteManifest(NewManifest::like(manifest), "it lists the same tables"),
        })
    }

    fn under_new_manifest(
        &self,
        manifest: &Manifest,
        workspace: &mut Workspace<'_>,
    ) -> Result<Plan> {
        let mut tables = BTreeMap::new();
        let mut last_number = manifest.next_file_number.unwrap_or(0);
        for file in self.database.files() {
            let standing = self.database.standing(&file.path);
            let name = Name::of(&file.path).filter(|_| !file.is_in_lost);
            last_number = last_number.max(name.map_or(0, Name::number));
            match name {
                _ if !standing.membership.is_used() => {}
                Some(Name::Table(number)) if self.own_file(Name::Table(number)) == Some(file) => {
                    let path = self.table_path(number);
                    match self.mend_table(number, manifest, &[], workspace)? {
                        Mended::Dropped => None,
                        _ if workspace.changes.contains_key(&path) => {
                            tables.insert(number, workspace.changed_file(&path)?)
                        }
                        _ => tables.insert(number, file.clone()),
                    };
                }
                Some(name) if self.own_file(name) == Some(file) => {}
                _ if *file == manifest.file => {}
                // Nothing says where such a file belongs.
                _ => return Ok(Plan::Rebuild),
            }
        }
        let Some(placed) = levels::assign(&tables, self.means.options)? else {
            return Ok(Plan::Rebuild);
        };
        let logs = self.own_logs();
        let mut last_sequence = placed.last_seq;
        let mut spans = Vec::new();
        for log in &logs {
            spans.extend(log.file.seqs(self.means.options)?);
        }
        if let Some(first) = spans.first() {
            last_sequence = last_sequence.max(first.first.saturating_sub(1));
        }
        // LevelDB would let an old log hide the tables' newer values.
        if spans.iter().any(|seqs| seqs.last < placed.last_seq) {
            return Ok(Plan::Rebuild);
        }
        for log in &logs {
            log.mend(&[], self.means, workspace)?;
        }
        let new = NewManifest {
            comparator: manifest.comparator.clone(),
            log_number: logs
                .first()
                .and_then(|log| Name::of(&log.path))
                .map_or(0, Name::number),
            previous_log_number: 0,
            next_file_number: last_number.saturating_add(1),
            last_sequence,
            tables: placed.tables,
        };
        let why = "the old one lacks edits, so each table's level was worked out from its keys";
        Ok(Plan::WriteManifest(new, why))
    }

    /// The file of that name, if it is what the name says.
    fn own_file(&self, name: Name) -> Option<&FileInfo> {
        let file = self.database.listing().files.get(&name)?;
        (self.database.standing(&file.path).membership == Membership::Own).then_some(file)
    }

    fn own_logs(&self) -> Vec<LiveLog<'_>> {
        let names = self.database.listing().data().map(|(name, _)| name);
        let logs = names
            .filter(|name| matches!(name, Name::Log(_)))
            .filter_map(|name| {
                let file = self.own_file(name)?;
                Some(LiveLog {
                    path: self.database.path.join(name.to_string()),
                    file,
                    is_damaged: self.bad.contains(&file.path),
                })
            });
        logs.collect()
    }

    fn table_path(&self, number: u64) -> PathBuf {
        let name = Name::Table(number);
        let path = self.database.path.join(name.to_string());
        let is_sst = match self.database.listing().files.get(&name) {
            Some(file) => file
                .path
                .extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("sst")),
            None => self.original.has_sst_names,
        };
        if is_sst {
            path.with_extension("sst")
        } else {
            path
        }
    }

    fn mend_table(
        &self,
        number: u64,
        manifest: &Manifest,
        stand_ins: &[&FileInfo],
        workspace: &mut Workspace<'_>,
    ) -> Result<Mended> {
        let size = manifest.tables.get(&number).map(|table| table.size);
        let table = DamagedTable {
            path: self.table_path(number),
            listed: manifest.tables.get(&number),
            own: self.own_file(Name::Table(number)),
            stand_ins,
            nested: size
                .and_then(|size| self.nested.get(&size))
                .map_or(&[], Vec::as_slice),
            is_bytewise: manifest.is_bytewise(),
            original: self.original,
        };
        let is_sound = table.own.is_some_and(|file| {
            let has_size = table
                .listed
                .is_none_or(|listed| listed.can_have_size(file.size));
            has_size && file.path == table.path && !self.bad.contains(&file.path)
        });
        if is_sound {
            return Ok(Mended::Restored);
        }
        table.mend(self.means, workspace)
    }

    /// Of the files with a database's names that it does not use, only harmless ones stay as they are.
    fn mend_unused_files(&self, manifest_path: &Path, workspace: &mut Workspace<'_>) -> Result<()> {
        for (&name, file) in &self.database.listing().files {
            let standing = self.database.standing(&file.path);
            let is_settled =
                workspace.changes.contains_key(&file.path) || file.path == manifest_path;
            let is_used =
                standing.membership == Membership::Own && !matches!(name, Name::Manifest(_));
            if name == Name::Current || is_settled || is_used {
                continue;
            }
            if standing.has_live_name && !matches!(name, Name::Manifest(_)) {
                let why = "LevelDB would take it for one of the database's files, and it is none";
                workspace.leave_out(&file.path, Change::dropped(why))?;
            } else if self.bad.contains(&file.path) {
                self.mend_leftover(file, workspace)?;
            }
        }
        Ok(())
    }

    fn mend_leftover(&self, file: &FileInfo, workspace: &mut Workspace<'_>) -> Result<()> {
        if let Some((_, format)) = file.open(self.means.options)? {
            let best = self.means.best_bytes(
                &file.path,
                &Source::open(&file.path)?,
                &*format,
                None,
                &[],
            )?;
            if best.is_exact {
                return workspace.write(
                    &file.path,
                    &best.source,
                    Change::restored(best.proof, best.from),
                );
            }
        }
        workspace.leave_out(
            &file.path,
            Change::dropped("it is damaged, and the database does not use it"),
        )
    }
}

pub fn nested_files(folder: &Path) -> Result<HashMap<u64, Vec<PathBuf>>> {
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

pub fn mend_current(
    database: &Database,
    manifest: Name,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let path = database.path.join(Name::Current.to_string());
    let text = format!("{manifest}\n").into_bytes();
    let old = database.listing().files.get(&Name::Current);
    if old.is_some_and(|file| file.path == path)
        && database.listing().current().as_ref() == Some(&text)
    {
        return Ok(());
    }
    let proof = "it holds nothing but the name of the MANIFEST that fits the folder";
    workspace.write(
        &path,
        &Source::from_bytes(text),
        Change::restored(proof, Vec::new()),
    )?;
    if let Some(old) = old {
        workspace.moved(&old.path, &path);
    }
    Ok(())
}
