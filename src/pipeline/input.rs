//! One opened and recognised file.

use std::cell::RefCell;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::entry::{Entry, Folder};
use super::session::Settings;
use crate::database::{Database, FileContext, Membership, MergeInput};
use crate::event::{
    Cause, Damage, Description, Event, Families, Refusal, Sink, WorkerOutput, WorkerSink,
};
use crate::formats::lsm::names::Name;
use crate::formats::{
    Depth, Detected, Engine, Format, FormatName, Hints, Options, SeriesFile, SeriesReader,
    StreamSink, recognise, report_text_mode,
};
use crate::schemas::Meanings;
use crate::source::{self, Source};

pub struct Input<'e> {
    pub entry: &'e Entry,
    pub source: Source,
    pub format: Box<dyn Format>,
    pub options: Options,
    pub file_context: FileContext,
    /// Set while the file is read as one of a series.
    pub series: Option<SeriesPlace<'e>>,
    /// It was found as one of a database's files, and not named.
    pub is_in_database: bool,
    /// As in `Settings`.
    only_checks: bool,
}

#[derive(Clone, Copy)]
pub struct SeriesPlace<'s> {
    /// It has read the earlier files.
    pub reader: &'s RefCell<Box<dyn SeriesReader>>,
    pub has_successor: bool,
}

impl<'e> Input<'e> {
    /// `None` for a file of another kind inside a folder.
    pub fn open(entry: &'e Entry, settings: &Settings) -> Result<Option<Self>> {
        Self::recognise(entry, Source::open(&entry.path)?, settings)
    }

    /// A file that the user named, for a command that takes no folder.
    pub fn named(entry: &'e Entry, settings: &Settings) -> Result<Self> {
        Self::open(entry, settings)?.context("not recognised")
    }

    pub fn recognise(
        entry: &'e Entry,
        source: Source,
        settings: &Settings,
    ) -> Result<Option<Self>> {
        if settings.forced == Some(FormatName::LeveldbDatabase) && entry.is_named {
            let why = "is a file, and a LevelDB database is a folder";
            return Err(Refusal::error(Cause::Unrecognised, why));
        }
        let mut options = settings.options;
        let is_in_database = !entry.is_named && entry.database().is_some();
        let mut file_context = FileContext::default();
        if is_in_database && let Some(database) = entry.database() {
            file_context = database.context_of(&entry.path);
        } else if options.depth == Depth::Deep
            && let Some(database) = entry.database()
        {
            // A named file is judged on its own, but for the order of its keys.
            file_context.comparator = database.comparator_of_table(&entry.path);
        }
        if !is_in_database {
            file_context.engine = entry.folder.as_deref().and_then(Folder::engine_by_names);
        }
        file_context.apply_to(&mut options);
        let hints = Hints {
            path: &entry.path,
            forced: settings.forced,
            is_named: entry.is_named,
            in_database: is_in_database,
        };
        let (source, detected) = recognise(source, hints, &options)?;
        match detected {
            Detected::Known(format) => Ok(Some(Self {
                entry,
                source: source.metered(settings.meter.clone()),
                format,
                options,
                file_context,
                series: None,
                is_in_database,
                only_checks: settings.only_checks,
            })),
            other => refuse_or_skip(other, entry, &source).map(|()| None),
        }
    }

    pub fn path(&self) -> &'e Path {
        &self.entry.path
    }

    pub fn describe(&self) -> Description {
        self.format.describe(self.source.stored().size())
    }

    pub fn meanings(&self) -> Arc<Meanings> {
        match &self.entry.folder {
            _ if self.format.role().is_none() => Arc::default(),
            Some(folder) if Name::of(self.path()).is_some() => folder.meanings(),
            _ => Arc::new(Meanings::of_file(
                self.path(),
                &self.source,
                &*self.format,
                &self.options,
            )),
        }
    }

    pub fn families(&self) -> Arc<Families> {
        let of_database = self.entry.database().filter(|_| {
            self.options
                .engine
                .is_some_and(|engine| engine != Engine::LevelDb)
        });
        match of_database.map(Database::families) {
            Some(families) if !families.is_empty() => families,
            _ => Arc::new(self.format.families()),
        }
    }

    pub fn decode(&self, sink: &mut dyn Sink) -> Result<()> {
        self.decode_with(&self.options, sink)
    }

    pub fn decode_with(&self, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        report_text_mode(&self.source, sink, |sink| self.decode_source(options, sink))
    }

    fn decode_source(&self, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        if let Some(place) = self.series {
            let file = self.in_series(place, options);
            return place.reader.borrow_mut().decode(&file, sink);
        }
        if !self.entry.is_named {
            self.format
                .check_references(self.path(), &self.source, sink)?;
        }
        let file_context = &self.file_context;
        if self.is_in_database
            && let Some(damage) = file_context.wrong_file(self.path(), &self.source, &*self.format)
        {
            sink.damage(&damage)?;
        }
        let is_unused = self.is_in_database
            && !file_context.membership.is_used()
            && !file_context.has_live_name;
        let is_leftover = is_unused
            && (self.format.role().is_some() || file_context.membership == Membership::Leftover);
        let mut lenient = LenientSink {
            sink,
            is_leftover,
            is_continued: file_context.is_continued,
            needs_records: !self.only_checks && !is_leftover,
        };
        // It costs a call for each event, so it is left out where it would change nothing.
        if lenient.needs_records && !lenient.is_continued {
            return self.format.decode(&self.source, options, lenient.sink);
        }
        self.format.decode(&self.source, options, &mut lenient)
    }

    pub fn with_merge_input<T>(&self, read: impl FnOnce(&MergeInput<'_>) -> T) -> T {
        read(&MergeInput {
            path: self.path(),
            source: &self.source,
            format: &*self.format,
            options: &self.options,
            file_context: &self.file_context,
            decode: &|sink| self.decode(sink),
        })
    }

    /// Whether its records join into streams.
    pub fn has_streams(&self) -> bool {
        self.series.is_some()
    }

    pub fn decode_streams(&self, sink: &mut dyn StreamSink) -> Result<()> {
        let place = self.series.context("this file holds no streams")?;
        report_text_mode(&self.source, sink, |_| Ok(()))?;
        let file = self.in_series(place, &self.options);
        place.reader.borrow_mut().decode_streams(&file, sink)
    }

    fn in_series<'a>(&'a self, place: SeriesPlace<'_>, options: &'a Options) -> SeriesFile<'a> {
        SeriesFile {
            path: self.path(),
            source: &self.source,
            options,
            has_successor: place.has_successor,
        }
    }
}

/// A file that is not read is an error, unless it is just another kind of file inside a folder.
fn refuse_or_skip(detected: Detected, entry: &Entry, source: &Source) -> Result<()> {
    if let Detected::Unsupported(what) = detected {
        return Err(Refusal::error(Cause::Unsupported, what));
    }
    if let Some(bad) = source.bad_sectors().first() {
        return Err(Refusal::error(
            Cause::Unreadable,
            format!("cannot read: {}", bad.reason),
        ));
    }
    match detected {
        _ if !entry.is_named => Ok(()),
        _ if source::archive_of(&entry.path) == Some(&entry.path) => Err(Refusal::error(
            Cause::Unsupported,
            "is a zip archive, and this command needs a file; name a member, as in world.mcworld/db/000005.ldb",
        )),
        Detected::Neighbour(what) => Err(Refusal::error(Cause::Unsupported, what)),
        _ if source.size() == 0 => Err(Refusal::error(
            Cause::Unrecognised,
            "is empty, and its name is not that of a LevelDB log or table; --format forces a format",
        )),
        _ => Err(Refusal::error(
            Cause::Unrecognised,
            "not recognised as a LevelDB, RocksDB, Pebble, fs2 or journald file; --format forces a format, and \
             `carve` searches any file for records",
        )),
    }
}

/// Turns into notes what does no harm to this file, or to what is asked of it.
struct LenientSink<'s> {
    sink: &'s mut dyn Sink,
    /// A writer that is interrupted leaves an unfinished file, which its database never took into use.
    is_leftover: bool,
    /// As in `FileContext`.
    is_continued: bool,
    needs_records: bool,
}

impl Sink for LenientSink<'_> {
    #[inline]
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        match event {
            Event::Damage(damage) if self.is_leftover && is_unfinished(damage) => {
                let message = "this leftover file was never finished".into();
                self.sink.note(damage.offset, Cause::LeftoverFile, message)
            }
            Event::Damage(damage) if self.is_continued && damage.cause == Cause::TornTail => {
                let message =
                    "Pebble went on in the log's next piece in the middle of this record".into();
                self.sink.note(damage.offset, Cause::Stale, message)
            }
            Event::Skipped(note) if !self.needs_records && note.cause == Cause::Unsupported => self
                .sink
                .note(note.offset, Cause::NotDecoded, note.message.clone()),
            _ => self.sink.event(event),
        }
    }

    fn fork(&self) -> Option<Box<dyn WorkerSink>> {
        self.sink.fork()
    }

    fn join(&mut self, output: WorkerOutput<'_>) -> Result<()> {
        self.sink.join(output)
    }
}

/// A file that is cut inside its first structure may be no storage file at all, unless it is empty.
fn is_unfinished(damage: &Damage) -> bool {
    let is_cut = matches!(damage.cause, Cause::Truncated | Cause::TornTail);
    let is_empty = damage.end() == 0 && damage.cause != Cause::WrongFile;
    (is_cut && damage.offset > 0) || is_empty
}
