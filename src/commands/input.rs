//! One opened and recognised file.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;

use super::walk::{Entry, Folder};
use super::{Refusal, Settings};
use crate::database::Standing;
use crate::database::chromium::Storage;
use crate::event::{Cause, Description, Event, Sink, WorkerOutput, WorkerSink};
use crate::formats::leveldb::KeyMode;
use crate::formats::{Depth, Detected, Format, FormatName, Hints, Options, detect, fs2, journald};
use crate::source::Source;

pub struct Input<'e> {
    pub entry: &'e Entry,
    pub source: Source,
    pub format: Format,
    pub options: Options,
    pub standing: Standing,
    is_in_database: bool,
}

impl<'e> Input<'e> {
    /// `None` for a file of another kind inside a folder.
    pub fn open(entry: &'e Entry, settings: &Settings) -> Result<Option<Self>> {
        Self::recognise(entry, Source::open(&entry.path)?, settings)
    }

    pub fn recognise(
        entry: &'e Entry,
        source: Source,
        settings: &Settings,
    ) -> Result<Option<Self>> {
        let (mut options, folder) = (settings.options, entry.folder.as_deref());
        if settings.forced == Some(FormatName::LeveldbDatabase) && entry.is_named {
            return Err(Refusal(
                Cause::Unrecognised,
                "is a file, and a LevelDB database is a folder".into(),
            )
            .into());
        }
        // A named file is judged on its own, but for the order of its keys.
        let database = folder
            .filter(|_| !entry.is_named || options.depth == Depth::Deep)
            .and_then(Folder::database);
        let mut standing = database
            .map(|database| database.standing(&entry.path))
            .unwrap_or_default();
        standing.is_leftover &= !entry.is_named;
        options.bytewise = standing.is_bytewise;
        options.keys = options
            .keys
            .or((standing.is_listed && !entry.is_named).then_some(KeyMode::Internal));
        let hints = Hints {
            path: &entry.path,
            forced: settings.forced,
            is_named: entry.is_named,
            in_database: database.is_some() && !entry.is_named,
        };
        let refusal = match detect(&source, hints, &options)? {
            Detected::Known(format) => {
                let (source, is_in_database) = (source.metered(settings.meter.clone()), hints.in_database);
                return Ok(Some(Self { entry, source, format, options, standing, is_in_database }));
            }
            Detected::Unsupported(what) => Refusal(Cause::Unsupported, what),
            _ if !source.bad_sectors().is_empty() => Refusal(Cause::Unreadable, format!("cannot read: {}", source.bad_sectors()[0].reason)),
            _ if !entry.is_named => return Ok(None),
            Detected::Neighbour(what) => Refusal(Cause::Unsupported, what.into()),
            Detected::Unknown => Refusal(
                Cause::Unrecognised,
                "not recognised as a LevelDB, fs2 or journald file; --format forces a format, and `carve` searches any file for records".into(),
            ),
        };
        Err(refusal.into())
    }

    /// A file that the user named, for a command that takes no folder.
    pub fn named(entry: &'e Entry, settings: &Settings) -> Result<Self> {
        Self::open(entry, settings)?.ok_or_else(|| anyhow::anyhow!("not recognised"))
    }

    pub fn path(&self) -> &'e Path {
        &self.entry.path
    }

    pub fn describe(&self) -> Description {
        self.format.describe(self.source.size())
    }

    pub fn storage(&self) -> Arc<Storage> {
        match (&self.format, &self.entry.folder) {
            (Format::Log(_) | Format::Table(_), Some(folder))
                if crate::formats::leveldb::names::Name::of(self.path()).is_some() =>
            {
                folder.storage()
            }
            (Format::Log(_) | Format::Table(_), _) => {
                Arc::new(Storage::in_file(&self.source, &self.format, &self.options))
            }
            _ => Arc::default(),
        }
    }

    /// `order` carries what the folder's earlier journal files said.
    pub fn decode(&self, order: &mut journald::Order, sink: &mut dyn Sink) -> Result<()> {
        match self.format {
            Format::Journald(version) => {
                journald::decode(&self.source, version, order, &self.options, sink)
            }
            Format::Fs2(reading) if !self.entry.is_named => {
                fs2::check_chain(self.path(), &self.source, reading, sink)?;
                self.format.decode(&self.source, &self.options, sink)
            }
            _ => self.decode_alone(&self.options, sink),
        }
    }

    pub fn decode_alone(&self, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        if self.standing.is_leftover {
            return self
                .format
                .decode(&self.source, options, &mut Leftover(sink));
        }
        if self.is_in_database
            && let Some(damage) =
                self.standing
                    .misplacement(self.path(), &self.source, &self.format, options)
        {
            sink.damage(&damage)?;
        }
        self.format.decode(&self.source, options, sink)
    }
}

/// A writer that is interrupted leaves an unfinished file, which its database never took into use.
struct Leftover<'s>(&'s mut dyn Sink);

impl Sink for Leftover<'_> {
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        match event {
            Event::Damage(damage)
                if matches!(
                    (damage.cause, damage.offset),
                    (Cause::Truncated | Cause::TornTail, 1..) | (Cause::EmptyTable, _)
                ) =>
            {
                self.0.note(
                    damage.offset,
                    Cause::LeftoverFile,
                    "this leftover file was never finished".into(),
                )
            }
            _ => self.0.event(event),
        }
    }

    fn fork(&self) -> Option<Box<dyn WorkerSink>> {
        self.0.fork()
    }

    fn join(&mut self, part: WorkerOutput<'_>) -> Result<()> {
        self.0.join(part)
    }
}
