//! The column families of a database, for a new MANIFEST.
//!
//! A sound MANIFEST has their ids, names and comparators. Without one, each table has those of its own
//! family, and the OPTIONS file has names and comparators, in the order of the ids.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;

use crate::database::catalog::replay;
use crate::database::{
    Collector, DEFAULT_FAMILY, Family, FileInfo, Listing, Manifest, OptionsFile,
};
use crate::event::{Cause, Families, Refusal};
use crate::formats::lsm::names::Name;
use crate::formats::lsm::{BYTEWISE, table};
use crate::formats::{Engine, Options};
use crate::output;
use crate::schemas::indexeddb;
use crate::source::Source;

/// All that can tell of the families.
pub struct Sources<'a> {
    pub folder: &'a Path,
    pub listing: &'a Listing,
    pub collector: &'a Collector,
    pub options_file: Option<&'a OptionsFile>,
    /// The user's choice for all families.
    pub comparator: Option<&'a [u8]>,
    /// Families count too that only the unused files have.
    pub takes_leftovers: bool,
}

impl Sources<'_> {
    /// A MANIFEST with the families and no files, and the notes on what had to be assumed. It is refused
    /// if a name or a comparator is lost, and what survives speaks against any assumption.
    pub fn list(&self) -> Result<(Manifest, Vec<String>)> {
        let rules = &self.collector.rules;
        let old = rules.manifest.as_deref();
        let is_dropped = |id| old.is_some_and(|old| old.is_dropped(id));
        let mut assumptions = Vec::new();
        let mut names = match old {
            Some(old) if rules.has_sound_list && !self.takes_leftovers => old.family_names(),
            _ => self.surviving_names(&mut assumptions)?,
        };
        names.retain(|&id, _| !is_dropped(id));
        let mut manifest = Manifest::new(rules.engine);
        manifest.max_family = old.map_or(0, |old| old.max_family);
        for (id, name) in names {
            let known = self.comparator.or_else(|| old?.comparator_name(id));
            let known = known.or_else(|| self.options_file?.family(&name)?.comparator.as_deref());
            let comparator = match known
                .map(<[u8]>::to_vec)
                .or_else(|| self.comparator_in_tables(id))
            {
                Some(known) => known,
                None => self.assume_comparator(&name, &mut assumptions)?,
            };
            let comparator = Some(comparator);
            manifest.families.insert(
                id,
                Family {
                    name,
                    comparator,
                    ..Family::default()
                },
            );
            manifest.max_family = manifest.max_family.max(id);
        }
        Ok((manifest, assumptions))
    }

    fn surviving_names(&self, assumptions: &mut Vec<String>) -> Result<Families> {
        let rules = &self.collector.rules;
        let mut names = self.names_in_other_manifests();
        names.extend(self.collector.families.clone());
        names.insert(0, DEFAULT_FAMILY.into());
        let is_listed = |id| {
            rules
                .manifest
                .as_ref()
                .is_some_and(|it| it.families.contains_key(id))
        };
        let ids = self.collector.family_ids.iter();
        let unnamed: Vec<u32> = ids
            .filter(|&id| !names.contains_key(id) && !is_listed(id))
            .copied()
            .collect();
        let highest_id = names.keys().max().copied().unwrap_or(0);

        // A name that was dropped and used again belongs to its highest id.
        let mut ids: BTreeMap<Vec<u8>, u32> =
            names.into_iter().map(|(id, name)| (name, id)).collect();
        let in_options = self.options_file.map_or(&[][..], |it| &it.families);
        if !in_options.is_empty() && !self.takes_leftovers {
            // The OPTIONS file lacks the families that were dropped.
            ids.retain(|name, id| *id == 0 || in_options.iter().any(|it| it.name == *name));
        }
        let unplaced = in_options.iter().map(|family| family.name.clone());
        let unplaced: Vec<Vec<u8>> = unplaced.filter(|name| !ids.contains_key(name)).collect();
        let mut names: Families = ids.into_iter().map(|(name, id)| (id, name)).collect();
        if unnamed.is_empty() || (unplaced.is_empty() && !in_options.is_empty()) {
            names.extend((highest_id.saturating_add(1)..=u32::MAX).zip(unplaced));
            return Ok(names);
        }
        if unnamed.len() != unplaced.len() {
            let why = "not rebuilt: the MANIFEST is lost, and nothing else names the column families of its \
                logs; `history` shows them by number";
            return Err(Refusal::error(Cause::Refused, why));
        }
        for (id, name) in unnamed.into_iter().zip(unplaced) {
            let shown = output::escaped(&name);
            assumptions.push(format!(
                "the name of column family {id} is lost; by the order in the OPTIONS file, it is '{shown}'"
            ));
            names.insert(id, name);
        }
        Ok(names)
    }

    /// Of the families that have records. Older MANIFESTs know them, such as those in `lost/`.
    fn names_in_other_manifests(&self) -> Families {
        let options = Options {
            engine: Some(self.collector.rules.engine),
            ..Options::default()
        };
        let files = self
            .listing
            .others
            .iter()
            .chain(self.listing.files.values());
        let is_manifest =
            |file: &&FileInfo| matches!(Name::of(&file.path), Some(Name::Manifest(_)));
        let manifests = files
            .filter(is_manifest)
            .filter_map(|file| replay::read(file, &options).ok());
        let mut names = Families::new();
        for manifest in manifests {
            names.extend(manifest.family_names());
            names.retain(|&id, _| !manifest.is_dropped(id));
        }
        names.retain(|id, name| self.collector.family_ids.contains(id) && !name.is_empty());
        names
    }

    fn comparator_in_tables(&self, family: u32) -> Option<Vec<u8>> {
        let mut paths = self
            .collector
            .paths()
            .filter(|_| self.collector.rules.engine != Engine::LevelDb);
        paths.find_map(|path| {
            let properties = table::properties(&Source::open(path).ok()?).ok()??;
            let is_its_table = properties.family().unwrap_or(0) == family;
            properties
                .get("comparator")
                .filter(|_| is_its_table)
                .map(<[u8]>::to_vec)
        })
    }

    fn assume_comparator(&self, family: &[u8], assumptions: &mut Vec<String>) -> Result<Vec<u8>> {
        let is_leveldb = self.collector.rules.engine == Engine::LevelDb;
        let lost = match is_leveldb {
            true => "the comparator's name is lost".into(),
            false => format!(
                "the comparator of column family '{}' is lost",
                output::escaped(family)
            ),
        };
        let by_keys = self.collector.comparator.map(|it| it.name);
        let is_indexeddb =
            by_keys == Some(indexeddb::IDB_CMP1.name) || indexeddb::is_own_folder(self.folder);
        let name = if is_leveldb && is_indexeddb {
            indexeddb::IDB_CMP1.name
        } else if self.collector.has_unsorted_table {
            let why = format!(
                "{lost}, and the keys are not in bytewise order; give it with --comparator NAME (idb_cmp1 for IndexedDB)"
            );
            return Err(Refusal::error(Cause::Refused, why));
        } else {
            BYTEWISE
        };
        let shown = output::escaped(name);
        assumptions.push(format!(
            "{lost}; {shown} is assumed, and --comparator gives another"
        ));
        Ok(name.to_vec())
    }
}
