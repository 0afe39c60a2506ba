//! A new database from what survives of an old one.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::new_database::{NewDatabase, Written};
use super::staging::{self, StagedFolder};
use super::survivors::Survivors;
use crate::database::{Collector, Database};
use crate::event::{Cause, Compression, Note, Refusal, Value};
use crate::formats::Options;
use crate::formats::leveldb::BYTEWISE;
use crate::output::{self, Printer};
use crate::pipeline::{Entry, Folder, Item, Session, Versions, Walk, read_versions};
use crate::schemas::indexeddb;
use crate::{platform, words};

pub fn rebuild_database(
    session: &mut Session,
    path: &Path,
    out: &Path,
    comparator: Option<&[u8]>,
) -> Result<()> {
    let roots = [path.to_owned()];
    let mut walk = Walk::new(&roots, &session.settings);
    let mut entries = Vec::new();
    let folder = list_first_folder(session, &mut walk, path, &mut entries)?;
    let Some(versions) = read_versions(session, &entries, Some(&folder))? else {
        return Err(is_no_database(walk));
    };
    let printer = &mut session.printer;
    printer.set_path(path);
    let comparator = match comparator.or(folder.database().and_then(Database::comparator)) {
        Some(name) => name,
        None => assume_comparator(&folder, &versions.collector, printer)?,
    };
    let has_lost = versions.has_lost;
    let compression = versions.collector.tally.compression();
    let written = write(
        versions,
        &folder,
        comparator,
        out,
        &session.settings.options,
    )
    .with_context(|| staging::cannot_write(out))?;
    if has_lost {
        let message = "where records were lost, older values may show through in the new database, \
                       and deleted keys may be back";
        note(printer, Cause::OlderValues, message.into())?;
    }
    print_written(printer, out, &written, comparator, compression)
}

/// Fills `entries` with the files of `root` itself.
fn list_first_folder(
    session: &mut Session,
    walk: &mut Walk<'_>,
    root: &Path,
    entries: &mut Vec<Entry>,
) -> Result<Arc<Folder>> {
    for item in walk {
        match item {
            Item::File(entry) => entries.push(entry),
            Item::FolderEnd(folder) => return Ok(folder),
            Item::Failure(path, error) if path == root => return Err(error),
            Item::Failure(path, error) => session.fail(&path, error)?,
            Item::RootStart | Item::RootEnd(_) | Item::Other => {}
        }
    }
    bail!("cannot list the folder")
}

/// `subfolders` is what is left of the walk.
fn is_no_database(mut subfolders: Walk<'_>) -> anyhow::Error {
    let hint = subfolders.find_map(|item| match item {
        Item::FolderEnd(folder) if folder.is_database => {
            Some(format!("there is one in {}", folder.path.display()))
        }
        _ => None,
    });
    let hint = hint.unwrap_or("copy other files one at a time".into());
    let why = format!("-o rebuilds a LevelDB database, and this folder itself is none; {hint}");
    Refusal::error(Cause::Unrecognised, why)
}

/// The likely comparator of a database whose MANIFEST is lost. A note says that it is assumed.
fn assume_comparator(
    folder: &Folder,
    collector: &Collector,
    printer: &mut Printer,
) -> Result<&'static [u8]> {
    let name = if collector.has_indexeddb_key || indexeddb::is_own_folder(&folder.path) {
        indexeddb::COMPARATOR
    } else if collector.has_unsorted_table {
        let why = "the comparator's name is lost, and the keys are not in bytewise order; give it \
                   with --comparator NAME (idb_cmp1 for IndexedDB)";
        return Err(Refusal::error(Cause::Refused, why));
    } else {
        BYTEWISE
    };
    let message = format!(
        "the comparator's name is lost; {} is assumed, and --comparator gives another",
        output::escaped(name)
    );
    note(printer, Cause::Assumption, message)?;
    Ok(name)
}

fn write(
    versions: Versions,
    folder: &Folder,
    comparator: &[u8],
    out: &Path,
    options: &Options,
) -> Result<Written> {
    let Versions {
        collector,
        has_lost,
    } = versions;
    let manifest_seq = folder
        .database()
        .and_then(Database::last_sequence)
        .unwrap_or(0);
    let last_seq = manifest_seq.max(collector.last_seq);
    let staged = StagedFolder::beside(out)?;
    let mut database =
        NewDatabase::create(staged.path(), comparator, collector.tally.compression())?;
    let mut survivors = Survivors::new(manifest_seq, has_lost);
    collector.merge(options, |row| {
        survivors.take(row, |version, value| database.add(version, value))
    })?;
    let written = database.finish(last_seq)?;
    staged.publish(out)?;
    Ok(written)
}

fn note(printer: &mut Printer, cause: Cause, message: String) -> Result<()> {
    printer.note(
        &Note {
            offset: 0,
            cause,
            message,
        },
        false,
    )
}

fn print_written(
    printer: &mut Printer,
    out: &Path,
    written: &Written,
    comparator: &[u8],
    compression: Compression,
) -> Result<()> {
    let fields = [
        ("to", Value::text(platform::path_bytes(out))),
        ("records", Value::Number(written.keys)),
        ("tables", Value::Number(written.tables)),
        ("comparator", Value::text(comparator)),
        ("compression", Value::word(compression.word())),
    ];
    printer.json("written", &fields)?;
    let place = if comparator == BYTEWISE {
        let tables = words::count(written.tables, "table");
        format!("{tables}, compression {}", compression.word())
    } else {
        "a log".into()
    };
    printer.line(&format!(
        "wrote {}: {} in {place}, comparator {}",
        output::escaped(platform::path_bytes(out)),
        words::count(written.keys, "live key"),
        output::escaped(comparator)
    ))
}
