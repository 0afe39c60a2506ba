//! The lines that say what was repaired and what was written.

use super::damage::key_range;
use crate::outcome::{Change, Instructions, RepairTotals, WrittenCopy, WrittenDatabase};
use crate::output::encoding::Encoding;
use crate::output::escape::{escaped, escaped_path, shown};
use crate::words::{count, grouped};

/// `path` is already escaped.
pub fn change(path: &str, change: &Change, encoding: Encoding) -> String {
    let reason = escaped_path(change.reason().as_bytes());
    let mut line = format!("{:9}  {path}: {reason}", change.word());
    let donors: Vec<String> = change.donors().iter().map(|path| shown(path)).collect();
    if !donors.is_empty() {
        line += &format!("; from {}", donors.join(", "));
    }
    if let Some(loss) = change.loss() {
        if loss.bytes > 0 {
            line += &format!("; {} lost", count(loss.bytes, "byte"));
        }
        if let Some(keys) = &loss.keys {
            line += &format!(", among the {}", key_range(keys, encoding));
        }
    }
    line
}

pub fn totals(totals: &RepairTotals) -> String {
    let mut text = String::new();
    if totals.donors_lacked {
        text += "what is lost was not found in --from either\n";
    }
    text += &match &totals.to {
        Some(to) => format!("wrote {}:", shown(to)),
        None => "nothing was written; with -o OUT there would be".into(),
    };
    text += &format!(
        " {} kept, {} restored, {} rewritten, {} dropped, {} lost",
        count(totals.kept, "file"),
        grouped(totals.restored),
        grouped(totals.rewritten),
        grouped(totals.dropped),
        count(totals.bytes_lost, "byte")
    );
    if let Some(Instructions { apply, undo }) = &totals.instructions {
        let to_apply = "To put the changes in place, stop the database's program and run:";
        let to_undo = "To undo that, before the program has run again:";
        for (title, commands) in [(to_apply, apply), (to_undo, undo)] {
            if !commands.is_empty() {
                text += &format!("\n\n{title}\n  {}", commands.join("\n  "));
            }
        }
    }
    text
}

pub fn copy(copy: &WrittenCopy) -> String {
    format!(
        "wrote {}{}: {} kept, {} corrected, {} lost",
        shown(&copy.to),
        if copy.has_index { " and its index" } else { "" },
        count(copy.tally.records, "record"),
        grouped(copy.tally.corrected),
        count(copy.tally.bytes_lost, "byte"),
    )
}

pub fn database(database: &WrittenDatabase) -> String {
    let compression = database.compression.word();
    let place = match database.tables {
        Some(tables) => format!("{}, compression {compression}", count(tables, "table")),
        None if database.engine == "leveldb" => "a log".into(),
        None => format!("one log of a {} database", database.engine_title),
    };
    format!(
        "wrote {}: {} in {place}, comparator {}",
        shown(&database.to),
        count(database.keys, "live key"),
        escaped(&database.comparator)
    )
}
