//! Reads a result again while it is still hidden, and compares it with what the input held.
//!
//! 1. Whoever hands records to a writer first adds them, as they were read, to a `digest`.
//! 2. The ordinary reader reads what was written. It corrects nothing, and must find no damage.
//! 3. Its records must have the same digest. Otherwise the run fails, and the result is removed.

use std::fmt::Display;
use std::path::Path;

use anyhow::Result;

use super::digest::{Checksum, DatabaseDigest, Digest, FileDigest};
use crate::database::catalog::replay;
use crate::database::{self, Database, FileInfo, Listing, Manifest};
use crate::event::{Body, Cause, Damage, Event, FnSink, Refusal};
use crate::formats::{Depth, Options, format_as};
use crate::source::Source;
use crate::{parallel, words};

/// The faults of records themselves, which a true copy has too.
const COPIED_FAULTS: [Cause; 4] = [
    Cause::BadBatch,
    Cause::BadEdit,
    Cause::BadKey,
    Cause::KeyOrder,
];

pub fn bytes(path: &Path, expected: &Checksum) -> Result<()> {
    if Checksum::of_file(path)? != *expected {
        return Err(mismatch("it has other bytes"));
    }
    Ok(())
}

pub fn file(path: &Path, expected: &FileDigest, options: &Options) -> Result<()> {
    let options = &strict(options);
    let source = Source::open(path)?;
    let mut found = expected.blank();
    let mut sink = FnSink(|event: &Event<'_>| {
        found.take(event);
        match event {
            Event::Damage(damage) if !COPIED_FAULTS.contains(&damage.cause) => Err(damaged(damage)),
            _ => Ok(()),
        }
    });
    format_as(expected.format, path, &source, options)?.decode(&source, options, &mut sink)?;
    compare(expected.digest, found.digest)
}

pub fn manifest(path: &Path, expected: &Manifest) -> Result<()> {
    let options = Options {
        engine: Some(expected.engine),
        ..strict(&Options::default())
    };
    let found = replay::read(&FileInfo::new(path.to_owned(), 0), &options)?;
    compare(Digest::of_manifest(expected), Digest::of_manifest(&found))
}

/// `folder` is a rebuilt database: it holds nothing but what is expected.
pub fn database(folder: &Path, expected: &DatabaseDigest, options: &Options) -> Result<()> {
    let jobs = options.jobs;
    let options = &strict(options);
    let database = Database::open(folder, Listing::of(folder)?, options, false);
    database.send_findings(&mut FnSink(refuse_damage))?;
    let mut found = DatabaseDigest::default();
    database
        .manifest()
        .inspect(|manifest| found.add_families(manifest));
    let listing = database.listing();
    if listing.logs().any(|(_, log)| log.size > 0) {
        read_merged(&database, options, &mut found)?;
    } else {
        // A table is in the order of the merge already, so each can be read on its own.
        let tables: Vec<&FileInfo> = listing.tables().map(|(_, it)| it).collect();
        for digest in parallel::map(&tables, jobs, |table| read_table(&database, table, options)) {
            found.digest.join(digest?);
        }
    }
    compare(expected.digest, found.digest)
}

fn read_merged(database: &Database, options: &Options, found: &mut DatabaseDigest) -> Result<()> {
    let mut failure = None;
    let collector = database::collect(database, options, |_, damage| {
        failure.get_or_insert_with(|| damaged(damage));
    })?;
    if let Some(failure) = failure {
        return Err(failure);
    }
    collector.merge(options, |row| {
        if row.membership.is_used() {
            found.add(&row.version);
        }
        Ok(())
    })
}

fn read_table(database: &Database, table: &FileInfo, options: &Options) -> Result<Digest> {
    let mut options = *options;
    let file_context = database.context_of(&table.path);
    file_context.apply_to(&mut options);
    let mut found = DatabaseDigest::default();
    if let Some((source, format)) = table.open(&options)?.filter(|_| file_context.is_listed) {
        let mut sink = FnSink(|event: &Event<'_>| {
            if let Event::Record(record) = event
                && let Body::Version(version) = &record.body
            {
                found.add(version);
            }
            refuse_damage(event)
        });
        format.decode(&source, &options, &mut sink)?;
    }
    Ok(found.digest)
}

/// A record that was within the limits can share its new block or batch with others.
fn strict(options: &Options) -> Options {
    let limit = options.max_block.max(options.max_record);
    let limit = limit.saturating_add(1 << 20);
    Options {
        depth: Depth::Deep,
        correct: false,
        max_block: limit,
        max_record: limit,
        ..options.for_probe()
    }
}

pub fn compare(expected: Digest, found: Digest) -> Result<()> {
    if found.records != expected.records {
        let found = words::count(found.records, "record");
        let expected = words::grouped(expected.records);
        return Err(mismatch(format!("it has {found} instead of {expected}")));
    }
    if found != expected {
        return Err(mismatch("its records differ from those of the input"));
    }
    Ok(())
}

#[inline]
fn refuse_damage(event: &Event<'_>) -> Result<()> {
    match event {
        Event::Damage(damage) => Err(damaged(damage)),
        _ => Ok(()),
    }
}

fn damaged(damage: &Damage) -> anyhow::Error {
    mismatch(format!("it is damaged ({})", damage.message))
}

pub fn mismatch(what: impl Display) -> anyhow::Error {
    let why = format!(
        "the result was read back and is wrong, so it was removed: {what}; this is a fault of \
         blocksleuth or of the machine, and the input is unchanged"
    );
    Refusal::error(Cause::ReadBack, why)
}
