//! Holds back the files of a series until all of them are known, so that they can be read in order.

use std::cell::RefCell;

use anyhow::Result;

use super::entry::Entry;
use super::input::{Input, SeriesPlace};
use super::session::Settings;
use crate::formats::{Series, SeriesMember};
use crate::source::{ClosedSource, Source};

struct WaitingFile {
    entry: Entry,
    source: ClosedSource,
    number: Option<u32>,
}

/// The files of one folder that continue each other.
pub struct WaitingSeries {
    series: &'static dyn Series,
    files: Vec<WaitingFile>,
}

impl WaitingSeries {
    pub fn new(series: &'static dyn Series) -> Self {
        Self {
            series,
            files: Vec::new(),
        }
    }

    pub fn add(&mut self, entry: Entry, source: &Source) {
        self.files.push(WaitingFile {
            source: ClosedSource::new(&entry.path, source),
            number: self.series.number(source),
            entry,
        });
    }

    pub fn shares_folder_with(&self, entry: &Entry) -> bool {
        self.files
            .last()
            .is_none_or(|last| last.entry.path.parent() == entry.path.parent())
    }

    /// Whether the user named its files one by one.
    pub fn is_named(&self) -> bool {
        self.files.first().is_some_and(|first| first.entry.is_named)
    }

    /// Opens each file in its turn, and hands it to `read`.
    pub fn read_in_order(
        &self,
        settings: &Settings,
        mut read: impl FnMut(&Entry, Result<Option<Input<'_>>>) -> Result<()>,
    ) -> Result<()> {
        let members: Vec<SeriesMember<'_>> = self
            .files
            .iter()
            .map(|file| SeriesMember {
                path: &file.entry.path,
                number: file.number,
            })
            .collect();
        let order = self.series.reading_order(&members);
        let reader = RefCell::new(self.series.reader());
        let mut files = order.into_iter().map(|index| &self.files[index]).peekable();
        while let Some(file) = files.next() {
            // Numbers that start again show that the writer did too.
            let has_successor = files
                .peek()
                .is_some_and(|next| next.number.is_none() || next.number > file.number);
            let mut opened = file
                .source
                .open()
                .and_then(|source| Input::recognise(&file.entry, source, settings));
            if let Ok(Some(input)) = &mut opened {
                input.series = Some(SeriesPlace {
                    reader: &reader,
                    has_successor,
                });
            }
            read(&file.entry, opened)?;
        }
        Ok(())
    }
}
