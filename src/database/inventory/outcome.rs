//! Runs the steps of the inventory, and keeps what they find.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::findings::Findings;
use super::rocks::RocksSurvey;
use super::survey::Survey;
use super::{kinship, logs, manifests, names, tables};
use crate::database::catalog::listing::Listing;
use crate::database::catalog::manifest::Manifest;
use crate::database::catalog::markers::PebbleFormat;
use crate::database::catalog::options_file::OptionsFile;
use crate::database::standing::{Membership, Placement, Standing};
use crate::event::Cause;
use crate::formats::lsm::names::Name;
use crate::formats::{Engine, Options};

#[derive(Default)]
pub struct Inventory {
    pub manifest: Option<Arc<Manifest>>,
    pub findings: Findings,
    /// A sound MANIFEST says which files there should be, and the logs go on from it without a gap.
    pub is_accounted_for: bool,
    /// The MANIFEST can be believed when it says that a file is not in use.
    pub has_sound_list: bool,
    /// Whether tables are held against its last sequence number: not if their bounds already exceed it.
    checks_last_seq: bool,
    /// Set if the database is known to have no other column family.
    only_family: Option<u32>,
    /// The files that are not simply what their names say.
    candidates: HashMap<PathBuf, Placement>,
}

enum Attempt {
    Done(Inventory),
    HasNewer(Manifest),
}

impl Inventory {
    pub fn take(
        listing: &Listing,
        manifest: Option<Arc<Manifest>>,
        options: &Options,
        compares_leftovers: bool,
    ) -> Self {
        if options.engine != Some(Engine::LevelDb) {
            return Self::of_rocks(listing, manifest, options);
        }
        let mut run = Run {
            listing,
            options,
            compares_leftovers,
            may_switch: true,
        };
        let mut manifest = manifest;
        loop {
            match run.attempt(manifest) {
                Attempt::Done(inventory) => return inventory,
                Attempt::HasNewer(newer) => manifest = Some(Arc::new(newer)),
            }
            run.may_switch = false;
        }
    }

    fn of_rocks(listing: &Listing, manifest: Option<Arc<Manifest>>, options: &Options) -> Self {
        let none = Manifest::default();
        let mut survey = RocksSurvey {
            listing,
            manifest: manifest.as_deref().unwrap_or(&none),
            options,
            findings: Findings::default(),
            placements: HashMap::new(),
        };
        match PebbleFormat::of(listing, options.engine.unwrap_or_default()) {
            Some(format) => names::check_markers(listing, format, &mut survey.findings),
            None => names::check_current(listing, manifest.as_deref(), &mut survey.findings),
        }
        let has_sound_list = survey.run();
        let families = if has_sound_list {
            Some(survey.manifest.families.by_id.len())
        } else {
            OptionsFile::of(listing).map(|options| options.families.len())
        };
        Self {
            findings: survey.findings,
            candidates: survey.placements,
            manifest,
            is_accounted_for: has_sound_list,
            has_sound_list,
            checks_last_seq: false,
            only_family: (families == Some(1) || options.engine == Some(Engine::Pebble))
                .then_some(0),
        }
    }

    pub fn standing(&self, path: &Path) -> Standing {
        let name = Name::of(path);
        let placement = self.candidates.get(path);
        let mut standing = Standing {
            has_live_name: true,
            family: self.only_family,
            ..Standing::default()
        };
        let mut table = match name {
            Some(Name::Table(number)) => Some(number),
            _ => None,
        };
        if let Some(placement) = placement {
            standing.membership = placement.membership;
            standing.has_live_name = placement.has_live_name;
            standing.fault = placement.fault;
            standing.table = placement.table;
            table = table
                .filter(|_| placement.has_live_name)
                .or(placement.table);
        }
        let Some(manifest) = &self.manifest else {
            return standing;
        };
        let is_unused = path != manifest.file.path && !name.is_some_and(|name| manifest.uses(name));
        if placement.is_none() && self.has_sound_list && is_unused && name.is_some() {
            standing.membership = Membership::Stray;
            standing.has_live_name = false;
        }
        standing.is_live = standing.has_live_name && !is_unused;
        if let Some((&number, table)) =
            table.and_then(|number| manifest.tables.get_key_value(&number))
        {
            if standing.membership == Membership::Own {
                standing.table = Some(number);
            }
            standing.keys = Some(table.keys());
            standing.is_listed = true;
            standing.last_seq = manifest
                .last_sequence
                .filter(|_| self.checks_last_seq && standing.membership == Membership::Own);
            if standing.membership.is_used() {
                standing.comparator = manifest.known_comparator();
                if let Some(extras) = &table.extras {
                    standing.comparator = manifest.families.comparator(extras.family);
                    standing.family = Some(extras.family);
                    standing.only_seq = extras.only_seq();
                }
            }
        }
        standing
    }
}

struct Run<'a> {
    listing: &'a Listing,
    options: &'a Options,
    compares_leftovers: bool,
    may_switch: bool,
}

impl Run<'_> {
    fn attempt(&self, chosen: Option<Arc<Manifest>>) -> Attempt {
        let none = Manifest::default();
        let manifest = chosen.as_deref().unwrap_or(&none);
        let mut findings = Findings::default();
        names::check_current(self.listing, chosen.as_deref(), &mut findings);
        names::check_spelling(self.listing, manifest, &mut findings);

        let mut survey = Survey::new(self.listing, manifest, self.options);
        // Without a list of tables there is nothing to tell the database's own files by.
        survey.sort_files(!manifest.is_complete() && manifest.tables.is_empty());
        if self.compares_leftovers || is_anything_amiss(&survey) {
            kinship::compare(&mut survey);
        }
        logs::settle_doubtful(&mut survey);
        if chosen.is_some() && !manifest.is_complete() {
            let fault = "is cut short or damaged: it lacks the numbers that LevelDB needs to open the database";
            report_manifest(manifest, fault, &mut findings);
        }
        let hides_keys = manifest.hides_keys();
        if hides_keys {
            let fault =
                "has a last sequence number below those in its tables, so LevelDB hides their keys";
            report_manifest(manifest, fault, &mut findings);
        }
        let is_table_missing = tables::check(&mut survey, &mut findings);
        if self.may_switch
            && let Some(newer) = manifests::find_newer(&survey, is_table_missing)
        {
            return Attempt::HasNewer(newer);
        }
        let is_outdated =
            manifest.is_complete() && manifests::is_outdated(&survey, is_table_missing);
        if is_outdated {
            let fault = "is cut short or out of date: newer tables lie beside it";
            report_manifest(manifest, fault, &mut findings);
        }

        let has_sound_list = manifest.is_whole() && !is_outdated;
        let mut has_gaps = false;
        if has_sound_list {
            logs::take_stand_ins(&mut survey, &mut findings);
            has_gaps = logs::note_gaps(&survey, &mut findings);
        } else {
            findings.doubt_missing_tables();
            take_all(&mut survey);
        }
        note_unused_files(&survey, has_sound_list, &mut findings);
        let candidates = placements(survey);
        Attempt::Done(Inventory {
            manifest: chosen,
            findings,
            is_accounted_for: has_sound_list && !has_gaps,
            checks_last_seq: has_sound_list && !hides_keys,
            has_sound_list,
            only_family: None,
            candidates,
        })
    }
}

/// Whether it matters whose the candidates are. An interrupted compaction leaves nothing but tables
/// of writes that the database has.
fn is_anything_amiss(survey: &Survey<'_>) -> bool {
    let last_own_seq = survey.last_own_seq();
    let has_own_log = survey
        .manifest
        .own_log()
        .is_none_or(|name| survey.listing.files.contains_key(&name));
    let is_telling = survey.candidates.iter().any(|candidate| {
        let is_newer = candidate
            .contents
            .seqs
            .is_some_and(|seqs| seqs.last > last_own_seq);
        is_newer || candidate.live_name.is_some() || Name::of(&candidate.file.path).is_none()
    });
    is_telling || !has_own_log || survey.own_tables.len() < survey.manifest.tables.len()
}

fn report_manifest(manifest: &Manifest, fault: &str, findings: &mut Findings) {
    let name = manifest.file.name();
    findings.damage(&name, Cause::BadManifest, format!("{name} {fault}"));
}

/// Where no MANIFEST says which files are in use, all count that may be this database's.
fn take_all(survey: &mut Survey<'_>) {
    for candidate in &mut survey.candidates {
        if candidate.is_available() && !candidate.file.is_in_lost {
            candidate.membership = Membership::Own;
        }
    }
}

fn note_unused_files(survey: &Survey<'_>, has_sound_list: bool, findings: &mut Findings) {
    let own = survey.manifest;
    if has_sound_list {
        logs::note_missing(survey, findings);
        let named = survey
            .listing
            .manifests()
            .map(|name| &survey.listing.files[&name]);
        for file in named.filter(|&file| *file != own.file) {
            findings.note(Cause::LeftoverFile, leftover(&file.name()));
        }
    }
    let unused = survey
        .candidates
        .iter()
        .filter(|candidate| !candidate.membership.is_used());
    for candidate in
        unused.filter(|candidate| candidate.live_name.is_none() && !candidate.file.is_in_lost)
    {
        let mut message = leftover(&candidate.file.name());
        if candidate.membership == Membership::Foreign {
            message += ": its writes are another database's";
        }
        findings.note(Cause::LeftoverFile, message);
    }
}

fn leftover(name: &str) -> String {
    format!("{name} is a leftover that the database does not use")
}

fn placements(survey: Survey<'_>) -> HashMap<PathBuf, Placement> {
    let mut placements = HashMap::new();
    // What is neither log nor table among these is of no use, whatever its name.
    for file in survey
        .listing
        .others
        .iter()
        .filter(|&file| *file != survey.manifest.file)
    {
        let placement = Placement {
            membership: Membership::Stray,
            has_live_name: false,
            table: None,
            fault: None,
        };
        placements.insert(file.path.clone(), placement);
    }
    for candidate in survey.candidates {
        let placement = Placement {
            membership: candidate.membership,
            has_live_name: candidate.live_name.is_some(),
            table: candidate.table,
            fault: candidate.fault,
        };
        placements.insert(candidate.file.path.clone(), placement);
    }
    placements
}
