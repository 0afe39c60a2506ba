//! Checks the files that name others: CURRENT, Pebble's markers, OPTIONS and a backup's list. Also checks
//! that the live files have the very names that the engine looks for.

use super::findings::Findings;
use crate::database::catalog::backup::Backup;
use crate::database::catalog::current;
use crate::database::catalog::listing::Listing;
use crate::database::catalog::manifest::Manifest;
use crate::database::catalog::markers::{self, PebbleFormat};
use crate::database::catalog::options_file::OptionsFile;
use crate::event::Cause;
use crate::formats::Engine;
use crate::formats::lsm::names::Name;
use crate::{output, words};

/// Checks the file that names the MANIFEST. `manifest` is the one that is read.
pub fn check_pointer(
    listing: &Listing,
    engine: Engine,
    manifest: Option<&Manifest>,
    findings: &mut Findings,
) {
    match PebbleFormat::of(listing, engine) {
        Some(format) => check_markers(listing, format, findings),
        None => check_current(listing, engine, manifest, findings),
    }
}

fn check_current(
    listing: &Listing,
    engine: Engine,
    manifest: Option<&Manifest>,
    findings: &mut Findings,
) {
    let text = listing.current();
    let named = text.as_deref().and_then(current::named_manifest);
    let named_file = named.and_then(|name| listing.files.get(&name));
    let has_manifest = manifest.is_some() || listing.manifests().next().is_some();
    if let Some(name) = named.filter(|_| !has_manifest) {
        findings.damage(
            name,
            Cause::MissingManifest,
            format!("{name}, which CURRENT names, is missing"),
        );
        return;
    }
    let other = manifest
        .map(|manifest| &manifest.file)
        .filter(|&file| Some(file) != named_file);
    let is_there = listing.files.contains_key(&Name::Current);
    let fault = match (&text, named) {
        // It may be sound, and is reported in its own turn.
        (None, _) if is_there && has_manifest => return,
        (None, _) if is_there => "cannot be read".into(),
        (None, _) => "is missing".into(),
        (_, Some(name)) if named_file.is_none() => format!("names {name}, which is missing"),
        (_, Some(name)) if other.is_some() => format!(
            "names {name}, which is damaged, or older than the folder as after a backup was copied over it"
        ),
        (Some(text), _) => match current::fault(text, engine) {
            Some(fault) => fault,
            None => return,
        },
    };
    let cause = if is_there {
        Cause::BadCurrent
    } else {
        Cause::MissingCurrent
    };
    let instead = other.map_or(String::new(), |file| {
        format!("; {} is read instead", file.name())
    });
    findings.damage(Name::Current, cause, format!("CURRENT {fault}{instead}"));
    if !has_manifest {
        findings.damage(
            "MANIFEST",
            Cause::MissingManifest,
            "the folder has no MANIFEST".into(),
        );
    }
}

/// Since its second format, Pebble names its MANIFEST in the name of a marker, and not in CURRENT.
fn check_markers(listing: &Listing, format: PebbleFormat, findings: &mut Findings) {
    let mut missing = |kind: &str, purpose: &str| {
        let name = format!("marker.{kind}");
        let why = format!(
            "the empty file {name}.*, which {purpose}, is missing; Pebble may take the folder for a \
             new database and delete its tables"
        );
        findings.damage(name, Cause::MissingCurrent, why);
    };
    if format.evidence.is_some() {
        missing(markers::FORMAT, "gives the folder's format");
    }
    let has_marker = listing.marker(markers::MANIFEST).is_some();
    match listing.named_manifest().filter(|_| has_marker) {
        None => missing(markers::MANIFEST, "names the MANIFEST"),
        Some(name) if listing.files.contains_key(&name) => {}
        Some(name) => {
            let why = format!("{name}, which the marker names, is missing");
            findings.damage(name, Cause::MissingManifest, why);
        }
    }
}

pub fn check_file_names(listing: &Listing, manifest: &Manifest, findings: &mut Findings) {
    let engine = manifest.engine;
    let mut misnamed = listing.files.iter().filter(|&(&name, file)| {
        let is_live = name == Name::Current || *file == manifest.file || manifest.uses(name);
        is_live && !engine.finds(name, &file.name())
    });
    let Some((name, file)) = misnamed.next() else {
        return;
    };
    let mut message = format!(
        "{} should be called {}: {} goes by the exact name",
        file.name(),
        engine.file_name(*name),
        engine.title()
    );
    if let more @ 1.. = misnamed.count() {
        message += &format!(
            ", and misses {} too",
            words::count(more as u64, "more file")
        );
    }
    findings.damage(file.name(), Cause::WrongName, message);
}

/// A writer that is interrupted after it has added a family leaves the same, so this is no damage.
pub fn check_options(options: Option<&OptionsFile>, manifest: &Manifest, findings: &mut Findings) {
    let Some(options) = options.filter(|_| manifest.engine == Engine::RocksDb) else {
        return;
    };
    let mut families = manifest.live_families().map(|(_, family)| &family.name);
    if let Some(name) = families.find(|name| options.family(name).is_none()) {
        let (file, name) = (options.file.name(), output::escaped(name));
        let message = format!(
            "{file} lacks the column family '{name}', so a program that takes its families from there fails to open the database"
        );
        findings.note(Cause::OldOptions, message);
    }
}

pub fn check_backup(backup: &Backup, findings: &mut Findings) {
    let list = &backup.list_name;
    if let Some(fault) = backup.fault {
        findings.damage(list, Cause::BadBackup, format!("{list} {fault}"));
    }
    for file in &backup.files {
        if let Some(fault) = backup.fault_of(file) {
            let message = format!("{}, which {list} lists, {fault}", file.name);
            findings.damage(&file.name, Cause::BadBackup, message);
        }
    }
}
