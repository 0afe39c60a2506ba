//! One row a record, in fixed columns. No cell can run as a formula.

use anyhow::Result;

use super::encoding::Encoding;
use super::escape::{escape, escape_path, hex_escape, shown};
use super::out::Out;
use super::page::Page;
use super::text::{findings, verdict};
use super::{fields, json, value};
use crate::event::{Record, Value};
use crate::outcome::{Extras, Grade, Outcome};
use crate::platform::SYSTEM;

/// Fields without a column of their own go into `detail`, as JSON.
const COLUMNS: [&str; 23] = [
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

const BYTE_ORDER_MARK: &str = "\u{feff}";

pub struct Csv;

impl Csv {
    pub fn header(page: &mut Page, has_bom: bool) -> Result<()> {
        let mark = if has_bom { BYTE_ORDER_MARK } else { "" };
        page.line(&format!("{mark}{}", COLUMNS.join(",")))
    }

    /// Damage, notes and any verdict but OK go to standard error, as text.
    pub fn outcome(page: &mut Page, outcome: &Outcome) -> Result<()> {
        let line = match outcome {
            Outcome::Verdict(it) if it.grade() == Grade::Ok => None,
            Outcome::Verdict(it) => Some(verdict::line(it, false, page.style)),
            _ => findings::line(outcome, page.style),
        };
        let Some(line) = line else { return Ok(()) };
        let line = format!("{}: {line}\n", shown(&page.path));
        page.out.write_stderr(line.as_bytes())
    }

    pub fn record(page: &mut Page, record: &Record<'_>, extras: &Extras<'_>) -> Result<()> {
        let (out, encoding) = (&mut page.out, page.style.bytes);
        let mut cells = [const { Value::Null }; COLUMNS.len()];
        cells[0] = Value::path(&page.path);
        cells[1] = Value::Number(record.offset);
        cells[2] = Value::word(record.body.kind());
        cells[3] = Value::word(record.integrity.word());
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
                Value::Bytes(bytes) => text_cell(out, encoding, bytes, |text, piece| {
                    encoding.write::<false>(text, piece)
                })?,
                Value::Text(text) => text_cell(out, Encoding::Escaped, text, escape::<false>)?,
                Value::Path(path) => text_cell(out, Encoding::Escaped, path, |text, piece| {
                    escape_path(text, piece, SYSTEM)
                })?,
                Value::List(_) | Value::Map(_) => json_cell(out, encoding, value)?,
                _ => value::value(out, encoding, value)?,
            }
        }
        out.buffer.push(b'\n');
        out.flush_if_full()
    }
}

fn json_cell(out: &mut Out, encoding: Encoding, value: &Value<'_>) -> Result<()> {
    let mut nested = Out::held();
    json::record::value(&mut nested, encoding, value)?;
    out.buffer.push(b'"');
    nested.drain(|piece| double_quotes(out, piece))?;
    out.buffer.push(b'"');
    Ok(())
}

/// Writes `rest` through `encode`, in the pieces of `encoding`. A first character that could start a
/// formula is written as `\xNN`.
fn text_cell(
    out: &mut Out,
    encoding: Encoding,
    mut rest: &[u8],
    encode: impl Fn(&mut Vec<u8>, &[u8]),
) -> Result<()> {
    let mut encoded = Vec::new();
    let mut is_first = true;
    out.buffer.push(b'"');
    while !rest.is_empty() {
        encoded.clear();
        encode(&mut encoded, encoding.piece(&mut rest));
        let is_start = |start: &&str| is_first && encoded.starts_with(start.as_bytes());
        let start = FORMULA_STARTS.into_iter().find(is_start).unwrap_or("");
        out.buffer.extend(start.bytes().flat_map(hex_escape));
        double_quotes(out, &encoded[start.len()..])?;
        is_first = false;
    }
    out.buffer.push(b'"');
    Ok(())
}

/// Writes `text` with each of its quotes doubled.
fn double_quotes(out: &mut Out, text: &[u8]) -> Result<()> {
    let start = out.buffer.len();
    out.buffer.resize(start + 2 * text.len(), 0);
    let (_, _, written) = csv_core::quote(text, &mut out.buffer[start..], b'"', b'\\', true);
    out.buffer.truncate(start + written);
    out.flush_if_full()
}
