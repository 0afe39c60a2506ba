//! Writes a new database that holds the newest surviving version of each key.
//!
//! Under the bytewise comparator, that is sorted tables in the last level. Any other order is
//! known only to the database's own program, so the versions go into a log, which that program
//! sorts when it opens the folder.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;

use super::collect::Collector;
use super::survivor::Past;
use crate::event::{Compression, Edit, NewFile, Version};
use crate::formats::Options;
use crate::formats::leveldb::key::InternalKey;
use crate::formats::leveldb::names::Name;
use crate::formats::leveldb::{BYTEWISE, batch, edit, log, table};

const TABLE_SIZE: u64 = 2 << 20;
const BATCH_SIZE: usize = 16 << 10;
const LAST_LEVEL: u64 = 6;
const MANIFEST: Name = Name::Manifest(1);
const LOG_NUMBER: u64 = 2;

pub struct Rebuilt {
    pub keys: u64,
    pub tables: u64,
    pub compression: Compression,
}

/// `folder` exists and is empty. New sequence numbers will begin above the old ones.
pub fn rebuild(
    collector: Collector,
    comparator: &[u8],
    past: Past,
    folder: &Path,
    options: &Options,
) -> Result<Rebuilt> {
    let (compression, mut last_seq) = (
        collector.tally.compression(),
        past.last_seq.max(collector.last_seq),
    );
    let mut manifest = log::Writer::new(create(folder, MANIFEST)?, None);
    manifest.add(&edit::encode(&Edit {
        comparator: Some(comparator),
        ..Edit::default()
    }))?;
    let mut tables = Tables {
        folder,
        compression,
        manifest,
        next_number: LOG_NUMBER + 1,
        open: None,
        smallest: Vec::new(),
        largest: Vec::new(),
    };
    let (mut log, mut batch, mut keys) = (
        log::Writer::new(create(folder, Name::Log(LOG_NUMBER))?, None),
        batch::Builder::new(1),
        0,
    );
    collector.survivors(past, options, |version, value| {
        keys += 1;
        if comparator == BYTEWISE {
            return tables.add(version, value);
        }
        batch.put(version.key, value);
        Ok(if batch.size() < BATCH_SIZE {
            Ok(())
        } else {
            log.add(&batch.take())
        }?)
    })?;
    if batch.size() > batch::HEADER {
        log.add(&batch.take())?;
    }
    if comparator != BYTEWISE {
        last_seq = 0;
    }
    tables.end_table()?;
    let numbers = Edit {
        log_number: Some(LOG_NUMBER),
        next_file_number: Some(tables.next_number),
        last_sequence: Some(last_seq),
        ..Edit::default()
    };
    tables.manifest.add(&edit::encode(&numbers))?;
    let mut current = create(folder, Name::Current)?;
    writeln!(current, "{MANIFEST}")?;
    [log.into_inner(), tables.manifest.into_inner(), current]
        .into_iter()
        .try_for_each(close)?;
    Ok(Rebuilt {
        keys,
        tables: tables.next_number - LOG_NUMBER - 1,
        compression,
    })
}

fn create(folder: &Path, name: Name) -> Result<BufWriter<File>> {
    Ok(BufWriter::with_capacity(
        256 << 10,
        File::create_new(folder.join(name.to_string()))?,
    ))
}

fn close(file: BufWriter<File>) -> Result<()> {
    Ok(file
        .into_inner()
        .map_err(|error| error.into_error())?
        .sync_all()?)
}

struct Tables<'a> {
    folder: &'a Path,
    compression: Compression,
    manifest: log::Writer<BufWriter<File>>,
    next_number: u64,
    open: Option<table::Writer<BufWriter<File>>>,
    smallest: Vec<u8>,
    largest: Vec<u8>,
}

impl Tables<'_> {
    fn add(&mut self, version: &Version<'_>, value: &[u8]) -> Result<()> {
        self.largest.clear();
        InternalKey {
            user: version.key,
            seq: version.seq,
            is_put: true,
        }
        .encode(&mut self.largest);
        let writer = match &mut self.open {
            Some(writer) => writer,
            None => {
                self.smallest.clone_from(&self.largest);
                self.open.insert(table::Writer::new(
                    create(self.folder, Name::Table(self.next_number))?,
                    self.compression,
                ))
            }
        };
        writer.add(&self.largest, value)?;
        if writer.size() < TABLE_SIZE {
            Ok(())
        } else {
            self.end_table()
        }
    }

    fn end_table(&mut self) -> Result<()> {
        let Some(writer) = self.open.take() else {
            return Ok(());
        };
        let (file, size) = writer.finish()?;
        close(file)?;
        let file = NewFile {
            level: LAST_LEVEL,
            number: self.next_number,
            size,
            smallest: &self.smallest,
            largest: &self.largest,
        };
        self.next_number += 1;
        Ok(self.manifest.add(&edit::encode(&Edit {
            new_files: vec![file],
            ..Edit::default()
        }))?)
    }
}
