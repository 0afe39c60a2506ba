//! Runs the steps of the inventory, and keeps what they find.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::findings::Findings;
use super::survey::Survey;
use super::{kinship, logs, manifests, names, needed_logs, tables};
use crate::database::catalog::listing::Listing;
use crate::database::catalog::manifest::Manifest;
use crate::database::catalog::options_file::OptionsFile;
use crate::database::catalog::table::Table;
use crate::database::file_context::{FileContext, Membership};
use crate::event::Cause;
use crate::formats::lsm::names::Name;
use crate::formats::{Engine, Options};

pub struct Inventory {
    pub manifest: Option<Arc<Manifest>>,
    pub findings: Findings,
    /// A sound MANIFEST says which files there should be, and the logs go on from it without a gap.
    pub is_accounted_for: bool,
    /// The MANIFEST can be believed when it says that a file is not in use.
    pub has_sound_list: bool,
    /// By number, the logs that are gone or short, with the bytes that they are known to lack.
    pub missing_logs: BTreeMap<u64, u64>,
    /// The highest sequence number that a live table may hold, unless their bounds already exceed it.
    last_seq: Option<u64>,
    /// Set if the database is known to have no other column family.
    only_family: Option<u32>,
    /// The files that are not simply what their names say.
    exceptions: HashMap<PathBuf, FileContext>,
}

impl Inventory {
    /// `manifest` is the one that CURRENT names. With `compares_leftovers`, it is worked out whose each
    /// unused file is, even if nothing is amiss.
    pub fn take(
        listing: &Listing,
        manifest: Option<Arc<Manifest>>,
        options: &Options,
        compares_leftovers: bool,
    ) -> Self {
        let attempt = |manifest, may_switch| {
            Self::under(manifest, listing, options, compares_leftovers, may_switch)
        };
        let mut outcome = attempt(manifest, true);
        loop {
            match outcome {
                Ok(inventory) => return inventory,
                Err(newer) => outcome = attempt(Some(newer), false),
            }
        }
    }

    /// Gives the folder's newer MANIFEST instead, if `may_switch` and there is one.
    fn under(
        chosen: Option<Arc<Manifest>>,
        listing: &Listing,
        options: &Options,
        compares_leftovers: bool,
        may_switch: bool,
    ) -> Result<Self, Arc<Manifest>> {
        let engine = options.engine.unwrap_or_default();
        let none = Manifest::new(engine);
        let manifest = chosen.as_deref().unwrap_or(&none);
        let mut findings = Findings::default();
        names::check_pointer(listing, engine, chosen.as_deref(), &mut findings);
        names::check_file_names(listing, manifest, &mut findings);

        let mut survey = Survey::new(listing, manifest, options);
        // Without a list of tables there is nothing to tell the database's own files by.
        survey.sort_files(!manifest.is_complete() && manifest.tables.is_empty());
        if compares_leftovers || is_anything_amiss(&survey) {
            kinship::compare(&mut survey);
        }
        logs::settle_doubtful(&mut survey);
        if chosen.is_some() {
            check_numbers(manifest, &mut findings);
        }
        let is_table_missing = tables::check(&mut survey, &mut findings);
        tables::check_blob_files(&survey, &mut findings);
        if may_switch && let Some(newer) = manifests::find_newer(&survey, is_table_missing) {
            return Err(Arc::new(newer));
        }
        let is_outdated =
            manifest.is_complete() && manifests::is_outdated(&survey, is_table_missing);
        if is_outdated {
            let fault = "is cut short or out of date: newer tables lie beside it";
            report_manifest(manifest, fault, &mut findings);
        }

        let has_sound_list = manifest.is_whole() && !is_outdated;
        let mut has_gaps = false;
        let options_file = OptionsFile::of(listing).filter(|_| engine != Engine::LevelDb);
        let mut missing_logs = BTreeMap::new();
        if has_sound_list {
            logs::take_stand_ins(&mut survey, &mut findings);
            has_gaps = logs::note_gaps(&survey, &mut findings);
            missing_logs = needed_logs::check(&survey, options_file.as_ref(), &mut findings);
            if missing_logs.is_empty()
                && findings.missing_part.is_none()
                && listing.backup.is_none()
            {
                logs::note_missing(&survey, &mut findings);
            }
            names::check_options(options_file.as_ref(), manifest, &mut findings);
        } else {
            findings.doubt_missing_tables();
            needed_logs::note_other_folder(&survey, options_file.as_ref(), &mut findings);
            take_all(&mut survey);
        }
        note_unused_files(&survey, has_sound_list, &mut findings);
        if let Some(backup) = &listing.backup {
            names::check_backup(backup, &mut findings);
        }
        if let Some(feature) = manifest.unsupported {
            findings.note(
                Cause::NotDecoded,
                format!("it has {feature}, so its records are not read"),
            );
        }
        let families = match has_sound_list {
            true => Some(manifest.families.len()),
            false => options_file.map(|options| options.families.len()),
        };
        Ok(Self {
            exceptions: exceptions(survey),
            last_seq: manifest
                .last_sequence
                .filter(|_| has_sound_list && !manifest.hides_keys()),
            manifest: chosen,
            is_accounted_for: has_sound_list && !has_gaps && findings.missing_part.is_none(),
            findings,
            missing_logs,
            has_sound_list,
            only_family: (families == Some(1) || engine != Engine::RocksDb).then_some(0),
        })
    }

    pub fn context_of(&self, path: &Path) -> FileContext {
        let name = Name::of(path);
        let is_listed = |manifest: &Manifest| {
            path == manifest.file.path || name.is_some_and(|name| manifest.uses(name))
        };
        let is_listed = self.manifest.as_deref().is_some_and(is_listed);
        let mut file_context = match self.exceptions.get(path) {
            Some(file_context) => file_context.clone(),
            None if self.has_sound_list && name.is_some() && !is_listed => {
                FileContext::unused(Membership::Stray)
            }
            None => FileContext {
                has_live_name: true,
                ..FileContext::default()
            },
        };
        file_context.family = self.only_family;
        file_context.is_live = file_context.has_live_name && is_listed;
        let number = match name {
            Some(Name::Table(number)) if file_context.has_live_name => Some(number),
            _ => file_context.table,
        };
        let Some((manifest, number)) = self.manifest.as_ref().zip(number) else {
            return file_context;
        };
        let Some(table) = manifest.tables.get(&number) else {
            return file_context;
        };
        file_context.keys = Some(table.keys());
        file_context.is_listed = true;
        if file_context.membership == Membership::Own {
            file_context.table = Some(number);
            file_context.last_seq = self.last_seq;
        }
        // A stand-in may have the name of another live table.
        if let Some(table) = file_context.table.and_then(|it| manifest.tables.get(&it)) {
            file_context.comparator = manifest.comparator(table.family);
            file_context.family = Some(table.family);
            file_context.only_seq = table.only_seq();
            file_context.views = table.views.iter().map(Table::key_span).collect();
        }
        file_context
    }
}

/// Whether it matters whose the candidates are. An interrupted compaction leaves nothing but tables
/// of writes that the database has.
fn is_anything_amiss(survey: &Survey<'_>) -> bool {
    let last_own_seq = survey.last_own_seq();
    let is_telling = survey.candidates.iter().any(|candidate| {
        let seqs = candidate.contents.seqs;
        let is_newer = seqs.is_some_and(|seqs| seqs.last > last_own_seq);
        is_newer || candidate.live_name.is_some() || Name::of(&candidate.file.path).is_none()
    });
    is_telling
        || survey.missing_log().is_some()
        || survey.own_tables.len() < survey.manifest.tables.len()
}

fn check_numbers(manifest: &Manifest, findings: &mut Findings) {
    let engine = manifest.engine.title();
    let fault = if !manifest.is_complete() {
        format!(
            "is cut short or damaged: it lacks the numbers that {engine} needs to open the database"
        )
    } else if manifest.hides_keys() {
        format!(
            "has a last sequence number below those in its tables, so {engine} hides their keys"
        )
    } else {
        return;
    };
    report_manifest(manifest, &fault, findings);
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
    let keeps_old_files = survey.manifest.engine.conventions().keeps_old_files;
    let mut note = |name: String, more: &str| {
        let message = format!("{name} is a leftover that the database does not use{more}");
        findings.note(Cause::LeftoverFile, message);
    };
    if has_sound_list && !keeps_old_files {
        let named = survey
            .listing
            .manifests()
            .map(|name| &survey.listing.files[&name]);
        for file in named.filter(|&file| *file != survey.manifest.file) {
            note(file.name(), "");
        }
    }
    for candidate in &survey.candidates {
        let file = candidate.file;
        let is_old_log = matches!(Name::of(&file.path), Some(Name::Log(_)));
        match candidate.membership {
            Membership::Own | Membership::StandIn => {}
            _ if candidate.live_name.is_some() || file.is_in_lost => {}
            Membership::Foreign => note(file.name(), ": its writes are another database's"),
            _ if is_old_log && keeps_old_files => {}
            _ => note(file.name(), ""),
        }
    }
}

fn exceptions(survey: Survey<'_>) -> HashMap<PathBuf, FileContext> {
    let manifest = survey.manifest;
    let live_blob_files = manifest.live_blob_files().into_values();
    let live_blob_files: HashSet<u64> = live_blob_files.map(|file| file.number).collect();
    let mut exceptions = HashMap::new();
    for file in survey
        .listing
        .others
        .iter()
        .filter(|&it| *it != manifest.file)
    {
        let membership = match file.blob_number() {
            Some(number) if live_blob_files.contains(&number) || !manifest.is_whole() => continue,
            Some(_) => Membership::Leftover,
            // What is neither log nor table among these is of no use, whatever its name.
            None => Membership::Stray,
        };
        exceptions.insert(file.path.clone(), FileContext::unused(membership));
    }
    let continued = needed_logs::continued_pieces(&survey);
    let own = FileContext {
        has_live_name: true,
        ..FileContext::default()
    };
    for log in &survey.own_logs {
        let is_continued = continued.contains(&log.file.path);
        exceptions.insert(
            log.file.path.clone(),
            FileContext {
                is_continued,
                ..own.clone()
            },
        );
    }
    for (number, file) in survey.listing.tables() {
        if let only_seq @ Some(_) = survey.ingested.get(&number).copied() {
            exceptions.insert(
                file.path.clone(),
                FileContext {
                    only_seq,
                    ..own.clone()
                },
            );
        }
    }
    for candidate in survey.candidates {
        let file_context = FileContext {
            membership: candidate.membership,
            has_live_name: candidate.live_name.is_some(),
            table: candidate.table,
            fault: candidate.fault,
            ..FileContext::default()
        };
        exceptions.insert(candidate.file.path.clone(), file_context);
    }
    exceptions
}
