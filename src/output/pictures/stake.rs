//! Names the keys that a file may have lost, and the other files that cover them.

use anyhow::Result;

use crate::event::KeyRange;
use crate::outcome::{FolderMap, Neighbours, Stake};
use crate::output::cut_line::{columns, quoted};
use crate::output::escape::escaped;
use crate::output::page::{Page, terminal_width};
use crate::words;

/// This many ranges, and this many files of a kind, are named.
const MAX_RANGES: usize = 4;
const MAX_NAMES: usize = 5;
const LABEL_WIDTH: usize = 12;

pub fn draw_all(page: &mut Page, map: &FolderMap) -> Result<()> {
    for stake in &map.stakes {
        page.line("")?;
        draw(page, stake, map)?;
    }
    if map.more_stakes > 0 {
        let more = words::count(map.more_stakes, "more bad file");
        page.line("")?;
        page.wrapped_line(&format!("and {more}; --json has their keys"))?;
    }
    Ok(())
}

fn draw(page: &mut Page, stake: &Stake, map: &FolderMap) -> Result<()> {
    let file = &map.files[stake.file];
    let mut title = format!("{} is {}", escaped(&file.name), file.health.word());
    if file.losses.is_empty() {
        title += ", but no keys are known to be lost";
    }
    page.wrapped_line(&title)?;
    for range in file.losses.iter().take(MAX_RANGES) {
        labelled(page, "at stake", &range_phrases(page, range))?;
    }
    if let more @ 1.. = file.losses.len().saturating_sub(MAX_RANGES) {
        labelled(page, "", &[words::count(more as u64, "more range")])?;
    }
    let Some(Neighbours { over, under }) = &stake.neighbours else {
        return Ok(());
    };
    if !map.has_levels {
        return labelled(
            page,
            "overlaps",
            &name_phrases(&[&over[..], under].concat()),
        );
    }
    labelled(page, "over it", &name_phrases(over))?;
    labelled(page, "under it", &name_phrases(under))
}

fn range_phrases(page: &Page, range: &KeyRange) -> Vec<String> {
    let phrase = |word: &str, key: &Option<Vec<u8>>| {
        let room = terminal_width() - LABEL_WIDTH - word.len();
        let key = quoted(key.as_ref()?, page.style.bytes, room);
        Some(format!("{word}{key}"))
    };
    let to = if range.from.is_some() {
        "to "
    } else {
        "up to "
    };
    match (phrase("from ", &range.from), phrase(to, &range.to)) {
        (None, None) => vec!["any keys".into()],
        (Some(from), None) => vec![from, "on".into()],
        (from, to) => from.into_iter().chain(to).collect(),
    }
}

/// Lines are broken between phrases, and never inside a key or a name.
fn labelled(page: &mut Page, label: &str, phrases: &[String]) -> Result<()> {
    let mut line = format!("{:1$}", format!("  {label}"), LABEL_WIDTH - 1);
    for (index, phrase) in phrases.iter().enumerate() {
        if index > 0 && columns(&line) + 1 + columns(phrase) > terminal_width() {
            page.line(&line)?;
            line = " ".repeat(LABEL_WIDTH - 1);
        }
        line = line + " " + phrase;
    }
    page.line(&line)
}

fn name_phrases(names: &[Vec<u8>]) -> Vec<String> {
    let named = names.iter().take(MAX_NAMES);
    let mut phrases: Vec<_> = named.map(|name| escaped(name)).collect();
    if names.is_empty() {
        phrases.push("nothing".into());
    }
    if let more @ 1.. = names.len().saturating_sub(MAX_NAMES) {
        phrases.push(format!("+{} more", words::grouped(more as u64)));
    }
    phrases
}
