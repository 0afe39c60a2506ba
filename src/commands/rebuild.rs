//! `recover DIR -o NEWDIR`: a new database from what survives of the old one.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::draft::{self, DraftFolder};
use super::gather::{Gathered, gather};
use super::walk::{Folder, Item, Walk};
use super::{Refusal, Session};
use crate::database::{self, Database, Past};
use crate::event::{Cause, Note, Value};
use crate::formats::leveldb::BYTEWISE;
use crate::{output, platform, words};

const INDEXEDDB: &[u8] = b"idb_cmp1";

pub fn run(
    session: &mut Session,
    path: &Path,
    out: &Path,
    comparator: Option<&[u8]>,
) -> Result<()> {
    let (roots, mut entries) = ([path.to_owned()], Vec::new());
    let mut walk = Walk::new(&roots, &session.settings);
    let folder = loop {
        match walk.next() {
            Some(Item::File(entry)) => entries.push(entry),
            Some(Item::FolderEnd(folder)) => break folder,
            Some(Item::Failure(failed, error)) if failed == path => return Err(error),
            Some(Item::Failure(failed, error)) => session.fail(&failed, error)?,
            Some(_) => {}
            None => bail!("cannot list the folder"),
        }
    };
    let Some(gathered) = gather(session, &entries, Some(&folder))? else {
        let below = walk.find_map(|item| {
            if let Item::FolderEnd(folder) = item {
                folder.is_database.then_some(folder)
            } else {
                None
            }
        });
        let hint = below.map_or("copy other files one at a time".into(), |below| {
            format!("there is one in {}", below.path.display())
        });
        bail!(Refusal(
            Cause::Unrecognised,
            format!("-o rebuilds a LevelDB database, and this folder itself is none; {hint}")
        ));
    };
    session.printer.set_path(path);
    let comparator = choose_comparator(session, &folder, &gathered, comparator)?;
    let last_seq = folder
        .database()
        .and_then(Database::last_sequence)
        .unwrap_or(0);
    let (past, failed) = (
        Past {
            last_seq,
            has_lost: gathered.has_lost,
        },
        || draft::cannot_write(out),
    );
    let draft = DraftFolder::beside(out).with_context(failed)?;
    let rebuilt = database::rebuild(
        gathered.collector,
        &comparator,
        past,
        draft.path(),
        &session.settings.options,
    )
    .with_context(failed)?;
    draft.publish(out).with_context(failed)?;
    let printer = &mut session.printer;
    if gathered.has_lost {
        let message =
            "where records were lost, older values may show through in the new database, and deleted keys may be back"
                .into();
        printer.note(
            &Note {
                offset: 0,
                cause: Cause::OlderValues,
                message,
            },
            false,
        )?;
    }
    let pairs = [
        ("to", Value::text(platform::path_bytes(out))),
        ("records", Value::Number(rebuilt.keys)),
        ("tables", Value::Number(rebuilt.tables)),
        ("comparator", Value::text(&comparator[..])),
        ("compression", Value::word(rebuilt.compression.word())),
    ];
    printer.json("written", &pairs)?;
    let place = if comparator == BYTEWISE {
        format!(
            "{}, compression {}",
            words::count(rebuilt.tables, "table"),
            rebuilt.compression.word()
        )
    } else {
        "a log".into()
    };
    let (name, keys) = (
        output::escaped(platform::path_bytes(out)),
        words::count(rebuilt.keys, "live key"),
    );
    printer.line(&format!(
        "wrote {name}: {keys} in {place}, comparator {}",
        output::escaped(&comparator)
    ))
}

/// The user's word, then the MANIFEST's, then an assumption that is said aloud.
fn choose_comparator(
    session: &mut Session,
    folder: &Folder,
    gathered: &Gathered,
    given: Option<&[u8]>,
) -> Result<Vec<u8>> {
    if let Some(name) = given.or(folder.database().and_then(Database::comparator)) {
        return Ok(name.to_vec());
    }
    let is_indexeddb = gathered.collector.has_indexeddb_key
        || platform::name_bytes(&folder.path).ends_with(b".indexeddb.leveldb");
    if gathered.collector.has_unsorted_table && !is_indexeddb {
        let why = "the comparator's name is lost, and the keys are not in bytewise order; give it with --comparator NAME (idb_cmp1 for IndexedDB)";
        bail!(Refusal(Cause::Refused, why.into()));
    }
    let name = if is_indexeddb { INDEXEDDB } else { BYTEWISE };
    let message = format!(
        "the comparator's name is lost; {} is assumed, and --comparator gives another",
        output::escaped(name)
    );
    session.printer.note(
        &Note {
            offset: 0,
            cause: Cause::Assumption,
            message,
        },
        false,
    )?;
    Ok(name.to_vec())
}
