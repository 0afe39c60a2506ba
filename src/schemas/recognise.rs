//! Finds the schema of a database, or of a single file, by its keys.

use std::path::Path;

use anyhow::Result;

use super::bedrock::{WorldRecogniser, may_be_proof, proven_meaning};
use super::dom_storage::{SessionRecogniser, local_meaning, may_be_item};
use super::indexeddb::{IndexedDbRecogniser, StrayRecords};
use super::schema::{Files, Fit, Recogniser, Schema, Stores};
use crate::event::{Body, Event, FnSink, Meaning, Stop, Version};
use crate::formats::lsm::Comparator;
use crate::formats::{Detected, Format, Hints, Options, recognise};
use crate::platform;
use crate::source::{self, Source};

/// Every schema that must see a database before it can give meanings.
fn recognisers() -> Vec<Box<dyn Recogniser>> {
    vec![
        Box::<SessionRecogniser>::default(),
        Box::<IndexedDbRecogniser>::default(),
        Box::<WorldRecogniser>::default(),
    ]
}

/// Whether these logs and tables are a Minecraft world's. It spares the work of the other schemas.
pub fn is_world<'p>(paths: impl Iterator<Item = &'p Path>, options: &Options) -> bool {
    let versions = Versions {
        folder: None,
        opened: None,
        paths: paths.filter(|path| source::is_file(path)).collect(),
        options,
    };
    let mut recogniser = Box::<WorldRecogniser>::default();
    let mut fit = Fit::Possible;
    versions.read(&mut |version| {
        fit = recogniser.see(version);
        fit == Fit::Possible
    });
    fit != Fit::RuledOut && recogniser.finish(&versions).is_some()
}

/// What these logs and tables of one database hold, if a schema knows them.
pub fn title_of(paths: &[&Path], options: &Options) -> Option<&'static str> {
    /// Local Storage has a few records of bookkeeping for each origin.
    const MAX_LOOKED_AT: u32 = 10_000;
    let schema = Meanings::of_files(paths.iter().copied(), options).schema;
    if let Some(schema) = schema {
        return schema.title();
    }
    let versions = Versions {
        folder: None,
        opened: None,
        paths: paths.to_vec(),
        options,
    };
    let mut looked_at = 0;
    let mut is_local_storage = false;
    versions.read(&mut |version| {
        looked_at += 1;
        is_local_storage = local_meaning(version).is_some();
        !is_local_storage && looked_at < MAX_LOOKED_AT
    });
    is_local_storage.then_some("Local Storage")
}

/// Gives the meanings of one database's records.
#[derive(Default)]
pub struct Meanings {
    schema: Option<Box<dyn Schema>>,
}

impl Meanings {
    /// `paths` are the logs and tables of one database.
    pub fn of_files<'p>(paths: impl Iterator<Item = &'p Path>, options: &Options) -> Self {
        let paths: Vec<&Path> = paths.filter(|path| source::is_file(path)).collect();
        // Files in `lost/` come with the others, and lie deeper.
        let folders = paths.iter().map(|path| platform::folder_of(path));
        Self::recognise(&Versions {
            folder: folders.min_by_key(|folder| folder.components().count()),
            opened: None,
            paths,
            options,
        })
    }

    pub fn of_file(path: &Path, source: &Source, format: &dyn Format, options: &Options) -> Self {
        Self::recognise(&Versions {
            folder: path.parent(),
            opened: Some((source, format)),
            paths: Vec::new(),
            options,
        })
    }

    /// For records of any origin, each of which must show its own schema.
    pub fn of_strays() -> Self {
        Self {
            schema: Some(Box::<StrayRecords>::default()),
        }
    }

    pub fn comparator(&self) -> Option<&'static Comparator> {
        self.schema.as_ref()?.comparator()
    }

    pub fn stores(&self) -> Option<&dyn Stores> {
        self.schema.as_ref()?.stores()
    }

    fn recognise(versions: &Versions<'_>) -> Self {
        let mut candidates = recognisers();
        let mut settled = None;
        versions.read(&mut |version| {
            let mut index = 0;
            while let Some(candidate) = candidates.get_mut(index) {
                match candidate.see(version) {
                    Fit::Possible => index += 1,
                    Fit::RuledOut => drop(candidates.remove(index)),
                    Fit::Settled => {
                        settled = Some(candidates.remove(index));
                        candidates.clear();
                    }
                }
            }
            !candidates.is_empty()
        });
        let mut left = settled.into_iter().chain(candidates);
        let schema = left.find_map(|candidate| candidate.finish(versions));
        Self { schema }
    }

    /// Where this is false, `of` gives nothing.
    #[inline(always)]
    pub fn may_know(&self, version: &Version<'_>) -> bool {
        self.schema.is_some() || may_be_item(version) || may_be_proof(version)
    }

    /// Leaves `time` unset.
    #[inline]
    pub fn of<'a>(&'a self, version: &Version<'a>) -> Option<Meaning<'a>> {
        let by_schema = self
            .schema
            .as_ref()
            .and_then(|schema| schema.meaning(version));
        // These records show by themselves what they are, wherever they lie.
        by_schema
            .or_else(|| local_meaning(version))
            .or_else(|| proven_meaning(version))
    }
}

struct Versions<'a> {
    folder: Option<&'a Path>,
    opened: Option<(&'a Source, &'a dyn Format)>,
    paths: Vec<&'a Path>,
    options: &'a Options,
}

impl Versions<'_> {
    /// Reads as long as `wants_more`. A file that cannot be read is reported when its records are wanted.
    fn read(&self, wants_more: &mut dyn FnMut(&Version<'_>) -> bool) {
        let mut read_file = |source: &Source, format: &dyn Format| -> Result<()> {
            if !format.has_versions() {
                return Ok(());
            }
            let mut sink = FnSink(|event: &Event<'_>| match event {
                Event::Record(record) => match &record.body {
                    Body::Version(version) if !wants_more(version) => Err(Stop.into()),
                    _ => Ok(()),
                },
                _ => Ok(()),
            });
            format.decode(source, &self.options.for_probe(), &mut sink)
        };
        if let Some((source, format)) = self.opened {
            let _ = read_file(source, format);
        }
        for path in &self.paths {
            let hints = Hints {
                path,
                forced: None,
                is_named: false,
                in_database: true,
            };
            if let Ok(source) = Source::open(path)
                && let Ok((source, Detected::Known(format))) =
                    recognise(source, hints, self.options)
                && read_file(&source, &*format).is_err_and(|error| error.is::<Stop>())
            {
                return;
            }
        }
    }
}

impl Files for Versions<'_> {
    fn folder(&self) -> Option<&Path> {
        self.folder
    }

    fn for_each_version(&self, see: &mut dyn FnMut(&Version<'_>)) {
        self.read(&mut |version| {
            see(version);
            true
        });
    }
}
