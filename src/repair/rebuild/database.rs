//! A new database from what survives of an old one.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::fill::{Counts, Fill};
use super::new_database::{NewDatabase, plan_tables};
use super::not_copied;
use super::survivors::{Leftovers, UnusedVersions};
use crate::database::Collector;
use crate::database::catalog::markers::PebbleFormat;
use crate::event::{Cause, Refusal};
use crate::formats::Depth;
use crate::outcome::{Outcome, WrittenDatabase};
use crate::output::{self, Out, Printer};
use crate::pipeline::{Entry, Folder, Item, Session, Status, Walk};
use crate::repair::families;
use crate::repair::original::Original;
use crate::report::read_versions;
use crate::staging::hidden::{self, StagedFolder};
use crate::staging::read_back;
use crate::{platform, words};

const OLDER_VALUES: &str = "where records were lost, older values may show through in the new database, \
                            and deleted keys may be back";

pub struct RebuildRequest<'a> {
    /// Overrides the MANIFEST's.
    pub comparator: Option<&'a [u8]>,
    pub takes_leftovers: bool,
}

/// What `rebuild_again` has written.
pub struct Rebuilt {
    /// The names of the new files.
    pub files: Vec<PathBuf>,
    pub bytes_lost: u64,
}

pub fn rebuild_database(
    session: &mut Session,
    path: &Path,
    out: &Path,
    request: &RebuildRequest<'_>,
) -> Result<()> {
    let old = OldDatabase::read(session, path)?;
    let engine_files = old
        .folder
        .listing()
        .engine_files()
        .map(|file| file.path.as_path());
    let engine_files = engine_files.filter(|_| old.original.options_file.is_some());
    let read: HashSet<PathBuf> = old
        .collector
        .paths()
        .chain(engine_files)
        .map(Path::to_owned)
        .collect();
    let folder = old.folder.path.clone();
    let (folder_access, file_access) = (old.original.folder_access, old.original.file_access);
    let cannot_write = || hidden::cannot_write(out);
    let staged = StagedFolder::beside(out).with_context(cannot_write)?;
    let written = old
        .write(session, request, staged.path())
        .map_err(|error| match error.is::<Refusal>() {
            true => error,
            false => error.context(cannot_write()),
        })?;
    let has_same_access = staged
        .set_access(folder_access, file_access)
        .with_context(cannot_write)?;
    staged.publish(out).with_context(cannot_write)?;

    let printer = &mut session.printer;
    if let Some(message) = not_copied::describe(&folder, &read)? {
        printer.note_on(path, Cause::NotCopied, message)?;
    }
    if !has_same_access {
        let message = "the original's owner, group or mode could not be given to the new folder; \
            set them before the database's program opens it";
        printer.note_on(path, Cause::NotCopied, message)?;
    }
    let to = out.to_owned();
    printer.report_on(
        path,
        Outcome::WrittenDatabase(WrittenDatabase { to, ..written }),
    )
}

/// Rebuilds a database whose damage has been reported before, into the empty folder `target`.
pub fn rebuild_again(
    session: &mut Session,
    path: &Path,
    target: &Path,
    request: &RebuildRequest<'_>,
) -> Result<Rebuilt> {
    let mut unheard = Session {
        printer: Printer::new(session.printer.style, Out::held()),
        settings: session.settings.clone(),
        status: session.status,
    };
    unheard.settings.compares_leftovers = true;
    unheard.settings.options.depth = Depth::Records;
    let old = OldDatabase::read(&mut unheard, path)?;
    let bytes_lost = old.collector.tally.bytes_lost;
    old.write(session, request, target)?;
    let names = target
        .read_dir()?
        .map(|entry| Ok(entry?.file_name().into()));
    Ok(Rebuilt {
        files: names.collect::<Result<_>>()?,
        bytes_lost,
    })
}

struct OldDatabase {
    folder: Arc<Folder>,
    collector: Collector,
    original: Original,
}

impl OldDatabase {
    fn read(session: &mut Session, path: &Path) -> Result<Self> {
        let roots = [path.to_owned()];
        let mut walk = Walk::new(&roots, &session.settings);
        let mut entries = Vec::new();
        let folder = list_first_folder(session, &mut walk, path, &mut entries)?;
        if let Some(database) = folder.database() {
            database.refuse_without_parts()?;
        }
        match read_versions(session, &entries, Some(&folder))? {
            Some(collector) if collector.has_unread => {
                let why = "not rebuilt, since not all of it could be read";
                Err(Refusal::error(Cause::Refused, why))
            }
            Some(collector) => {
                let (engine, options) = (collector.rules.engine, &session.settings.options);
                let original = Original::of(&folder.path, folder.listing(), engine, options)?
                    .with_safe_names(folder.listing());
                Ok(Self {
                    folder,
                    collector,
                    original,
                })
            }
            None => Err(is_no_database(walk)),
        }
    }

    /// Fills the empty folder `target`, and reads it back.
    fn write(
        self,
        session: &mut Session,
        request: &RebuildRequest<'_>,
        target: &Path,
    ) -> Result<WrittenDatabase> {
        let Self {
            folder,
            collector,
            original,
        } = self;
        let (printer, options) = (&mut session.printer, &session.settings.options);
        let sources = families::Sources {
            folder: &folder.path,
            listing: folder.listing(),
            collector: &collector,
            options_file: original.options_file.as_ref(),
            comparator: request.comparator,
            takes_leftovers: request.takes_leftovers,
        };
        let (families, mut assumptions) = sources.list()?;
        assumptions.extend(original.pebble_format.and_then(PebbleFormat::assumption));
        for assumption in assumptions {
            printer.note_on(&folder.path, Cause::Assumption, assumption)?;
        }
        let plans = plan_tables(&families, &original, &collector.tally);
        let last_seq = collector.rules.last_own_seq.max(collector.last_seq);
        let compression = collector.tally.compression();
        let merge = &collector.prepare(options)?;
        let leftovers = match (request.takes_leftovers, merge.rules.has_lost) {
            (true, _) => Leftovers::All,
            (false, true) => Leftovers::WhereLost,
            (false, false) => Leftovers::None,
        };
        let fill = Fill {
            merge,
            leftovers,
            families: &families,
            plans: &plans,
        };
        let mut database = NewDatabase::new(target, &original, families.clone(), &plans);
        let mut counts = fill.write(&mut database, printer)?;
        let tables = database.finish(last_seq, folder.listing())?;
        counts.expected.add_families(&families);
        read_back::database(target, &counts.expected, options)?;
        platform::sync_tree(target)?;

        note_what_differs(printer, &folder.path, &fill, &counts, &original)?;
        if printer.has_damage {
            session.raise(Status::Damaged);
        }
        Ok(WrittenDatabase {
            to: target.to_owned(),
            engine: original.engine.word(),
            engine_title: original.engine.title(),
            keys: counts.keys,
            tables: (!plans.is_empty()).then_some(tables),
            compression,
            comparator: families.comparator_name(0).unwrap_or_default().to_vec(),
        })
    }
}

/// Says how the new database may differ from the one in `folder`.
fn note_what_differs(
    printer: &mut Printer,
    folder: &Path,
    fill: &Fill<'_>,
    counts: &Counts,
    original: &Original,
) -> Result<()> {
    // An engine that keeps old logs has many records there that nobody misses.
    let keeps_old_files = original.engine.conventions().keeps_old_files;
    let may_be_missed = !keeps_old_files || fill.leftovers != Leftovers::None;
    for (&file, &unused) in counts.unused.iter().filter(|_| may_be_missed) {
        note_unused(
            printer,
            fill.merge.path(file),
            folder,
            unused,
            fill.leftovers,
        )?;
    }
    if counts.left_out > 0 {
        let records = words::count(counts.left_out, "record");
        let message = format!("left out {records} whose column family was dropped or is not known");
        printer.note_on(folder, Cause::LeftOut, message)?;
    }
    let options = original.options_file.as_ref();
    if let Some(logs) = options.and_then(|it| it.wal_dir.as_ref().or(it.failover_dir.as_ref())) {
        let logs = output::escaped_path(logs.as_bytes());
        let message = format!(
            "its program looks for logs in {logs}: the new log must take the place of those there"
        );
        printer.note_on(folder, Cause::NotCopied, message)?;
    }
    if fill.merge.rules.has_lost {
        printer.note_on(folder, Cause::OlderValues, OLDER_VALUES)?;
    } else if fill.leftovers == Leftovers::All {
        let message = "leftover files were used too, so deleted keys may be back";
        printer.note_on(folder, Cause::OlderValues, message)?;
    }
    Ok(())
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
            Item::Failure(path, error) if path == root || error.is::<Refusal>() => {
                return Err(error);
            }
            Item::Failure(path, error) => session.fail(&path, error)?,
            Item::Archive(finding) => finding.report(session)?,
            Item::RootStart | Item::RootEnd(_) | Item::Other(_) => {}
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
    let why = format!("-o rebuilds a database, and this folder itself is none; {hint}");
    Refusal::error(Cause::Unrecognised, why)
}

/// Says what became of the records that only `path` holds, which the database does not use.
fn note_unused(
    printer: &mut Printer,
    path: &Path,
    folder: &Path,
    unused: UnusedVersions,
    leftovers: Leftovers,
) -> Result<()> {
    let name = output::shown(path.strip_prefix(folder).unwrap_or(path));
    if unused.taken > 0 {
        let taken = words::count(unused.taken, "record");
        let message = format!("{name} is a leftover, but gave {taken} that the database lacks");
        printer.note_on(path, Cause::StandIn, message)?;
    }
    if unused.read > unused.taken && leftovers != Leftovers::All {
        let left = words::count(unused.read - unused.taken, "record");
        let message = format!(
            "left out {left} of {name}, which the database does not use; `recover --leftovers` takes those that are \
             the newest of their keys"
        );
        printer.note_on(path, Cause::LeftOut, message)?;
    }
    Ok(())
}
