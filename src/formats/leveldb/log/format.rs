//! Logs and MANIFESTs as a format: how they are recognised, and what they offer.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;

use super::restore::restore;
use super::{Content, Profile, Writer, decode, explain, returns, starts_like_a_log};
use crate::event::{Description, Event, Field, Region, Sink};
use crate::formats::detector::{Candidate, Detected, Detector, NameClaim};
use crate::formats::format::{Copier, CopyTarget, Format, Role};
use crate::formats::leveldb::names::Name;
use crate::formats::options::Engine;
use crate::formats::restore::{Request, Work};
use crate::formats::returns::Returns;
use crate::formats::{FormatName, Options};
use crate::source::Source;

pub struct LogDetector;

impl Detector for LogDetector {
    fn reads(&self, name: FormatName) -> bool {
        matches!(name, FormatName::LeveldbLog | FormatName::LeveldbManifest)
    }

    fn by_signature(&self, file: &Candidate<'_>) -> Result<Option<Detected>> {
        if !starts_like_a_log(file.source, false)? {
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
            // Standard input has no name that could speak against a log without records.
            None => file.head.is_empty() && file.hints.path == Path::new("-"),
        };
        is_log.then_some(NameClaim::Usual)
    }

    fn has_damaged_signature(&self, file: &Candidate<'_>) -> Result<bool> {
        starts_like_a_log(file.source, true)
    }

    fn open(&self, file: &Candidate<'_>) -> Result<Box<dyn Format>> {
        let is_manifest = matches!(Name::of(file.hints.path), Some(Name::Manifest(_)));
        let mut profile = Profile::of(file.source, is_manifest.then_some(Content::Edits))?;
        profile.content = match (file.hints.forced, profile.content) {
            (Some(FormatName::LeveldbManifest), _) => Content::Edits,
            (Some(FormatName::LeveldbLog), Content::Edits) => Content::Payloads,
            (None, Content::Payloads) if file.options.is_live => Content::Batches,
            (_, content) => content,
        };
        if let Some(engine) = file
            .options
            .engine
            .filter(|&engine| engine != Engine::LevelDb)
        {
            profile.engine = engine;
        }
        Ok(Box::new(profile))
    }
}

impl Format for Profile {
    fn describe(&self, size: u64) -> Description {
        if self.content == Content::Edits {
            Description::new("leveldb-manifest", "LevelDB MANIFEST", self.dialect(), size)
        } else {
            Description::new("leveldb-log", "LevelDB log", self.dialect(), size)
        }
    }

    fn decode(&self, source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        decode(source, *self, options, sink)
    }

    fn explain(&self, source: &Source, region: Region, _options: &Options) -> Result<Vec<Field>> {
        let mut fields = Vec::new();
        if region.has_structure() {
            explain(source, *self, region, &mut fields)?;
        }
        Ok(fields)
    }

    fn copier<'a>(&self, _source: &Source, target: CopyTarget<'a>) -> Result<Box<dyn Copier + 'a>> {
        Ok(Box::new(Writer::new(target.file, self.log_number)))
    }

    fn has_kept_its_length(&self, source: &Source) -> Result<bool> {
        returns::has_kept_its_length(source)
    }

    fn find_returns(&self, base: &Source, _options: &Options) -> Result<Option<Returns>> {
        returns::find_returns(base).map(Some)
    }

    fn restore(&self, work: &mut Work, request: &Request<'_>) -> Result<()> {
        restore(work, *self, request)
    }

    fn role(&self) -> Option<Role> {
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

impl<W: Write> Copier for Writer<W> {
    fn take(&mut self, event: &Event<'_>) -> io::Result<()> {
        match event {
            Event::Payload(payload) => self.add(payload),
            _ => Ok(()),
        }
    }

    fn finish(self: Box<Self>) -> io::Result<()> {
        Ok(())
    }
}
