//! One structure, field by field, beside a hex panel.

use anyhow::Result;

use crate::event::Field;
use crate::outcome::Structure;
use crate::output::cut_line;
use crate::output::escape::escaped;
use crate::output::page::{Page, USUAL_WIDTH, terminal_width};
use crate::output::style::{BAD, Style, TITLE};
use crate::output::text::hex;
use crate::words;

/// A field shows this many of its bytes.
const SHOWN: usize = 8;
/// Two digits for each of those, and two dots.
const BYTES_WIDTH: usize = 2 * SHOWN + 2;
/// The width of a hex panel of eight bytes a line, and of the table beside it.
const PANEL_WIDTH: usize = 46;
const TABLE_WIDTH: usize = 110;

pub fn draw(page: &mut Page, structure: &Structure) -> Result<()> {
    let &Structure {
        at, region, offset, ..
    } = structure;
    let bytes = &structure.bytes;
    let size = words::count(region.length, "byte");
    page.line(&format!(
        "{at:#010x} ({at}) lies in: {} at {:#010x}, {size}",
        region.kind.word(),
        region.offset
    ))?;
    let rows = table(page.style, &structure.fields, at);
    let width = terminal_width();
    if width >= PANEL_WIDTH + TABLE_WIDTH {
        let panel = hex::render(page.style, bytes, offset, 1)?;
        return side_by_side(page, &String::from_utf8_lossy(&panel), &rows);
    }
    for row in &rows {
        page.line(row)?;
    }
    let panels = if width < USUAL_WIDTH {
        1
    } else {
        hex::USUAL_PANELS
    };
    page.write(&hex::render(page.style, bytes, offset, panels)?)
}

fn side_by_side(page: &mut Page, panel: &str, rows: &[String]) -> Result<()> {
    let panel_lines: Vec<&str> = panel.lines().collect();
    for index in 0..panel_lines.len().max(rows.len()) {
        let left = panel_lines.get(index).copied().unwrap_or("");
        let right = rows.get(index).map_or("", String::as_str);
        let gap = " ".repeat(PANEL_WIDTH.saturating_sub(cut_line::columns(left)));
        page.line(format!("{left}{gap}{right}").trim_end())?;
    }
    Ok(())
}

/// A row for each field. The one that holds the offset `at` is marked.
fn table(style: Style, list: &[Field], at: u64) -> Vec<String> {
    let name_width = list.iter().map(|field| field.name.len()).max().unwrap_or(0);
    let mut rows = Vec::new();
    let mut was_unpacked = false;
    for field in list {
        if field.unpacked && !was_unpacked {
            rows.push("  decompressed, with offsets from its own start:".to_owned());
        }
        was_unpacked = field.unpacked;
        rows.push(row(style, field, at, name_width));
    }
    rows
}

fn row(style: Style, field: &Field, at: u64, name_width: usize) -> String {
    let is_asked = !field.unpacked && (field.offset..field.offset + field.length).contains(&at);
    let mark = if is_asked { '>' } else { ' ' };
    let place = if field.unpacked {
        format!("+{:#09x}", field.offset)
    } else {
        format!("{:#010x}", field.offset)
    };
    let mut bytes = ::hex::encode(&field.bytes[..field.bytes.len().min(SHOWN)]);
    if field.bytes.len() > SHOWN {
        bytes += "..";
    }
    let name = &field.name;
    let meaning = escaped(&field.meaning);
    let text = format!("{mark} {place}  {name:name_width$}  {bytes:BYTES_WIDTH$}  {meaning}");
    let color = match field.checksums {
        Some(sums) if !sums.hold() => BAD,
        _ if is_asked => TITLE,
        _ => return text.trim_end().to_owned(),
    };
    style.painted(color, text.trim_end())
}
