//! A new database from what survives of an old one.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::new_database::{NewDatabase, Written};
use super::not_copied;
use super::original::Original;
use super::staging::{self, StagedFolder};
use super::survivors::{Leftovers, Survivors, UnusedVersions};
use crate::database::{Collector, Database};
use crate::event::{Cause, Compression, Note, Refusal, Value};
use crate::formats::leveldb::BYTEWISE;
use crate::output::{self, Printer};
use crate::pipeline::{Entry, Folder, Item, Session, Walk, note_conflict, read_versions};
use crate::schemas::indexeddb;
use crate::{platform, words};

pub struct RebuildRequest<'a> {
    /// Overrides the MANIFEST's.
    pub comparator: Option<&'a [u8]>,
    pub takes_leftovers: bool,
}

pub fn rebuild_database(
    session: &mut Session,
    path: &Path,
    out: &Path,
    request: &RebuildRequest<'_>,
) -> Result<()> {
    let roots = [path.to_owned()];
    let mut walk = Walk::new(&roots, &session.settings);
    let mut entries = Vec::new();
    let folder = list_first_folder(session, &mut walk, path, &mut entries)?;
    let Some(collector) = read_versions(session, &entries, Some(&folder))? else {
        return Err(is_no_database(walk));
    };
    session.printer.set_path(path);
    let comparator = match request
        .comparator
        .or(folder.database().and_then(Database::comparator))
    {
        Some(name) => name,
        None => assume_comparator(&folder, &collector, &mut session.printer)?,
    };
    let has_lost = collector.has_lost;
    let leftovers = if request.takes_leftovers {
        Leftovers::All
    } else if has_lost {
        Leftovers::WhereLost
    } else {
        Leftovers::None
    };
    let compression = collector.tally.compression();
    let read: HashSet<PathBuf> = collector.paths().map(Path::to_owned).collect();
    let written = write(session, collector, leftovers, &folder, comparator, out)
        .with_context(|| staging::cannot_write(out))?;
    let printer = &mut session.printer;
    printer.set_path(path);
    if has_lost {
        let message = "where records were lost, older values may show through in the new database, \
                       and deleted keys may be back";
        note(printer, Cause::OlderValues, message.into())?;
    } else if request.takes_leftovers {
        let message = "leftover files were used too, so deleted keys may be back";
        note(printer, Cause::OlderValues, message.into())?;
    }
    if let Some(message) = not_copied::describe(path, &read)? {
        note(printer, Cause::NotCopied, message)?;
    }
    if !written.has_same_access {
        let message = "the original's owner, group or mode could not be given to the new folder; \
                       set them before the database's program opens it";
        note(printer, Cause::NotCopied, message.into())?;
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
fn is_no_database(subfolders: Walk<'_>) -> anyhow::Error {
    let mut hint = None;
    for item in subfolders {
        match item {
            Item::FolderEnd(folder) if folder.is_database => {
                hint = Some(format!("there is one in {}", folder.path.display()));
                break;
            }
            Item::Failure(path, error) => {
                if let Some(refusal) = error.downcast_ref::<Refusal>() {
                    let why = format!("{} is {refusal}", path.display());
                    return Refusal::error(refusal.cause, why);
                }
            }
            _ => {}
        }
    }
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
    session: &mut Session,
    collector: Collector,
    leftovers: Leftovers,
    folder: &Folder,
    comparator: &[u8],
    out: &Path,
) -> Result<Written> {
    let manifest_seq = folder
        .database()
        .and_then(Database::last_sequence)
        .unwrap_or(0);
    let last_seq = manifest_seq.max(collector.last_seq);
    let paths: Vec<PathBuf> = collector.paths().map(Path::to_owned).collect();
    let printer = &mut session.printer;
    let original = Original::of(&folder.path, &session.settings.options)?;
    let staged = StagedFolder::beside(out)?;
    let mut database = NewDatabase::create(
        &staged,
        &original,
        comparator,
        collector.tally.compression(),
    )?;
    let mut survivors = Survivors::new(leftovers, paths.len(), |version, is_foreign| {
        database.add(version, is_foreign)
    });
    collector.merge(&session.settings.options, |row| {
        if row.has_conflict {
            printer.set_path(row.path);
            note_conflict(printer, row)?;
        }
        survivors.take(row)
    })?;
    let unused = survivors.finish()?;
    let written = database.finish(last_seq)?;
    staged.publish(out)?;
    for (path, unused) in paths.iter().zip(unused) {
        let name = path.strip_prefix(&folder.path).unwrap_or(path);
        printer.set_path(path);
        note_unused(printer, name, unused, leftovers)?;
    }
    Ok(written)
}

/// Says what became of the records that only `name` holds, which the database does not use.
fn note_unused(
    printer: &mut Printer,
    name: &Path,
    unused: UnusedVersions,
    leftovers: Leftovers,
) -> Result<()> {
    let name = output::escaped(platform::path_bytes(name));
    if unused.taken > 0 {
        let taken = words::count(unused.taken, "record");
        let message = format!("{name} is a leftover, but gave {taken} that the database lacks");
        note(printer, Cause::StandIn, message)?;
    }
    if unused.read > unused.taken && leftovers != Leftovers::All {
        let left = words::count(unused.read - unused.taken, "record");
        let message = format!(
            "left out {left} of {name}, which the database does not use; --leftovers takes those that are \
             the newest of their keys"
        );
        note(printer, Cause::LeftOut, message)?;
    }
    Ok(())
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
