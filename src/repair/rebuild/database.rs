//! A new database from what survives of an old one.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::families::FamilyList;
use super::new_database::{NewDatabase, Written};
use super::not_copied;
use super::rocks::RocksRebuild;
use super::survivors::{Leftovers, UnusedVersions};
use super::tables::Filling;
use crate::database::catalog::markers::PebbleFormat;
use crate::database::{Collector, Database, OptionsFile};
use crate::event::{Cause, Compression, Note, Refusal};
use crate::formats::lsm::BYTEWISE;
use crate::formats::{Depth, Engine};
use crate::outcome::{Outcome, WrittenDatabase};
use crate::output::{self, Out, Printer};
use crate::pipeline::{Entry, Folder, Item, Session, Status, Walk};
use crate::repair::original::Original;
use crate::report::read_versions;
use crate::schemas::indexeddb;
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
    let mut read: HashSet<PathBuf> = old.collector.paths().map(Path::to_owned).collect();
    let engine = old.collector.engine;
    let mut compression = old.collector.tally.compression();
    let cannot_write = || hidden::cannot_write(out);
    let original = Original::of(path, &session.settings.options)?;
    let staged = StagedFolder::beside(out).with_context(cannot_write)?;
    let (written, comparator) = if engine == Engine::LevelDb {
        let comparator = old.comparator(request, &mut session.printer)?;
        let written = old.write(session, request, &comparator, &original, staged.path());
        (written.with_context(cannot_write)?, comparator)
    } else {
        compression = Compression::None;
        read.extend(
            old.folder
                .listing()
                .engine_files()
                .map(|file| file.path.clone()),
        );
        old.write_rocks(session, request, staged.path())?
    };
    let has_same_access = staged
        .set_access(original.folder_access, original.file_access)
        .with_context(cannot_write)?;
    staged.publish(out).with_context(cannot_write)?;

    let printer = &mut session.printer;
    if let Some(message) = not_copied::describe(path, &read)? {
        note(printer, Cause::NotCopied, message)?;
    }
    if !has_same_access {
        let message = "the original's owner, group or mode could not be given to the new folder; \
                       set them before the database's program opens it";
        note(printer, Cause::NotCopied, message.into())?;
    }
    let has_tables = engine == Engine::LevelDb && comparator == BYTEWISE;
    printer.report(Outcome::WrittenDatabase(WrittenDatabase {
        to: out.to_owned(),
        engine: engine.word(),
        engine_title: engine.title(),
        keys: written.keys,
        tables: has_tables.then_some(written.tables),
        compression,
        comparator,
    }))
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
    let comparator = old.comparator(request, &mut session.printer)?;
    let original = Original::of(path, &session.settings.options)?;
    old.write(session, request, &comparator, &original, target)?;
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
}

impl OldDatabase {
    fn read(session: &mut Session, path: &Path) -> Result<Self> {
        let roots = [path.to_owned()];
        let mut walk = Walk::new(&roots, &session.settings);
        let mut entries = Vec::new();
        let folder = list_first_folder(session, &mut walk, path, &mut entries)?;
        match read_versions(session, &entries, Some(&folder))? {
            Some(collector) if collector.has_unread => {
                let why = "not rebuilt, since not all of it could be read";
                Err(Refusal::error(Cause::Refused, why))
            }
            Some(collector) => Ok(Self { folder, collector }),
            None => Err(is_no_database(walk)),
        }
    }

    fn comparator(&self, request: &RebuildRequest<'_>, printer: &mut Printer) -> Result<Vec<u8>> {
        printer.set_path(&self.folder.path);
        Ok(
            match request
                .comparator
                .or(self.folder.database().and_then(Database::comparator))
            {
                Some(name) => name.to_vec(),
                None => assume_comparator(&self.folder, &self.collector, printer)?.to_vec(),
            },
        )
    }

    /// Also gives the comparator of its first column family.
    fn write_rocks(
        self,
        session: &mut Session,
        request: &RebuildRequest<'_>,
        target: &Path,
    ) -> Result<(Written, Vec<u8>)> {
        let Self { folder, collector } = self;
        let refuse = |why: &str| Err(Refusal::error(Cause::Refused, why.to_owned()));
        if request.takes_leftovers {
            return refuse(
                "--leftovers is for LevelDB: these engines' numbers do not show which of two files is newer",
            );
        }
        let printer = &mut session.printer;
        printer.set_path(&folder.path);
        let settings = OptionsFile::of(folder.listing());
        let list = FamilyList::of(&collector, settings.as_ref(), request.comparator)?;
        let has_lost = collector.has_lost;
        let pebble_format = PebbleFormat::of(folder.listing(), collector.engine);
        let rebuild = RocksRebuild {
            pebble_format,
            old: folder.listing(),
            families: &list.families,
            options: &session.settings.options,
            target,
        };
        let written = rebuild.write(collector, printer)?;
        read_back::database(target, &written.expected, rebuild.options)?;
        printer.set_path(&folder.path);
        let of_format = pebble_format.and_then(PebbleFormat::assumption);
        for assumption in list.assumptions.into_iter().chain(of_format) {
            note(printer, Cause::Assumption, assumption)?;
        }
        if written.left_out > 0 {
            let records = words::count(written.left_out, "record");
            note(
                printer,
                Cause::LeftOut,
                format!("left out {records} whose column family was dropped or is not known"),
            )?;
        }
        if let Some(logs) = settings.and_then(|settings| settings.wal_dir) {
            let message = format!(
                "its program looks for logs in {logs}: the new log must take the place of those there"
            );
            note(printer, Cause::NotCopied, message)?;
        }
        if has_lost {
            note(printer, Cause::OlderValues, OLDER_VALUES.into())?;
        }
        if printer.has_damage {
            session.raise(Status::Damaged);
        }
        let first = list.families.into_iter().next();
        Ok((
            written,
            first.map(|family| family.comparator).unwrap_or_default(),
        ))
    }

    fn write(
        self,
        session: &mut Session,
        request: &RebuildRequest<'_>,
        comparator: &[u8],
        original: &Original,
        target: &Path,
    ) -> Result<Written> {
        let Self { folder, collector } = self;
        let has_lost = collector.has_lost;
        let leftovers = if request.takes_leftovers {
            Leftovers::All
        } else if has_lost {
            Leftovers::WhereLost
        } else {
            Leftovers::None
        };
        let last_seq = collector.last_own_seq.max(collector.last_seq);
        let printer = &mut session.printer;
        let options = &session.settings.options;
        let mut database = NewDatabase::create(target, original, comparator)?;
        let filling = Filling {
            compression: collector.tally.compression(),
            merge: &collector.prepare(options)?,
            leftovers,
            original,
        };
        let unused = if comparator == BYTEWISE {
            filling.write_tables(&mut database, options.jobs, printer)?
        } else {
            filling.write_log(&mut database, printer)?
        };
        for (file, unused) in unused {
            let path = filling.merge.path(file);
            printer.set_path(path);
            note_unused(
                printer,
                path.strip_prefix(&folder.path).unwrap_or(path),
                unused,
                leftovers,
            )?;
        }
        printer.set_path(&folder.path);
        if has_lost {
            note(printer, Cause::OlderValues, OLDER_VALUES.into())?;
        } else if request.takes_leftovers {
            let message = "leftover files were used too, so deleted keys may be back";
            note(printer, Cause::OlderValues, message.into())?;
        }
        let written = database.finish(last_seq)?;
        read_back::database(target, &written.expected, options)?;
        platform::sync_tree(target)?;
        Ok(written)
    }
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

/// The likely comparator of a database whose MANIFEST is lost. A note says that it is assumed.
fn assume_comparator(
    folder: &Folder,
    collector: &Collector,
    printer: &mut Printer,
) -> Result<&'static [u8]> {
    let name = if collector.has_indexeddb_key || indexeddb::is_own_folder(&folder.path) {
        indexeddb::IDB_CMP1.name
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

/// Says what became of the records that only `name` holds, which the database does not use.
fn note_unused(
    printer: &mut Printer,
    name: &Path,
    unused: UnusedVersions,
    leftovers: Leftovers,
) -> Result<()> {
    let name = output::shown(name);
    if unused.taken > 0 {
        let taken = words::count(unused.taken, "record");
        let message = format!("{name} is a leftover, but gave {taken} that the database lacks");
        note(printer, Cause::StandIn, message)?;
    }
    if unused.read > unused.taken && leftovers != Leftovers::All {
        let left = words::count(unused.read - unused.taken, "record");
        let message = format!(
            "left out {left} of {name}, which the database does not use; `recover --leftovers` takes those that are \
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
