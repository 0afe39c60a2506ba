//! Holds CURRENT and the MANIFEST against the files of a folder.

use std::path::Path;

use super::current::named_manifest;
use super::listing::Listing;
use super::manifest::Manifest;
use crate::event::{Cause, Damage, Note};
use crate::formats::leveldb::log;
use crate::formats::leveldb::names::Name;
use crate::formats::{Format, Options};
use crate::source::Source;
use crate::{bytes, words};

#[derive(Default)]
pub struct Findings {
    pub damage: Vec<Damage>,
    pub notes: Vec<Note>,
    /// It can be believed when it says that a file is not in use.
    pub is_manifest_sound: bool,
}

fn damage_to(file: impl ToString, cause: Cause, message: String) -> Damage {
    Damage {
        file: Some(file.to_string()),
        ..Damage::without_loss(0..0, cause, message)
    }
}

impl Findings {
    fn add(&mut self, file: impl ToString, cause: Cause, message: String) {
        self.damage.push(damage_to(file, cause, message));
    }

    fn note(&mut self, cause: Cause, message: String) {
        self.notes.push(Note {
            offset: 0,
            cause,
            message,
        });
    }

    /// The MANIFEST that CURRENT names, or else the newest.
    pub fn choose_manifest(&mut self, listing: &Listing) -> Option<Name> {
        let current = listing.current();
        let named = current.as_deref().and_then(named_manifest);
        if named.is_some_and(|name| listing.files.contains_key(&name)) {
            return named;
        }
        let newest = listing.manifests().next_back();
        if let Some(name) = named.filter(|_| newest.is_none()) {
            let message = format!("{name}, which CURRENT names, is missing");
            self.add(name, Cause::MissingManifest, message);
            return None;
        }
        let is_there = listing.files.contains_key(&Name::Current);
        let fault = match (&current, named) {
            (_, Some(name)) => format!("names {name}, which is missing"),
            (None, _) if is_there => "cannot be read".into(),
            (None, _) => "is missing".into(),
            (Some(text), _) if text.is_empty() => "is empty".into(),
            (Some(text), _) if bytes::is_zero(text) => "is all zeros".into(),
            (Some(_), _) => "names no MANIFEST".into(),
        };
        let cause = if is_there {
            Cause::BadCurrent
        } else {
            Cause::MissingCurrent
        };
        let instead = newest.map_or(String::new(), |name| format!("; {name} is read instead"));
        self.add(Name::Current, cause, format!("CURRENT {fault}{instead}"));
        if newest.is_none() {
            self.add(
                "MANIFEST",
                Cause::MissingManifest,
                "the folder has no MANIFEST".into(),
            );
        }
        newest
    }

    pub fn check_manifest(
        &mut self,
        listing: &Listing,
        name: Name,
        manifest: &Manifest,
        options: &Options,
    ) {
        let has_newer_tables = listing
            .data()
            .any(|(name, _)| manifest.is_newer_table(name));
        // A cut between two edits leaves a MANIFEST that is whole, but older than its files.
        let is_outdated = has_newer_tables && has_newer_log(listing, manifest, options);
        if !manifest.is_complete() {
            let message = format!(
                "{name} is cut short or damaged: it lacks the numbers that LevelDB needs to open \
                 the database"
            );
            self.add(name, Cause::BadManifest, message);
        } else if is_outdated {
            let message =
                format!("{name} is cut short or out of date: newer tables and logs lie beside it");
            self.add(name, Cause::BadManifest, message);
        }
        let is_whole =
            manifest.is_complete() && !is_outdated && (!manifest.has_gaps || manifest.is_only_torn);
        self.check_tables(listing, manifest, is_whole);
        let is_missing = |&number: &u64| !listing.files.contains_key(&Name::Table(number));
        let may_lack_edits = manifest.has_gaps || manifest.tables.keys().any(is_missing);
        self.is_manifest_sound = is_whole && !(has_newer_tables && may_lack_edits);
        if self.is_manifest_sound {
            self.note_other_files(listing, name, manifest);
        }
    }

    fn check_tables(&mut self, listing: &Listing, manifest: &Manifest, is_whole: bool) {
        for (&number, table) in &manifest.tables {
            let name = Name::Table(number);
            let mut damage = match listing.files.get(&name) {
                None if is_whole => Damage {
                    lost: table.size,
                    ..damage_to(name, Cause::MissingTable, format!("{name} is missing"))
                },
                None => {
                    let message = format!("{name} is missing, unless a lost edit replaced it");
                    damage_to(name, Cause::MissingTable, message)
                }
                Some(file) if file.size != table.size => {
                    let message = format!(
                        "{} has {}, but the MANIFEST says {}",
                        file.name(),
                        words::count(file.size, "byte"),
                        words::grouped(table.size)
                    );
                    damage_to(file.name(), Cause::WrongSize, message)
                }
                Some(_) => continue,
            };
            damage.keys = Some(table.keys.clone());
            self.damage.push(damage);
        }
    }

    fn note_other_files(&mut self, listing: &Listing, own: Name, manifest: &Manifest) {
        if let Some(log) = manifest
            .own_log()
            .filter(|log| !listing.files.contains_key(log))
        {
            let message = format!(
                "{log}, which the MANIFEST names, is not here: any writes that it held are gone, \
                 and LevelDB opens without them"
            );
            self.note(Cause::MissingFile, message);
        }
        for (&name, file) in &listing.files {
            if name != Name::Current && name != own && !manifest.uses(name) {
                let message = format!(
                    "{} is a leftover that the database does not use",
                    file.name()
                );
                self.note(Cause::LeftoverFile, message);
            }
        }
    }
}

/// Whether the first live log is not the one that the MANIFEST ends with.
fn has_newer_log(listing: &Listing, manifest: &Manifest, options: &Options) -> bool {
    let oldest = manifest.log_number.unwrap_or(0);
    let is_live = |name: Name| matches!(name, Name::Log(number) if number >= oldest);
    let Some((name, path)) = listing.data().find(|(name, _)| is_live(*name)) else {
        return false;
    };
    match manifest.own_log() {
        Some(own) => own != name,
        None => first_sequence(path, options)
            .is_none_or(|first| Some(first.saturating_sub(1)) > manifest.last_sequence),
    }
}

fn first_sequence(log: &Path, options: &Options) -> Option<u64> {
    let source = Source::open(log).ok()?;
    let format: &dyn Format = &log::Profile::of(&source, None).ok()?;
    format.first_version(&source, options, |version| version.seq)
}
