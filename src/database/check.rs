//! Holds CURRENT and the MANIFEST against the files of a folder.

use std::path::Path;

use super::folder::{Listing, Standing};
use super::manifest::Manifest;
use crate::event::{Body, Cause, Damage, Event, FnSink, KeyRange, Version};
use crate::formats::leveldb::log;
use crate::formats::leveldb::names::Name;
use crate::formats::{Depth, Format, Options};
use crate::source::Source;
use crate::{bytes, platform, words};

#[derive(Default)]
pub struct Findings {
    pub damage: Vec<Damage>,
    pub notes: Vec<(Cause, String)>,
    /// It can be believed when it says that a file is not in use.
    pub is_manifest_sound: bool,
}

/// The MANIFEST that `CURRENT` names, also after an editor has saved it in its own way.
pub fn named_manifest(current: &[u8]) -> Option<Name> {
    let is_wide = current.starts_with(b"\xff\xfe") || current.starts_with(b"\xfe\xff");
    let narrow: Vec<u8> = current
        .iter()
        .skip(2)
        .copied()
        .filter(|&byte| byte != 0)
        .collect();
    let text = if is_wide {
        &narrow
    } else {
        current
            .strip_prefix("\u{feff}".as_bytes())
            .unwrap_or(current)
    };
    Name::parse(text.trim_ascii()).filter(|name| matches!(name, Name::Manifest(_)))
}

impl Findings {
    fn add(
        &mut self,
        file: impl ToString,
        cause: Cause,
        message: String,
        lost: u64,
        keys: Option<&KeyRange>,
    ) {
        self.damage.push(Damage {
            lost,
            keys: keys.cloned(),
            file: Some(file.to_string()),
            ..Damage::without_loss(0..0, cause, message)
        });
    }

    /// The MANIFEST that CURRENT names, or else the newest.
    pub fn choose_manifest(&mut self, listing: &Listing) -> Option<Name> {
        let (current, newest) = (listing.current(), listing.manifests().next_back());
        let named = current.as_deref().and_then(named_manifest);
        if named.is_some_and(|name| listing.files.contains_key(&name)) {
            return named;
        }
        let instead = newest.map_or(String::new(), |name| format!("; {name} is read instead"));
        match (current, named) {
            (_, Some(name)) if newest.is_none() => self.add(
                name,
                Cause::MissingManifest,
                format!("{name}, which CURRENT names, is missing"),
                0,
                None,
            ),
            (_, Some(name)) => self.add(
                "CURRENT",
                Cause::BadCurrent,
                format!("CURRENT names {name}, which is missing{instead}"),
                0,
                None,
            ),
            (None, _) if listing.files.contains_key(&Name::Current) => self.add(
                "CURRENT",
                Cause::BadCurrent,
                format!("CURRENT cannot be read{instead}"),
                0,
                None,
            ),
            (None, _) => self.add(
                "CURRENT",
                Cause::MissingCurrent,
                format!("CURRENT is missing{instead}"),
                0,
                None,
            ),
            (Some(text), _) => {
                let what = if text.is_empty() {
                    "is empty"
                } else if bytes::is_zero(&text) {
                    "is all zeros"
                } else {
                    "names no MANIFEST"
                };
                self.add(
                    "CURRENT",
                    Cause::BadCurrent,
                    format!("CURRENT {what}{instead}"),
                    0,
                    None,
                );
            }
        }
        if newest.is_none() && named.is_none() {
            self.add(
                "MANIFEST",
                Cause::MissingManifest,
                "the folder has no MANIFEST".into(),
                0,
                None,
            );
        }
        newest
    }

    pub fn hold_against(
        &mut self,
        listing: &Listing,
        name: Name,
        manifest: &Manifest,
        options: &Options,
    ) {
        let is_unknown = |name| matches!(name, Name::Table(number) if !manifest.tables.contains_key(&number) && Some(number) >= manifest.next_file_number);
        let has_newer_tables = listing.data().any(|(name, _)| is_unknown(name));
        let own_log = manifest
            .log_number
            .filter(|&number| number > 0)
            .map(Name::Log);
        let first_log = listing
            .data()
            .find(|(name, _)| matches!(name, Name::Log(number) if *number >= manifest.log_number.unwrap_or(0)));
        // A cut between two edits leaves a MANIFEST that is whole, but that its files have outlived.
        let is_outlived = has_newer_tables
            && first_log.is_some_and(|(first, path)| match own_log {
                Some(own) => own != first,
                None => first_sequence(path, options)
                    .is_none_or(|first| Some(first.saturating_sub(1)) > manifest.last_sequence),
            });
        if !manifest.is_complete() {
            self.add(
                name,
                Cause::BadManifest,
                format!("{name} is cut short or damaged: it lacks the numbers that LevelDB needs to open the database"),
                0,
                None,
            );
        } else if is_outlived {
            self.add(
                name,
                Cause::BadManifest,
                format!("{name} is cut short or out of date: newer tables and logs lie beside it"),
                0,
                None,
            );
        }
        let is_whole =
            manifest.is_complete() && !is_outlived && (!manifest.has_gaps || manifest.is_only_torn);
        let mut is_any_missing = false;
        for (&number, table) in &manifest.tables {
            let name = Name::Table(number);
            match listing.files.get(&name) {
                None if is_whole => self.add(
                    name,
                    Cause::MissingTable,
                    format!("{name} is missing"),
                    table.size,
                    Some(&table.keys),
                ),
                None => self.add(
                    name,
                    Cause::MissingTable,
                    format!("{name} is missing, unless a lost edit replaced it"),
                    0,
                    Some(&table.keys),
                ),
                Some((path, size)) if *size != table.size => {
                    let (file, size) = (file_name(path), words::count(*size, "byte"));
                    let message = format!(
                        "{file} has {size}, but the MANIFEST says {}",
                        words::grouped(table.size)
                    );
                    self.add(file, Cause::WrongSize, message, 0, Some(&table.keys));
                }
                Some(_) => {}
            }
            is_any_missing |= !listing.files.contains_key(&name);
        }
        self.is_manifest_sound =
            is_whole && !(has_newer_tables && (is_any_missing || manifest.has_gaps));
        if self.is_manifest_sound {
            self.note_other_files(listing, name, manifest, own_log);
        }
    }

    fn note_other_files(
        &mut self,
        listing: &Listing,
        own: Name,
        manifest: &Manifest,
        own_log: Option<Name>,
    ) {
        if let Some(log) = own_log.filter(|log| !listing.files.contains_key(log)) {
            let message = format!(
                "{log}, which the MANIFEST names, is not here: any writes that it held are gone, and LevelDB opens without them"
            );
            self.notes.push((Cause::MissingFile, message));
        }
        for (&name, (path, _)) in &listing.files {
            let is_used = match name {
                Name::Current => true,
                Name::Manifest(_) => name == own,
                Name::Log(number) => manifest.is_live_log(number),
                Name::Table(number) => manifest.tables.contains_key(&number),
            };
            if !is_used {
                self.notes.push((
                    Cause::LeftoverFile,
                    format!(
                        "{} is a leftover that the database does not use",
                        file_name(path)
                    ),
                ));
            }
        }
    }
}

fn file_name(path: &Path) -> String {
    String::from_utf8_lossy(platform::name_bytes(path)).into_owned()
}

fn first_sequence(path: &Path, options: &Options) -> Option<u64> {
    let source = Source::open(path).ok()?;
    let format = Format::Log(log::Profile::of(&source, None).ok()?);
    first_version(&source, &format, options, |version| version.seq)
}

fn first_version<T>(
    source: &Source,
    format: &Format,
    options: &Options,
    take: impl Fn(Version<'_>) -> T,
) -> Option<T> {
    let mut first = None;
    let mut stop_at_first = FnSink(|event: &Event<'_>| {
        if let Event::Record(record) = event
            && let Body::Version(version) = record.body
        {
            first = Some(take(version));
            anyhow::bail!(crate::event::Stop);
        }
        Ok(())
    });
    format
        .decode(source, &options.for_probe(), &mut stop_at_first)
        .err()
        .and(first)
}

impl Standing {
    /// A sound file can still be the wrong one, as when a file system has crossed two files.
    pub fn misplacement(
        &self,
        path: &Path,
        source: &Source,
        format: &Format,
        options: &Options,
    ) -> Option<Damage> {
        let found = format.describe(source.size()).title;
        let why = match (Name::of(path)?, format) {
            (Name::Log(_), Format::Log(profile)) if profile.content != log::Content::Edits => {
                return None;
            }
            (Name::Log(_), _) => format!("this is a {found}, where the database expects a log"),
            (Name::Table(_), Format::Table(_)) => {
                let keys = self
                    .keys
                    .as_ref()
                    .filter(|_| self.is_bytewise && options.depth == Depth::Deep)?;
                let first = first_version(source, format, options, |version| {
                    Some(version.key.to_vec())
                })?;
                (first < keys.from || first > keys.to)
                    .then(|| "its keys are not those that the MANIFEST lists".into())?
            }
            (Name::Table(_), _) => format!("this is a {found}, where the database expects a table"),
            (Name::Current | Name::Manifest(_), _) => return None,
        };
        Some(Damage {
            keys: Some(self.keys.clone().unwrap_or_default()),
            ..Damage::without_loss(0..0, Cause::WrongFile, why)
        })
    }
}
