//! Tells what became of each file, and of the whole.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::instructions::Instructions;
use super::workspace::{Change, Workspace};
use crate::database::{Database, FileInfo};
use crate::event::{Cause, Note, Value};
use crate::formats::lsm::names::Name;
use crate::output::{self, Printer, shown};
use crate::words;

/// Only JSON lists the files that stay as they are.
pub fn kept(printer: &mut Printer, path: &Path) -> Result<()> {
    printer.set_path(path);
    printer.json("repaired", &[("action", Value::word("kept"))])
}

/// A sound database can still lack what RepairDB took out of it.
pub fn set_aside(printer: &mut Printer, database: &Database) -> Result<()> {
    let is_data =
        |file: &&FileInfo| matches!(Name::of(&file.path), Some(Name::Table(_) | Name::Log(_)));
    let in_lost = database
        .files()
        .filter(|file| file.is_in_lost && file.size > 0);
    let count = in_lost.filter(is_data).count() as u64;
    if count == 0 {
        return Ok(());
    }
    let files = words::count(count, "file");
    let note = Note {
        offset: 0,
        cause: Cause::LeftOut,
        message: format!(
            "RepairDB set {files} aside in lost/; `recover -o --leftovers` also takes the records that are only there"
        ),
    };
    printer.set_path(&database.path);
    printer.note(&note, false)
}

/// For an archive that is named like a world, and is none.
pub fn no_world(printer: &mut Printer, root: &Path) -> Result<()> {
    let note = Note {
        offset: 0,
        cause: Cause::NotCopied,
        message: "this folder has no level.dat, so Minecraft will not import the result; \
                  repair the world's folder, which holds level.dat and db"
            .into(),
    };
    printer.set_path(root);
    printer.note(&note, false)
}

#[derive(Default)]
struct Totals {
    restored: u64,
    rewritten: u64,
    dropped: u64,
    bytes_lost: u64,
    has_lost: bool,
}

pub struct Ending<'a> {
    /// `None` if nothing was written.
    pub out: Option<&'a Path>,
    pub kept: u64,
    pub has_donors: bool,
    pub instructions: Option<Instructions>,
}

pub fn changes(
    printer: &mut Printer,
    root: &Path,
    workspace: &Workspace<'_>,
    ending: &Ending<'_>,
) -> Result<()> {
    let mut totals = Totals::default();
    for (path, change) in &workspace.changes {
        print_change(printer, path, change)?;
        for note in workspace.notes.get(path).into_iter().flatten() {
            printer.note(note, true)?;
        }
        match change {
            Change::Restored { .. } => totals.restored += 1,
            Change::Rewritten { .. } => totals.rewritten += 1,
            Change::Dropped { .. } => totals.dropped += 1,
        }
        if let Some(loss) = change.loss() {
            totals.bytes_lost += loss.bytes;
            totals.has_lost |= loss.bytes > 0 || loss.keys.is_some();
        }
    }
    printer.set_path(root);
    if totals.has_lost {
        let message =
            "where records were lost, older values may show through, and deleted keys may be back";
        printer.note(
            &Note {
                offset: 0,
                cause: Cause::OlderValues,
                message: message.into(),
            },
            false,
        )?;
    }
    if totals.has_lost && ending.has_donors {
        printer.line("what is lost was not found in --from either")?;
    }
    print_ending(printer, &totals, ending)
}

fn print_change(printer: &mut Printer, path: &Path, change: &Change) -> Result<()> {
    let no_donors: &[PathBuf] = &[];
    let (action, field, text, from) = match change {
        Change::Restored { proof, from } => ("restored", "proof", proof, &from[..]),
        Change::Rewritten { why, from, .. } => ("rewritten", "message", why, &from[..]),
        Change::Dropped { why, .. } => ("dropped", "message", why, no_donors),
    };
    let mut fields = vec![
        ("action", Value::word(action)),
        (field, Value::text(text.as_bytes())),
    ];
    let mut line = format!(
        "{action:9}  {}: {}",
        shown(path),
        output::escaped_path(text.as_bytes())
    );
    if !from.is_empty() {
        let names = from.iter().map(|path| Value::path(path));
        fields.push(("from", Value::List(names.collect())));
        line += &format!(
            "; from {}",
            from.iter()
                .map(|path| shown(path))
                .collect::<Vec<_>>()
                .join(", ")
        );
    }
    if let Some(loss) = change.loss() {
        fields.push(("bytes_lost", Value::Number(loss.bytes)));
        if loss.bytes > 0 {
            line += &format!("; {} lost", words::count(loss.bytes, "byte"));
        }
        if let Some(keys) = &loss.keys {
            fields.push(("from_key", Value::maybe(keys.from.as_deref(), Value::bytes)));
            fields.push(("to_key", Value::maybe(keys.to.as_deref(), Value::bytes)));
            line += &format!(
                ", among the {}",
                output::key_range(keys, printer.style.bytes)
            );
        }
    }
    printer.set_path(path);
    printer.json("repaired", &fields)?;
    printer.line(&line)
}

fn print_ending(printer: &mut Printer, totals: &Totals, ending: &Ending<'_>) -> Result<()> {
    let counts = format!(
        "{} kept, {} restored, {} rewritten, {} dropped, {} lost",
        words::count(ending.kept, "file"),
        words::grouped(totals.restored),
        words::grouped(totals.rewritten),
        words::grouped(totals.dropped),
        words::count(totals.bytes_lost, "byte")
    );
    let Some(out) = ending.out else {
        return printer.line(&format!(
            "nothing was written; with -o OUT there would be {counts}"
        ));
    };
    let mut fields = vec![
        ("to", Value::path(out)),
        ("kept", Value::Number(ending.kept)),
        ("restored", Value::Number(totals.restored)),
        ("rewritten", Value::Number(totals.rewritten)),
        ("dropped", Value::Number(totals.dropped)),
        ("bytes_lost", Value::Number(totals.bytes_lost)),
    ];
    printer.line(&format!("wrote {}: {counts}", shown(out)))?;
    if let Some(Instructions { apply, undo }) = &ending.instructions {
        let steps = [
            (
                "apply",
                "To put the changes in place, stop the database's program and run:",
                apply,
            ),
            (
                "undo",
                "To undo that, before the program has run again:",
                undo,
            ),
        ];
        for (field, title, commands) in steps {
            fields.push((
                field,
                Value::List(commands.iter().map(Value::word).collect()),
            ));
            if !commands.is_empty() {
                printer.line(&format!("\n{title}\n  {}", commands.join("\n  ")))?;
            }
        }
    }
    printer.json("written", &fields)
}
