//! Logs and MANIFESTs as a format: how they are recognised, and what they offer.

use std::path::Path;

use anyhow::Result;

use super::dialects::wandb;
use super::header::Framing;
use super::pieces::decode;
use super::profile::{Content, Profile};
use super::restore::{find_lost_crs, has_kept_its_length, restore};
use super::writer::LogCopier;
use super::{explain, recognise};
use crate::event::{Description, Field, Region, Sink};
use crate::formats::detect::detector::{Candidate, Detected, Detector, NameClaim};
use crate::formats::format::{Copier, CopyTarget, Format, Role};
use crate::formats::line_ends::lost_crs::LostCrs;
use crate::formats::lsm::names::Name;
use crate::formats::options::Engine;
use crate::formats::restore::{PatchedFile, Request};
use crate::formats::{FormatName, Options};
use crate::source::Source;

pub struct LogDetector;

impl Detector for LogDetector {
    fn reads(&self, name: FormatName) -> bool {
        matches!(name, FormatName::LeveldbLog | FormatName::LeveldbManifest)
    }

    fn by_signature(&self, file: &Candidate<'_>) -> Result<Option<Detected>> {
        if let Some(version) = wandb::version(file.head).filter(|_| !file.is_text()) {
            if version == 0 {
                return self.accept(file);
            }
            let what =
                format!("a Weights & Biases run of version {version}; only version 0 is read");
            return Ok(Some(Detected::Unsupported(what)));
        }
        if !recognise::starts_like_a_log(file.source)? {
            return Ok(None);
        }
        self.accept(file)
    }

    fn by_name(&self, file: &Candidate<'_>) -> Option<NameClaim> {
        let is_log = match Name::of(file.hints.path) {
            // A program's text log can be named by its date; LevelDB's numbers begin with zeros.
            Some(Name::Log(100_000..)) => {
                file.hints.in_database || file.head.is_empty() || !file.is_text()
            }
            Some(Name::Log(_) | Name::Manifest(_)) => true,
            Some(Name::Table(_)) => false,
            Some(Name::Current) => false,
            None if has_wandb_name(file) => {
                file.head.len() < wandb::FILE_HEADER.len() || !file.is_text()
            }
            // Standard input has no name that could speak against a log without records.
            None => file.head.is_empty() && file.hints.path == Path::new("-"),
        };
        is_log.then_some(NameClaim::Usual)
    }

    fn has_damaged_signature(&self, file: &Candidate<'_>) -> Result<bool> {
        recognise::starts_like_a_damaged_log(file.source)
    }

    fn open(&self, file: &Candidate<'_>) -> Result<Box<dyn Format>> {
        if has_wandb_name(file) && recognise::framing_of(file.source)?.is_none() {
            return Ok(Box::new(Profile::WANDB));
        }
        let is_manifest = matches!(Name::of(file.hints.path), Some(Name::Manifest(_)));
        let mut profile = Profile::of(file.source, is_manifest.then_some(Content::Edits))?;
        profile.content = match (file.hints.forced, profile.content) {
            (Some(FormatName::LeveldbManifest), _) => Content::Edits,
            (Some(FormatName::LeveldbLog), Content::Edits) => Content::Payloads,
            (None, Content::Payloads) if file.options.is_live => Content::Batches,
            (_, content) => content,
        };
        // A reused file gets its new name before its first record, and until then all of it is
        // stale.
        if let Some(Name::Log(number)) = Name::of(file.hints.path)
            && (file.hints.in_database || file.options.engine.is_some())
        {
            profile.log_number = profile.log_number.map(|own| own.max(number as u32));
        }
        Ok(Box::new(profile.in_folder_of(file.options.engine)))
    }
}

fn has_wandb_name(file: &Candidate<'_>) -> bool {
    file.hints
        .path
        .extension()
        .is_some_and(|extension| extension == wandb::EXTENSION)
}

impl Format for Profile {
    fn name(&self) -> FormatName {
        match self.content {
            Content::Edits => FormatName::LeveldbManifest,
            _ => FormatName::LeveldbLog,
        }
    }

    fn describe(&self, size: u64) -> Description {
        let is_manifest = self.content == Content::Edits;
        let title = match (self.engine, is_manifest) {
            _ if self.framing == Framing::Wandb => "Weights & Biases run",
            (Engine::LevelDb, false) => "LevelDB log",
            (Engine::LevelDb, true) => "LevelDB MANIFEST",
            (Engine::RocksDb, false) => "RocksDB log",
            (Engine::RocksDb, true) => "RocksDB MANIFEST",
            (Engine::Pebble, false) => "Pebble log",
            (Engine::Pebble, true) => "Pebble MANIFEST",
        };
        let format = if is_manifest {
            "leveldb-manifest"
        } else {
            "leveldb-log"
        };
        Description::new(format, title, self.dialect(), size)
    }

    fn decode(&self, source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        decode(source, *self, options, sink)
    }

    fn explain(&self, source: &Source, region: Region, _options: &Options) -> Result<Vec<Field>> {
        let mut fields = Vec::new();
        if region.has_structure() {
            explain::explain(source, *self, region, &mut fields)?;
        }
        Ok(fields)
    }

    fn copier<'a>(&self, source: &Source, target: CopyTarget<'a>) -> Result<Box<dyn Copier + 'a>> {
        Ok(Box::new(LogCopier::new(source, *self, target.file)?))
    }

    fn has_kept_its_length(&self, source: &Source) -> Result<bool> {
        // A text-mode conversion is undone only in the standard framing.
        Ok(self.framing != Framing::Standard || has_kept_its_length(source)?)
    }

    fn find_lost_crs(&self, base: &Source, _options: &Options) -> Result<Option<LostCrs>> {
        (self.framing == Framing::Standard)
            .then(|| find_lost_crs(base))
            .transpose()
    }

    fn restore(&self, patched: &mut PatchedFile, request: &Request<'_>) -> Result<()> {
        restore(patched, *self, request)
    }

    fn role(&self) -> Option<Role> {
        if self.framing == Framing::Wandb {
            return None;
        }
        Some(match self.content {
            Content::Edits => Role::Manifest,
            Content::Batches | Content::Payloads => Role::Log,
        })
    }

    fn engine(&self) -> Engine {
        self.engine
    }

    fn has_versions(&self) -> bool {
        self.content == Content::Batches
    }
}
