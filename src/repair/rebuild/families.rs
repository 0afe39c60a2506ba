//! The column families of a rebuilt RocksDB or Pebble database.
//!
//! A MANIFEST has their ids, names and comparators. Without it, the tables have ids and names, and the
//! OPTIONS file has names and comparators, in the order of the ids.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use crate::database::{Collector, DEFAULT_FAMILY, OptionsFile};
use crate::event::{Cause, Refusal};
use crate::formats::lsm::BYTEWISE;
use crate::output;

pub struct NewFamily {
    pub id: u32,
    pub name: Vec<u8>,
    pub comparator: Vec<u8>,
}

pub struct FamilyList {
    /// By id.
    pub families: Vec<NewFamily>,
    /// What had to be assumed.
    pub assumptions: Vec<String>,
}

impl FamilyList {
    /// `comparator` is the user's choice for all.
    pub fn of(
        collector: &Collector,
        options: Option<&OptionsFile>,
        comparator: Option<&[u8]>,
    ) -> Result<Self> {
        let mut list = Self {
            families: Vec::new(),
            assumptions: Vec::new(),
        };
        let manifest = collector.rules.manifest.as_deref();
        let listed = |id| manifest?.families.by_id.get(&id);
        let options = options.filter(|options| !options.families.is_empty());
        let mut names = collector.families.clone();
        names.retain(|&id, _| !listed(id).is_some_and(|family| family.is_dropped));
        names.insert(0, DEFAULT_FAMILY.into());
        if !collector.rules.has_sound_list {
            let unnamed = collector
                .family_ids
                .iter()
                .filter(|&&id| !names.contains_key(&id) && listed(id).is_none());
            let unnamed = unnamed.copied().collect();
            list.complete(&mut names, unnamed, options)?;
        }
        for (id, name) in names {
            let in_options = || {
                let family = options?
                    .families
                    .iter()
                    .find(|family| family.name == name)?;
                family.comparator.as_deref()
            };
            let known = comparator
                .or_else(|| listed(id)?.comparator.as_deref())
                .or_else(in_options);
            let comparator = match known {
                Some(known) => known.to_vec(),
                None => list.assume_comparator(&name, collector)?,
            };
            list.families.push(NewFamily {
                id,
                name,
                comparator,
            });
        }
        Ok(list)
    }

    /// Makes `names` those of the OPTIONS file, which lacks the families that were dropped.
    fn complete(
        &mut self,
        names: &mut BTreeMap<u32, Vec<u8>>,
        unnamed: BTreeSet<u32>,
        options: Option<&OptionsFile>,
    ) -> Result<()> {
        let highest_id = names.keys().max().copied().unwrap_or(0);
        let mut unplaced = Vec::new();
        if let Some(options) = options {
            // A name that was dropped and used again belongs to its highest id.
            let ids: BTreeMap<Vec<u8>, u32> = std::mem::take(names)
                .into_iter()
                .map(|(id, name)| (name, id))
                .collect();
            for family in &options.families {
                match ids.get(&family.name) {
                    Some(&id) => drop(names.insert(id, family.name.clone())),
                    None => unplaced.push(family.name.clone()),
                }
            }
            if unplaced.is_empty() {
                return Ok(());
            }
        }
        if unnamed.is_empty() {
            names.extend((highest_id.saturating_add(1)..=u32::MAX).zip(unplaced));
            return Ok(());
        }
        if unnamed.len() != unplaced.len() {
            let why = "not rebuilt: the MANIFEST is lost, and nothing else names the column families of its logs; `history` shows them by number";
            return Err(Refusal::error(Cause::Refused, why));
        }
        for (id, name) in unnamed.into_iter().zip(unplaced) {
            let shown = output::escaped(&name);
            self.assumptions.push(format!("the name of column family {id} is lost; by the order in the OPTIONS file, it is '{shown}'"));
            names.insert(id, name);
        }
        Ok(())
    }

    fn assume_comparator(&mut self, family: &[u8], collector: &Collector) -> Result<Vec<u8>> {
        let lost = format!(
            "the comparator of column family '{}' is lost",
            output::escaped(family)
        );
        if collector.has_unsorted_table {
            let why = format!(
                "{lost}, and the keys are not in bytewise order; give it with --comparator NAME"
            );
            return Err(Refusal::error(Cause::Refused, why));
        }
        self.assumptions.push(format!(
            "{lost}; {} is assumed, and --comparator gives another",
            output::escaped(BYTEWISE)
        ));
        Ok(BYTEWISE.to_vec())
    }
}
