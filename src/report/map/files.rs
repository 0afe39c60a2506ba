//! Joins the checked files of a folder with its MANIFEST and its own findings.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::check::{Checked, Order, listed_table};
use crate::database::{Database, FileContext, Table};
use crate::event::{Cause, Damage, Event, Families, FnSink, KeyRange};
use crate::formats::Role;
use crate::formats::lsm::names::Name;
use crate::outcome::{Bounds, FamilyId, FileKind, Health, MappedFile};
use crate::platform;
use crate::report::database::usage;

pub type CheckedFiles = BTreeMap<PathBuf, Checked>;

pub struct FolderFiles<'d> {
    /// `None` for loose files.
    pub database: Option<&'d Database>,
    /// As they are drawn, from the top down.
    pub files: Vec<MappedFile>,
    pub family_names: Families,
}

impl<'d> FolderFiles<'d> {
    pub fn new(
        folder: &Path,
        database: Option<&'d Database>,
        checked: CheckedFiles,
    ) -> Result<Self> {
        let mut all = Self {
            database,
            files: Vec::new(),
            family_names: database.map_or_else(Families::new, |it| (*it.families()).clone()),
        };
        for file in database.into_iter().flat_map(Database::files) {
            let kind = kind_by_name(&file.path);
            if kind != FileKind::Other && !checked.contains_key(&file.path) {
                let mut unread = MappedFile::new(name_in(folder, &file.path), kind, Health::Unread);
                unread.size = Some(file.size);
                all.add(&file.path, unread);
            }
        }
        for (path, checked) in checked {
            all.add_checked(folder, &path, checked);
        }
        if let Some(database) = database {
            all.add_findings(database)?;
            all.add_blob_families(database);
        }
        for file in &mut all.files {
            close_losses(file, Order::of(database, file.family));
        }
        all.files.sort_by_key(|file| {
            let group = file.group();
            (group, Reverse(group.is_stacked().then_some(file.recency)))
        });
        Ok(all)
    }

    /// Whether a sound MANIFEST says which tables are in use, and at which levels.
    pub fn has_levels(&self) -> bool {
        self.database.is_some_and(Database::has_sound_list)
    }

    /// Whether the order in which `family` is drawn is that of its tables.
    pub fn is_in_order(&self, family: FamilyId) -> bool {
        let order = Order::of(self.database, family);
        if order.name.is_some() {
            return order.is_known();
        }
        let has_keys =
            |file: &&MappedFile| file.health != Health::Missing && file.bounds_in(family).is_some();
        let tables = self
            .files
            .iter()
            .filter(|file| file.kind == FileKind::Table);
        tables.filter(has_keys).all(|file| file.is_bytewise)
    }

    fn add_checked(&mut self, folder: &Path, path: &Path, checked: Checked) {
        let kind = match checked.role {
            Some(Role::Manifest) => FileKind::Manifest,
            Some(Role::Log) => FileKind::Log,
            Some(Role::Table) => FileKind::Table,
            None => kind_by_name(path),
        };
        for (id, name) in checked.keys.family_names {
            self.family_names.entry(id).or_insert(name);
        }
        let losses = match kind {
            FileKind::Other => Vec::new(),
            _ => checked.losses,
        };
        let file = MappedFile {
            size: Some(checked.size),
            family: match &checked.keys.bounds[..] {
                [only] => only.family,
                _ => None,
            },
            recency: checked.keys.last_seq,
            bounds: checked.keys.bounds,
            losses,
            is_bytewise: checked.keys.is_bytewise,
            ..MappedFile::new(name_in(folder, path), kind, checked.health)
        };
        self.add(path, file);
    }

    fn add(&mut self, path: &Path, mut file: MappedFile) {
        if let Some(database) = self.database {
            let file_context = database.context_of(path);
            file.usage = usage(self.database, &file_context);
            if let Some(table) = listed_table(self.database, &file_context) {
                file.table = file_context.table;
                self.place(&mut file, table);
            }
        }
        self.files.push(file);
    }

    /// Gives `file` what the MANIFEST says of `table`, which it is or stands in for.
    fn place(&self, file: &mut MappedFile, table: &Table) {
        let newest_seq = table.seqs.map(|seqs| seqs.largest);
        file.level = self.has_levels().then_some(table.level);
        file.recency = newest_seq.or(file.table).unwrap_or(0);
        file.family = table.seqs.map(|_| table.family);
        file.bounds = vec![Bounds {
            family: file.family,
            smallest: table.smallest.key.clone(),
            largest: table.largest.key.clone(),
        }];
    }

    fn add_findings(&mut self, database: &Database) -> Result<()> {
        let names = self.files.iter().map(|file| file.name.clone());
        let indexes: HashMap<Vec<u8>, usize> = names.zip(0..).collect();
        database.send_findings(&mut FnSink(|event: &Event<'_>| {
            if let Event::Damage(damage) = event
                && let Some(name) = &damage.file
            {
                // A table can have either of two endings.
                let present = Name::parse(name.as_bytes())
                    .and_then(|name| database.listing().files.get(&name))
                    .and_then(|file| indexes.get(platform::name_bytes(&file.path)));
                match indexes.get(name.as_bytes()).or(present) {
                    Some(&index) if !is_absence(damage.cause) => self.blame(index, damage),
                    _ => self.add_unchecked(database, name, damage),
                }
            }
            Ok(())
        }))
    }

    fn blame(&mut self, index: usize, damage: &Damage) {
        let file = &mut self.files[index];
        file.health = Health::Damaged;
        // A table that was cut has told more exactly than its folder can what it lost.
        if file.losses.is_empty() {
            file.losses.extend(damage.keys.clone());
        }
    }

    /// A file that is missing, or that only the folder's checks read, as they do CURRENT.
    fn add_unchecked(&mut self, database: &Database, name: &str, damage: &Damage) {
        let parsed = Name::parse(name.as_bytes());
        let kind = match damage.cause {
            Cause::MissingManifest => FileKind::Manifest,
            _ => kind_by_name(name.as_ref()),
        };
        let mut file = MappedFile::new(name.into(), kind, Health::Missing);
        file.usage = usage(self.database, &FileContext::default());
        file.losses.extend(damage.keys.clone());
        if !is_absence(damage.cause) {
            let present = parsed.and_then(|name| database.listing().files.get(&name));
            file.health = Health::Damaged;
            file.size = present.map(|file| file.size);
        }
        if let Some(Name::Table(number)) = parsed
            && let Some(table) = database.manifest().and_then(|it| it.tables.get(&number))
        {
            file.table = Some(number);
            self.place(&mut file, table);
        }
        self.files.push(file);
    }

    fn add_blob_families(&mut self, database: &Database) {
        let manifest = database.manifest().into_iter();
        let listed = manifest.flat_map(|manifest| manifest.blob_files.values());
        let families: HashMap<Vec<u8>, u32> = listed
            .map(|file| (format!("{:06}.blob", file.number).into(), file.family))
            .collect();
        for file in &mut self.files {
            file.family = file.family.or(families.get(&file.name).copied());
        }
    }
}

fn is_absence(cause: Cause) -> bool {
    matches!(
        cause,
        Cause::MissingTable
            | Cause::MissingBlobFile
            | Cause::MissingManifest
            | Cause::MissingCurrent
    )
}

/// With a slash after `lost` on every system, as findings have it.
fn name_in(folder: &Path, path: &Path) -> Vec<u8> {
    let Ok(relative) = path.strip_prefix(folder) else {
        return platform::path_bytes(path).to_vec();
    };
    let parts: Vec<&[u8]> = relative
        .iter()
        .map(|part| part.as_encoded_bytes())
        .collect();
    parts.join(&b'/')
}

fn kind_by_name(path: &Path) -> FileKind {
    match Name::of(path) {
        Some(Name::Manifest(_)) => FileKind::Manifest,
        Some(Name::Log(_)) => FileKind::Log,
        Some(Name::Table(_)) => FileKind::Table,
        _ if path.extension().is_some_and(|ending| ending == "blob") => FileKind::BlobFile,
        _ => FileKind::Other,
    }
}

/// A listed table can have lost no key outside the range that the MANIFEST gives it.
fn close_losses(file: &mut MappedFile, order: Order<'_>) {
    let is_listed = file.table.is_some() && file.kind == FileKind::Table;
    let Some(bounds) = file.bounds.first().filter(|_| is_listed) else {
        return;
    };
    let is_outside = |key: &Vec<u8>| {
        order.is_known()
            && (order.is_before(key, &bounds.smallest) || order.is_before(&bounds.largest, key))
    };
    let within = |key: Option<Vec<u8>>, end: &Vec<u8>| {
        key.filter(|key| !is_outside(key)).or(Some(end.clone()))
    };
    for loss in &mut file.losses {
        *loss = KeyRange {
            from: within(loss.from.take(), &bounds.smallest),
            to: within(loss.to.take(), &bounds.largest),
        };
    }
}
