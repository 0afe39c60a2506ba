//! The lines that sum up: totals, a database's versions, an overview, and what was written.

use std::path::Path;

use anyhow::Result;

use super::findings::{self, key_range};
use super::verdict::{self, unless_zero};
use crate::outcome::{
    Action, Change, FirstDamage, Grade, History, Instructions, NextStep, Overview, RepairTotals,
    Totals, WrittenCopy, WrittenDatabase,
};
use crate::output::escape::{escaped, escaped_path, shown};
use crate::output::page::Page;
use crate::words::{self, count, grouped};

pub fn totals(totals: &Totals) -> String {
    let files = count(totals.files(), "file");
    let mut line = format!("total: {files}: {} sound", grouped(totals.sound_files));
    line += &unless_zero(totals.failed_files, "failed");
    line += &unless_zero(totals.unread_files, "not checked");
    if totals.failed_databases > 0 {
        line += &format!("; {} failed", count(totals.failed_databases, "database"));
    }
    if totals.skipped_files > 0 {
        line += &format!("; {} skipped", count(totals.skipped_files, "other file"));
    }
    if totals.omits_sound {
        line += "; --full lists the sound ones";
    }
    line
}

pub fn history(path: &Path, history: &History) -> String {
    let files = history.named_files.map(|files| count(files, "file"));
    let versions = count(history.versions(), "version");
    let mut line = format!("{}: {versions}", files.unwrap_or(shown(path)));
    for &(state, number) in &history.by_state {
        line += &match state {
            "live" => format!(": {} {state}", grouped(number)),
            "superseded" | "deleted" => format!(", {} {state}", grouped(number)),
            "tombstone" => format!(", {}", count(number, state)),
            _ => unless_zero(number, state),
        };
    }
    if history.shown < history.versions() {
        line += &format!("; {} shown", grouped(history.shown));
    }
    if let Some(remark) = verdict::about_hidden(history.hidden) {
        line += &format!("; {remark}");
    }
    if history.may_have_lost {
        line += "; records may be lost, so a version called live may have had a newer one";
    }
    line
}

pub fn no_match(databases: u64, filters_by_name: bool) -> String {
    let mut line = format!("no version matches in {}", count(databases, "database"));
    if filters_by_name {
        line += "; `info` lists the names that --database and --store take";
    }
    line
}

pub fn overview(page: &mut Page, overview: &Overview) -> Result<()> {
    let (style, root) = (page.style, &page.path);
    let mut lines = Vec::new();
    if let Some(grade) = overview.grade {
        lines.push(format!("{}: {}", shown(root), what_it_is(root, overview)));
        lines.push(verdict::grade(grade, style) + ": " + &health(overview));
    }
    for first in &overview.first_damage {
        match first {
            FirstDamage::In(path, damage) => {
                let name = (path != root).then(|| name_in(root, path) + ": ");
                let line = findings::damage(damage, style);
                lines.push(format!("  {}{line}", name.unwrap_or_default()));
            }
            FirstDamage::World(world) => lines.extend(findings::stakes(world)),
        }
    }
    for damage in &overview.archive_damage {
        lines.push(findings::damage(damage, style));
    }
    if let Some(note) = &overview.archive_note {
        lines.push(findings::note(None, note, style));
    }
    lines.iter().try_for_each(|line| page.wrapped_line(line))?;
    match &overview.next_step {
        Some(NextStep { action, command }) => {
            page.line(&format!("Next, {}:\n  {command}", purpose(*action)))
        }
        None => Ok(()),
    }
}

fn what_it_is(root: &Path, overview: &Overview) -> String {
    let Some((path, description)) = &overview.first else {
        let files = count(overview.totals.files(), "storage file");
        return format!("holds {files}, and no whole database");
    };
    let content = overview
        .content
        .map_or(String::new(), |it| format!(" with {it}"));
    let size = words::size(description.size.unwrap_or(0));
    let what = format!("{}{content}, {size}", description.title);
    match overview.databases {
        0 | 1 if path == root => what,
        1 => format!("{} is a {what}", name_in(root, path)),
        databases => format!("holds {}", count(databases, "database")),
    }
}

fn health(overview: &Overview) -> String {
    let totals = &overview.totals;
    let mut line = count(totals.sound_files + totals.failed_files, "file") + " checked in depth";
    line += &unless_zero(totals.failed_files, "bad");
    if totals.failed_databases > 0 && overview.databases > 1 {
        line += &format!(", {} damaged", count(totals.failed_databases, "database"));
    }
    line += &unless_zero(totals.unread_files, "not checked");
    if overview.grade == Some(Grade::Ok) {
        line += ", no damage found";
    }
    for caveat in &overview.caveats {
        line += &format!("; {caveat}");
    }
    if !overview.first_damage.is_empty() {
        line += "; the damage begins with:";
    }
    line
}

fn purpose(action: Action) -> &'static str {
    match action {
        Action::Repair => "to write a repaired copy (add --from BACKUP if you have one)",
        Action::Rebuild => "to keep what survives (with a backup, use `repair --from`)",
        Action::PrintSurvivors => "to print what survives",
        Action::Carve => "to search it for records, as in a disk image",
        Action::ShowHistory => "to see the records, deleted ones too",
        Action::ShowStreams => "to see the streams",
        Action::ShowRecords => "to see the records",
    }
}

fn name_in(root: &Path, path: &Path) -> String {
    shown(path.strip_prefix(root).unwrap_or(path))
}

pub fn change(page: &Page, change: &Change) -> String {
    let reason = escaped_path(change.reason().as_bytes());
    let mut line = format!("{:9}  {}: {reason}", change.word(), shown(&page.path));
    let donors: Vec<String> = change.donors().iter().map(|path| shown(path)).collect();
    if !donors.is_empty() {
        line += &format!("; from {}", donors.join(", "));
    }
    if let Some(loss) = change.loss() {
        if loss.bytes > 0 {
            line += &format!("; {} lost", count(loss.bytes, "byte"));
        }
        if let Some(keys) = &loss.keys {
            line += &format!(", among the {}", key_range(keys, page.style.bytes));
        }
    }
    line
}

pub fn repair(totals: &RepairTotals) -> String {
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
