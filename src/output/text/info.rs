//! What a file is: its heading, and the facts and tables of `info`.

use std::io::Write;

use anyhow::Result;
use owo_colors::Style as Color;

use crate::event::{Description, Value};
use crate::outcome::{FileKind, FileRow, InText, Usage};
use crate::output::encoding::Encoding;
use crate::output::escape::shown;
use crate::output::fields::Pairs;
use crate::output::out::Out;
use crate::output::page::Page;
use crate::output::style::{QUIET, TITLE};
use crate::output::value;
use crate::words;

const FACT_NAME_WIDTH: usize = 21;
/// The digits of a SHA-256 that a terminal has room for.
const SHORT_HASH: usize = 12;
/// A longer cell does not widen its column.
const MAX_WIDTH: usize = 48;

pub fn heading(page: &mut Page, what: &Description, facts: &Pairs<'_>, when: InText) -> Result<()> {
    if when == InText::InVerdict {
        return Ok(());
    }
    let (title, dialect) = (what.title, &what.dialect);
    let mut line = format!("{}: {title}", page.style.painted(TITLE, &shown(&page.path)));
    // Where facts follow, they name the dialect.
    if facts.is_empty() && !title.to_lowercase().contains(dialect) && dialect != "internal-keys" {
        line += &format!(" ({dialect})");
    }
    if let Some(size) = what.size {
        line += &format!(", {}", words::size(size));
    }
    page.pending_heading = (line + "\n").into_bytes();
    if when == InText::Always {
        page.out.buffer.append(&mut page.pending_heading);
    }
    if !facts.is_empty() {
        let size = words::count(what.size.unwrap_or(0), "byte");
        let first = [
            ("format", Value::word(what.format)),
            ("dialect", Value::word(dialect)),
            ("size", Value::word(size)),
        ];
        for (name, value) in first.iter().chain(facts) {
            fact(page, name, value)?;
        }
    }
    page.out.flush_if_full()
}

fn fact(page: &mut Page, name: &str, fact: &Value<'_>) -> Result<()> {
    if let Value::List(rows) = fact
        && let Some(Value::Map(_)) = rows.first()
    {
        return table(page, rows);
    }
    let name = name.replace('_', " ");
    write!(page.out.buffer, "  {name:FACT_NAME_WIDTH$} ")?;
    value::value(&mut page.out, page.style.bytes, fact)?;
    page.out.write(b"\n")
}

pub fn file_table(page: &mut Page, files: &[FileRow]) -> Result<()> {
    let rows = files.iter().map(|file| {
        let hash = match page.style.cut_width {
            Some(_) => ("sha256 (--full)", Value::word(&file.sha256[..SHORT_HASH])),
            None => ("sha256", Value::word(&file.sha256)),
        };
        Value::Map(vec![
            ("file", Value::path(&file.name)),
            ("used as", Value::word(used_as(file))),
            ("bytes", Value::Number(file.size)),
            ("records", Value::Number(file.records)),
            ("state", Value::word(file.grade.word())),
            hash,
        ])
    });
    let rows = Vec::from_iter(rows);
    page.line("")?;
    table(page, &rows)?;
    page.line("")
}

fn used_as(file: &FileRow) -> String {
    let is_own = matches!(file.usage, Usage::Live | Usage::Unknown);
    if let Some(level) = file.level.filter(|_| is_own) {
        return format!("level {level}");
    }
    let word = match file.kind {
        FileKind::Manifest => "MANIFEST",
        _ if !is_own => file.usage.word(),
        FileKind::Log | FileKind::Table => file.kind.word(),
        FileKind::BlobFile => "values",
        FileKind::Other => Usage::Unused.word(),
    };
    word.into()
}

#[derive(Default)]
struct Column {
    width: usize,
    has_text: bool,
}

/// Each row is a map with the same names, which become the titles.
fn table(page: &mut Page, rows: &[Value<'_>]) -> Result<()> {
    let mut lines: Vec<Vec<String>> = Vec::new();
    let mut columns: Vec<Column> = Vec::new();
    for row in rows {
        let Value::Map(cells) = row else { continue };
        if lines.is_empty() {
            let titles = cells.iter().map(|(name, _)| name.replace('_', " "));
            lines.push(titles.collect());
            columns.resize_with(cells.len(), Column::default);
        }
        for (column, (_, cell)) in columns.iter_mut().zip(cells) {
            column.has_text |= !matches!(cell, Value::Number(_) | Value::Null);
        }
        let texts = cells.iter().map(|(_, it)| cell_text(it, page.style.bytes));
        lines.push(texts.collect::<Result<_>>()?);
    }
    for line in &lines {
        for (column, cell) in columns.iter_mut().zip(line) {
            column.width = column.width.max(cell.chars().count().min(MAX_WIDTH));
        }
    }
    for (index, line) in lines.iter().enumerate() {
        let mut text = String::new();
        for (&Column { width, has_text }, cell) in columns.iter().zip(line) {
            text += &if has_text {
                format!("  {cell:width$}")
            } else {
                format!("  {cell:>width$}")
            };
        }
        let color = if index == 0 { QUIET } else { Color::new() };
        page.line(&page.style.painted(color, text.trim_end()))?;
    }
    Ok(())
}

fn cell_text(value: &Value<'_>, encoding: Encoding) -> Result<String> {
    match value {
        Value::Null => return Ok("-".into()),
        Value::Number(number) => return Ok(words::grouped(*number)),
        _ => {}
    }
    let mut out = Out::held();
    value::value(&mut out, encoding, value)?;
    let mut text = Vec::new();
    out.drain(|piece| {
        text.extend_from_slice(piece);
        Ok(())
    })?;
    Ok(String::from_utf8_lossy(&text).into_owned())
}
