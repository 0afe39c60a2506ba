//! One row a record, in fixed columns. No cell can run as a formula.

use anyhow::Result;

use super::escape::{Encoding, hex_escape};
use super::{Extras, Out, fields, json, text};
use crate::event::{Record, Value};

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

/// What spreadsheets take for the start of a formula, also behind spaces or in full width.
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
    let (mut cells, mut detail) = ([const { Value::Null }; COLUMNS.len()], Vec::new());
    let own = [
        Value::text(path),
        Value::Number(record.offset),
        Value::word(record.body.kind()),
        Value::word(record.integrity.word()),
    ];
    cells
        .iter_mut()
        .zip(own)
        .for_each(|(cell, value)| *cell = value);
    fields::of_record(&record.body, extras, |name, value| {
        match COLUMNS.iter().position(|column| *column == name) {
            Some(column) => cells[column] = value,
            None => detail.push((name, value)),
        }
        Ok(())
    })?;
    if !detail.is_empty() {
        cells[COLUMNS.len() - 1] = Value::Map(detail);
    }
    for (column, cell) in cells.iter().enumerate() {
        out.buffer.extend((column > 0).then_some(b','));
        match cell {
            Value::Null => {}
            Value::Bytes(bytes) => quoted(out, encoding, bytes)?,
            Value::Text(text) => quoted(out, Encoding::Escaped, text)?,
            Value::List(_) | Value::Map(_) => {
                let mut nested = Out::held();
                json::value(&mut nested, encoding, cell)?;
                out.buffer.push(b'"');
                nested.drain(|piece| quote(out, piece))?;
                out.buffer.push(b'"');
            }
            _ => text::value(out, encoding, cell)?,
        }
    }
    out.buffer.push(b'\n');
    out.relieve()
}

fn quoted(out: &mut Out, encoding: Encoding, mut rest: &[u8]) -> Result<()> {
    let (mut encoded, mut is_first) = (Vec::new(), true);
    out.buffer.push(b'"');
    while !rest.is_empty() {
        encoded.clear();
        encoding.write::<false>(&mut encoded, encoding.piece(&mut rest));
        let start = FORMULA_STARTS
            .iter()
            .find(|start| is_first && encoded.starts_with(start.as_bytes()))
            .unwrap_or(&"");
        out.buffer.extend(start.bytes().flat_map(hex_escape));
        quote(out, &encoded[start.len()..])?;
        is_first = false;
    }
    out.buffer.push(b'"');
    Ok(())
}

fn quote(out: &mut Out, text: &[u8]) -> Result<()> {
    let start = out.buffer.len();
    out.buffer.resize(start + 2 * text.len(), 0);
    let (_, _, written) = csv_core::quote(text, &mut out.buffer[start..], b'"', b'\\', true);
    out.buffer.truncate(start + written);
    out.relieve()
}
