//! The inventory of a RocksDB or Pebble folder.
//!
//! Their sequence numbers cannot show whose a file is: writes may skip the log, and compaction sets
//! numbers to 0. So the MANIFEST alone decides, and only a table can be found again under another name.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use super::findings::Findings;
use super::survey::is_lfs_pointer;
use crate::database::catalog::listing::{FileInfo, Listing};
use crate::database::catalog::manifest::{Manifest, Table};
use crate::database::catalog::options_file::OptionsFile;
use crate::database::standing::{Membership, Placement};
use crate::event::{Cause, KeyRange};
use crate::formats::detect::neighbours;
use crate::formats::lsm::names::Name;
use crate::formats::lsm::{KeyMode, table};
use crate::formats::{Options, Role};
use crate::source::Source;
use crate::words;

pub struct RocksSurvey<'a> {
    pub listing: &'a Listing,
    pub manifest: &'a Manifest,
    pub options: &'a Options,
    pub findings: Findings,
    pub placements: HashMap<PathBuf, Placement>,
}

impl RocksSurvey<'_> {
    /// Returns whether the MANIFEST can be believed when it says which files are in use.
    pub fn run(&mut self) -> bool {
        for file in self
            .listing
            .others
            .iter()
            .filter(|file| file.blob_number().is_none())
        {
            self.place(file, Membership::Stray, None);
        }
        let is_table_missing = self.check_tables();
        self.check_blob_files();
        let newest_log = self
            .manifest
            .families
            .live()
            .map(|(_, family)| family.log_number)
            .max();
        let newest_log = newest_log.filter(|&number| number > 0).map(Name::Log);
        let is_log_missing = newest_log.is_some_and(|log| !self.listing.files.contains_key(&log));
        let has_newer_table = self
            .listing
            .data()
            .any(|(name, _)| self.manifest.is_newer_table(name));
        let has_later_log = self
            .listing
            .data()
            .any(|(name, _)| matches!(name, Name::Log(_)) && Some(name) > newest_log);
        let is_outdated =
            has_newer_table && (is_table_missing || (is_log_missing && has_later_log));
        let name = self.manifest.file.name();
        if !name.is_empty() && (is_outdated || !self.manifest.is_complete()) {
            self.findings.damage(
                &name,
                Cause::BadManifest,
                format!("{name} is cut short or out of date"),
            );
        }
        if is_outdated || !self.manifest.is_whole() {
            self.findings.doubt_missing_tables();
            return false;
        }
        if let Some(log) = newest_log.filter(|_| is_log_missing && !has_later_log) {
            self.note_missing_log(log);
        }
        self.note_leftovers();
        true
    }

    fn place(&mut self, file: &FileInfo, membership: Membership, table: Option<u64>) {
        let placement = Placement {
            membership,
            has_live_name: false,
            table,
            fault: None,
        };
        self.placements.insert(file.path.clone(), placement);
    }

    /// Returns whether any is missing with nothing in its place.
    fn check_tables(&mut self) -> bool {
        let is_unlisted = |(name, _): &(&Name, &FileInfo)| !self.manifest.uses(**name);
        let unlisted = self
            .listing
            .files
            .range(Name::Table(0)..)
            .filter(is_unlisted)
            .map(|(_, file)| file);
        let mut by_size: HashMap<u64, Vec<&FileInfo>> = HashMap::new();
        for file in unlisted.chain(&self.listing.others) {
            by_size.entry(file.size).or_default().push(file);
        }
        let mut is_any_missing = false;
        for (&number, table) in &self.manifest.tables {
            let name = format!("{number:06}.sst");
            let named = self.listing.files.get(&Name::Table(number));
            let is_pointer =
                named.is_some_and(|file| file.size != table.size && is_lfs_pointer(file));
            let own = named.filter(|_| !is_pointer);
            if let Some(file) = own {
                self.check_name(file, &name);
                if self.can_begin(file, table) == Some(false) {
                    self.disown(file);
                } else if file.size == table.size || file.original_size(self.options) == table.size
                {
                    continue;
                }
            }
            let mut alike = by_size.get(&table.size).into_iter().flatten();
            let stand_in = alike.find(|file| self.is_copy(file, table)).copied();
            let found = own
                .filter(|file| !self.placements.contains_key(&file.path))
                .map(|file| file.size);
            let mut what = size_fault(&name, found, table.size);
            if is_pointer {
                what += &format!(": in its place is {}", neighbours::LFS_ADVICE);
            }
            let cause = if found.is_some() {
                Cause::WrongSize
            } else {
                Cause::MissingTable
            };
            let damage = self.findings.damage(&name, cause, what);
            if let Some(file) = stand_in {
                let message = format!(
                    "{} stands in for {name}: it has the size and the first key that the MANIFEST lists",
                    file.name()
                );
                self.findings.note(Cause::StandIn, message);
                self.place(file, Membership::StandIn, Some(number));
                continue;
            }
            damage.lost = table.size.saturating_sub(found.unwrap_or(0));
            damage.keys = (damage.lost > 0).then(|| table.keys());
            is_any_missing |= found.is_none();
        }
        is_any_missing
    }

    fn check_name(&mut self, file: &FileInfo, wanted: &str) {
        // RocksDB still opens LevelDB's name.
        if file.name() != wanted && file.name() != wanted.replace(".sst", ".ldb") {
            self.findings.damage(
                file.name(),
                Cause::WrongName,
                format!("{} should be called {wanted}", file.name()),
            );
        }
    }

    fn disown(&mut self, file: &FileInfo) {
        let placement = Placement {
            membership: Membership::Stray,
            has_live_name: true,
            table: None,
            fault: Some("its keys are not those that the MANIFEST lists"),
        };
        self.placements.insert(file.path.clone(), placement);
    }

    /// Whether the file's first key is one that `table` can begin with; `None` if that is not known.
    fn can_begin(&self, file: &FileInfo, table: &Table) -> Option<bool> {
        let extras = table.extras.as_ref()?;
        let source = Source::open(&file.path).ok()?;
        let first = table::first_key(&source, self.options).ok()??;
        let first = KeyMode::Internal.user_key(&first);
        if first == table.smallest.key {
            return Some(true);
        }
        // A range deletion can begin before the first key.
        let compare = self.manifest.families.comparator(extras.family)?.compare;
        let is_within = compare(&table.smallest.key, first)?.is_le()
            && compare(first, &table.largest.key)?.is_le();
        Some(is_within && !table.begins_with_key())
    }

    fn is_copy(&self, file: &FileInfo, table: &Table) -> bool {
        let is_free = self
            .placements
            .get(&file.path)
            .is_none_or(|known| known.table.is_none());
        let is_table = || {
            file.peek(self.options)
                .is_some_and(|(_, format)| format.role() == Some(Role::Table))
        };
        is_free && self.can_begin(file, table) == Some(true) && is_table()
    }

    fn check_blob_files(&mut self) {
        let mut unused: BTreeMap<u64, &FileInfo> = self.listing.blob_files().collect();
        for listed in self.manifest.live_blob_files() {
            let name = format!("{:06}.blob", listed.number);
            let found = unused.remove(&listed.number).map(|file| file.size);
            let size = listed.size.or(found).unwrap_or(0);
            if found != Some(size) {
                let cause = if found.is_some() {
                    Cause::WrongSize
                } else {
                    Cause::MissingBlobFile
                };
                let damage = self
                    .findings
                    .damage(&name, cause, size_fault(&name, found, size));
                damage.lost = size.saturating_sub(found.unwrap_or(0));
                damage.keys = (damage.lost > 0).then(KeyRange::default);
            }
        }
        if self.manifest.is_whole() {
            for file in unused.into_values() {
                self.place(file, Membership::Leftover, None);
            }
        }
    }

    fn note_missing_log(&mut self, log: Name) {
        let mut message = format!("{log}, which the MANIFEST names, is not here");
        if let Some(folder) = OptionsFile::of(self.listing).and_then(|options| options.wal_dir) {
            message += &format!(
                ": the logs are kept in {folder}; put them beside the tables in a copy of this folder"
            );
        }
        self.findings.note(Cause::MissingFile, message);
    }

    /// Both engines keep old logs, to write over them, and Pebble keeps an old MANIFEST.
    fn note_leftovers(&mut self) {
        for (&name, file) in self.listing.files.range(Name::Log(0)..) {
            if self.manifest.uses(name) || self.placements.contains_key(&file.path) {
                continue;
            }
            self.place(file, Membership::Leftover, None);
            if matches!(name, Name::Table(_)) {
                self.findings.note(
                    Cause::LeftoverFile,
                    format!(
                        "{} is a leftover that the database does not use",
                        file.name()
                    ),
                );
            }
        }
    }
}

fn size_fault(name: &str, found: Option<u64>, listed: u64) -> String {
    match found {
        Some(size) => format!(
            "{name} has {}, but the MANIFEST says {}",
            words::count(size, "byte"),
            words::grouped(listed)
        ),
        None => format!("{name} is missing"),
    }
}
