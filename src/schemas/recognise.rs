//! Finds the schema of a database, or of a single file, by its keys.

use std::path::Path;

use anyhow::Result;

use super::dom_storage::{SessionRecogniser, local_meaning};
use super::schema::{Fit, Recogniser, Schema};
use crate::event::{Body, Event, Meaning, Sink, Stop};
use crate::formats::{Detected, Format, Hints, Options, detect};
use crate::source::{self, Source};

/// Every schema that must see a database before it can give meanings.
fn recognisers() -> Vec<Box<dyn Recogniser>> {
    vec![Box::<SessionRecogniser>::default()]
}

/// Gives the meanings of one database's records.
#[derive(Default)]
pub struct Meanings {
    schema: Option<Box<dyn Schema>>,
}

impl Meanings {
    /// `paths` are the logs and tables of one database.
    pub fn of_files<'p>(paths: impl Iterator<Item = &'p Path>, options: &Options) -> Self {
        let mut candidates = Candidates(recognisers());
        for path in paths.filter(|path| source::is_file(path)) {
            let hints = Hints {
                path,
                forced: None,
                is_named: false,
                in_database: true,
            };
            if let Ok(source) = Source::open(path)
                && let Ok(Detected::Known(format)) = detect(&source, hints, options)
            {
                candidates.read(&source, &*format, options);
            }
            if candidates.0.is_empty() {
                break;
            }
        }
        candidates.finish()
    }

    pub fn of_file(source: &Source, format: &dyn Format, options: &Options) -> Self {
        let mut candidates = Candidates(recognisers());
        candidates.read(source, format, options);
        candidates.finish()
    }

    /// Leaves `time` unset.
    #[inline]
    pub fn of(&self, key: &[u8], value: Option<&[u8]>) -> Option<Meaning> {
        match &self.schema {
            Some(schema) => schema.meaning(key, value),
            // Each of these keys names its origin, so it is known wherever it lies.
            None => local_meaning(key, value),
        }
    }
}

/// The schemas that no version has ruled out yet.
struct Candidates(Vec<Box<dyn Recogniser>>);

impl Candidates {
    fn read(&mut self, source: &Source, format: &dyn Format, options: &Options) {
        if format.has_versions() {
            // A file that cannot be read is reported when its records are wanted.
            let _ = format.decode(source, &options.for_probe(), self);
        }
    }

    fn finish(self) -> Meanings {
        let schema = self.0.into_iter().find_map(Recogniser::finish);
        Meanings { schema }
    }
}

impl Sink for Candidates {
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        let Event::Record(record) = event else {
            return Ok(());
        };
        let Body::Version(version) = &record.body else {
            return Err(Stop.into());
        };
        self.0
            .retain_mut(|candidate| candidate.see(version) == Fit::Possible);
        if self.0.is_empty() {
            return Err(Stop.into());
        }
        Ok(())
    }
}
