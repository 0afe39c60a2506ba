//! One row a record, in fixed columns. No cell can run as a formula.

use anyhow::Result;

use super::encoding::Encoding;
use super::escape::{escape_path, hex_escape};
use super::fields::{self, Extras};
use super::json::record;
use super::out::Out;
use super::value;
use crate::event::{Record, Value};
use crate::platform::SYSTEM;

/// Fields without a column of their own go into `detail`, as JSON.
pub const COLUMNS: [&str; 23] = [
    "path",
    "offset",
    "kind",
    "integrity",
    "state",
    "seq",
    "key",
    "value",
    "origin",
    "name",
    "text",
    "time",
    "tid",
    "oid",
    "previous",
    "user",
    "description",
    "extension",
    "type",
    "stream",
    "number",
    "id",
    "detail",
];

const DETAIL_COLUMN: usize = COLUMNS.len() - 1;

/// What spreadsheets take for the start of a formula, also after spaces or in full width.
const FORMULA_STARTS: [&str; 11] = [
    "=", "+", "-", "@", " ", "＝", "＋", "－", "＠", "\u{a0}", "\u{3000}",
];

pub fn header() -> String {
    COLUMNS.join(",") + "\n"
}

pub fn record(
    out: &mut Out,
    encoding: Encoding,
    path: &[u8],
    record: &Record<'_>,
    extras: &Extras<'_>,
) -> Result<()> {
    let mut cells = [const { Value::Null }; COLUMNS.len()];
    let first_cells = [
        Value::Path(path.into()),
        Value::Number(record.offset),
        Value::word(record.body.kind()),
        Value::word(record.integrity.word()),
    ];
    for (cell, value) in cells.iter_mut().zip(first_cells) {
        *cell = value;
    }
    let mut detail = Vec::new();
    fields::of_record(&record.body, extras, |name, value| {
        match COLUMNS.iter().position(|column| *column == name) {
            Some(column) => cells[column] = value,
            None => detail.push((name, value)),
        }
        Ok(())
    })?;
    if !detail.is_empty() {
        cells[DETAIL_COLUMN] = Value::Map(detail);
    }
    for (column, value) in cells.iter().enumerate() {
        if column > 0 {
            out.buffer.push(b',');
        }
        match value {
            Value::Null => {}
            Value::Bytes(bytes) => bytes_cell(out, encoding, bytes)?,
            Value::Text(text) => bytes_cell(out, Encoding::Escaped, text)?,
            Value::Path(path) => path_cell(out, path)?,
            Value::List(_) | Value::Map(_) => json_cell(out, encoding, value)?,
            _ => value::value(out, encoding, value)?,
        }
    }
    out.buffer.push(b'\n');
    out.flush_if_full()
}

fn json_cell(out: &mut Out, encoding: Encoding, value: &Value<'_>) -> Result<()> {
    let mut nested = Out::held();
    record::value(&mut nested, encoding, value)?;
    out.buffer.push(b'"');
    nested.drain(|piece| double_quotes(out, piece))?;
    out.buffer.push(b'"');
    Ok(())
}

/// A first character that could start a formula is written as `\xNN`.
fn bytes_cell(out: &mut Out, encoding: Encoding, mut rest: &[u8]) -> Result<()> {
    let mut encoded = Vec::new();
    let mut is_first = true;
    out.buffer.push(b'"');
    while !rest.is_empty() {
        encoded.clear();
        encoding.write::<false>(&mut encoded, encoding.piece(&mut rest));
        let start = if is_first {
            formula_start(&encoded)
        } else {
            ""
        };
        out.buffer.extend(start.bytes().flat_map(hex_escape));
        double_quotes(out, &encoded[start.len()..])?;
        is_first = false;
    }
    out.buffer.push(b'"');
    Ok(())
}

fn path_cell(out: &mut Out, path: &[u8]) -> Result<()> {
    let mut text = Vec::new();
    escape_path(&mut text, path, SYSTEM);
    let start = formula_start(&text);
    out.buffer.push(b'"');
    out.buffer.extend(start.bytes().flat_map(hex_escape));
    double_quotes(out, &text[start.len()..])?;
    out.buffer.push(b'"');
    Ok(())
}

/// The one of `FORMULA_STARTS` that `text` begins with, or nothing.
fn formula_start(text: &[u8]) -> &'static str {
    FORMULA_STARTS
        .iter()
        .find(|start| text.starts_with(start.as_bytes()))
        .unwrap_or(&"")
}

/// Writes `text` with each of its quotes doubled.
fn double_quotes(out: &mut Out, text: &[u8]) -> Result<()> {
    let start = out.buffer.len();
    out.buffer.resize(start + 2 * text.len(), 0);
    let (_, _, written) = csv_core::quote(text, &mut out.buffer[start..], b'"', b'\\', true);
    out.buffer.truncate(start + written);
    out.flush_if_full()
}
