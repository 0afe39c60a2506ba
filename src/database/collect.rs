//! Reads each file of a database once, and prepares it for the merge.
//!
//! A table in bytewise order is merged straight from its blocks. Logs and other tables are sorted
//! into scratch space first.

use std::path::Path;

use anyhow::Result;

use super::chromium::Clock;
use super::cursor::{self, Cursor, File, Place, Store};
use super::spill::{Sorter, Spill};
use crate::event::{Body, Event, FnSink, Record, Sink, Tally};
use crate::formats::leveldb::{KeyMode, log};
use crate::formats::{Format, Options};
use crate::source::Source;

/// IndexedDB keeps its schema's version under this key.
const INDEXEDDB_KEY: &[u8] = &[0; 5];

#[derive(Default)]
pub struct Collector {
    files: Vec<File>,
    sorter: Sorter,
    blocks: Spill,
    tables: Vec<Cursor>,
    clock: Clock,
    /// Of all files together.
    pub tally: Tally,
    pub last_seq: u64,
    pub has_unsorted_table: bool,
    pub has_indexeddb_key: bool,
}

impl Collector {
    /// Whether files of `format` hold versions of keys.
    pub fn takes(format: &Format) -> bool {
        match format {
            Format::Log(profile) => profile.content == log::Content::Batches,
            Format::Table(profile) => profile.keys == KeyMode::Internal,
            _ => false,
        }
    }

    /// `decode` reads the file. Every event goes on to `sink`.
    pub fn add(
        &mut self,
        path: &Path,
        source: &Source,
        format: &Format,
        is_leftover: bool,
        decode: impl Fn(&mut dyn Sink) -> Result<()>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let (file, is_table, start) = (
            self.files.len(),
            matches!(format, Format::Table(_)),
            self.blocks.size(),
        );
        let pinned = (!source.can_reopen()).then(|| source.clone());
        self.files.push(File {
            path: path.to_owned(),
            is_leftover,
            pinned,
        });
        let (mut first_key, mut last, mut is_sorted, mut is_plain) =
            (None, (Vec::new(), u64::MAX), true, true);
        let mut take = FnSink(|event: &Event<'_>| {
            self.tally.count(event);
            match event {
                Event::Block(block) => self.blocks.append(&cursor::note_block(block))?,
                Event::Skipped(_) => is_plain = false,
                Event::Record(
                    record @ Record {
                        body: Body::Version(version),
                        ..
                    },
                ) => {
                    self.last_seq = self.last_seq.max(version.seq);
                    self.has_indexeddb_key |= version.key == INDEXEDDB_KEY;
                    if is_table {
                        is_sorted &= version
                            .key
                            .cmp(&last.0)
                            .then(last.1.cmp(&version.seq))
                            .is_ge();
                        first_key.get_or_insert_with(|| version.key.to_vec());
                        version.key.clone_into(&mut last.0);
                        last.1 = version.seq;
                    } else {
                        self.sort(file, record)?;
                    }
                }
                _ => {}
            }
            sink.event(event)
        });
        decode(&mut take)?;
        self.has_unsorted_table |= !is_sorted;
        match first_key {
            Some(key) if is_sorted && is_plain => {
                self.tables
                    .push(Cursor::new(Some(file), start..self.blocks.size(), &key))
            }
            Some(_) => {
                let mut sort = FnSink(|event: &Event<'_>| {
                    if let Event::Record(record) = event {
                        self.sort(file, record)
                    } else {
                        Ok(())
                    }
                });
                decode(&mut sort)?;
            }
            None => {}
        }
        Ok(())
    }

    fn sort(&mut self, file: usize, record: &Record<'_>) -> Result<()> {
        let Body::Version(version) = &record.body else {
            return Ok(());
        };
        self.sorter.add(
            version,
            Place {
                file,
                offset: record.offset,
                integrity: record.integrity,
                time: self.clock.time(version),
            },
        )
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|file| file.path.as_path())
    }

    pub(super) fn finish(mut self, options: &Options) -> Result<(Store, Vec<Cursor>)> {
        self.sorter.end_run()?;
        self.tables.append(&mut self.sorter.runs);
        let (pages, blocks) = (self.sorter.spill.finish()?, self.blocks.finish()?);
        Ok((
            Store {
                files: self.files,
                pages,
                blocks,
                options: *options,
                open: Vec::new(),
            },
            self.tables,
        ))
    }
}
