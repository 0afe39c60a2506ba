//! A record as one line for people: its offset, its kind, any marks, and its content.

use std::io::Write;

use anyhow::Result;
use owo_colors::Style as Color;

use super::hex;
use crate::event::{
    Body, Chunk, ChunkState, Content, Edit, Gap, Integrity, Meaning, Object, Record, Stream,
    Transaction, Value, Version, WriteKind,
};
use crate::outcome::Extras;
use crate::output::encoding::Encoding;
use crate::output::out::Out;
use crate::output::page::Page;
use crate::output::style::{BAD, GOOD, QUIET, Style, WARN};
use crate::output::value::{bytes, hex_digits, id, number, pairs, time, value};
use crate::output::{escape, fields};
use crate::words;

const WORD_WIDTH: usize = 6;
const STATE_WIDTH: usize = 10;
const STATE_PADDING: &[u8; STATE_WIDTH + 2] = b"            ";
/// Fills the word's column, and the two spaces after it.
const WORD_PADDING: &[u8; WORD_WIDTH + 2] = b"        ";

/// The offset and the word that begin a line. The usual case is written without `format!`.
#[inline(always)]
pub fn line_start(out: &mut Vec<u8>, style: Style, offset: u64, color: Color, word: &str) {
    if style.has_color || offset > u64::from(u32::MAX) {
        return formatted_line_start(out, style, offset, color, word);
    }
    out.extend_from_slice(b"0x");
    out.extend_from_slice(&hex_digits(offset as u32));
    out.extend_from_slice(b"  ");
    out.extend_from_slice(word.as_bytes());
    out.extend_from_slice(&WORD_PADDING[word.len().min(WORD_WIDTH)..]);
}

#[inline(never)]
fn formatted_line_start(out: &mut Vec<u8>, style: Style, offset: u64, color: Color, word: &str) {
    style.paint(out, QUIET, &format!("{offset:#010x}  "));
    word_column(out, style, color, word);
}

pub fn word_column(out: &mut Vec<u8>, style: Style, color: Color, word: &str) {
    style.paint(out, color, &format!("{word:WORD_WIDTH$}  "));
}

#[inline]
pub fn record(out: &mut Out, style: Style, record: &Record<'_>, extras: &Extras<'_>) -> Result<()> {
    record_head(out, style, record, extras)?;
    record_body(out, style, record, extras)?;
    out.buffer.push(b'\n');
    record_panels(out, style, record)
}

/// Where the record lies, what it is, and how far it can be trusted.
#[inline(always)]
pub fn record_head(
    out: &mut Out,
    style: Style,
    record: &Record<'_>,
    extras: &Extras<'_>,
) -> Result<()> {
    // With the word as a literal, the copy of it has a fixed size.
    match record.body {
        Body::Version(version) if version.kind == WriteKind::Put => {
            line_start(&mut out.buffer, style, record.offset, GOOD, "put")
        }
        Body::Version(version) if version.kind.is_deletion() => line_start(
            &mut out.buffer,
            style,
            record.offset,
            WARN,
            version.kind.word(),
        ),
        body => line_start(&mut out.buffer, style, record.offset, GOOD, body.kind()),
    }
    if record.integrity != Integrity::Verified || extras.state.is_some() {
        marks(&mut out.buffer, style, record.integrity, extras);
    }
    if let Body::Version(version) = record.body {
        seq(&mut out.buffer, version.seq);
        if let Some(id @ 1..) = version.family {
            out.buffer.extend_from_slice(b"[family ");
            value(out, Encoding::Escaped, &extras.family(id))?;
            out.buffer.extend_from_slice(b"] ");
        }
    }
    Ok(())
}

#[inline(always)]
pub fn record_body(
    out: &mut Out,
    style: Style,
    record: &Record<'_>,
    extras: &Extras<'_>,
) -> Result<()> {
    match (record.body, extras.meaning) {
        (Body::Version(version), _) if version.kind == WriteKind::DeleteRange => {
            bytes::<false>(out, style.bytes, version.key)?;
            out.buffer.extend_from_slice(b" up to ");
            bytes::<false>(out, style.bytes, version.value.unwrap_or(&[]))?;
        }
        (body @ (Body::Version(_) | Body::Entry { .. } | Body::Payload(_)), Some(meaning))
            if style.bytes == Encoding::Escaped =>
        {
            with_meaning(out, &body, meaning)?
        }
        (Body::Version(version), _) => pair(out, style.bytes, version.key, version.value)?,
        (body, Some(meaning)) if style.bytes == Encoding::Escaped && meaning.is_guess => {
            other_body(out, style.bytes, &body)?;
            out.buffer.extend_from_slice(b"  ");
            with_meaning(out, &body, meaning)?;
        }
        (body, _) => other_body(out, style.bytes, &body)?,
    }
    Ok(())
}

#[inline(always)]
pub fn record_panels(out: &mut Out, style: Style, record: &Record<'_>) -> Result<()> {
    if style.has_panels {
        hex::panel(out, style, "key", record.body.key().unwrap_or(&[]), 0)?;
        hex::panel(out, style, "value", record.body.value().unwrap_or(&[]), 0)?;
    }
    out.flush_if_full()
}

/// What `record` writes for a verified put in no named family, with no meaning, colours or panels.
#[inline(never)]
pub fn plain_put(
    out: &mut Out,
    offset: u64,
    version: &Version<'_>,
    state: Option<&str>,
) -> Result<()> {
    line_start(&mut out.buffer, Style::PLAIN_TEXT, offset, GOOD, "put");
    if let Some(state) = state {
        out.buffer.extend_from_slice(state.as_bytes());
        pad_state(&mut out.buffer, state);
    }
    seq(&mut out.buffer, version.seq);
    pair(out, Encoding::Escaped, version.key, version.value)?;
    out.buffer.push(b'\n');
    out.flush_if_full()
}

#[inline(always)]
fn seq(out: &mut Vec<u8>, seq: u64) {
    out.push(b'#');
    number(out, seq);
    out.extend_from_slice(b"  ");
}

/// These stand before the key, where nothing from the file can imitate them.
fn marks(out: &mut Vec<u8>, style: Style, integrity: Integrity, extras: &Extras<'_>) {
    if let Some(state) = extras.state {
        let color = if state == "live" { GOOD } else { WARN };
        style.paint(out, color, state);
        pad_state(out, state);
    }
    if extras.is_leftover {
        style.paint(out, WARN, "[leftover] ");
    }
    match integrity {
        Integrity::Verified => {}
        Integrity::Corrected => style.paint(out, WARN, "[corrected] "),
        Integrity::Unchecked => style.paint(out, QUIET, "[unchecked] "),
        Integrity::Unverified => style.paint(out, BAD, "[unverified] "),
    }
}

/// A copy of a fixed size needs no call, so all of the padding is written, and the excess cut off.
#[inline(always)]
fn pad_state(out: &mut Vec<u8>, state: &str) {
    out.extend_from_slice(STATE_PADDING);
    out.truncate(out.len() - state.len().min(STATE_WIDTH));
}

#[inline(always)]
fn pair(out: &mut Out, encoding: Encoding, key: &[u8], value: Option<&[u8]>) -> Result<()> {
    bytes::<false>(out, encoding, key)?;
    let Some(value) = value else { return Ok(()) };
    out.buffer.extend_from_slice(b" = ");
    bytes::<false>(out, encoding, value)
}

/// The meaning's label in place of the key, and its content in place of the value.
fn with_meaning(out: &mut Out, body: &Body<'_>, meaning: &Meaning<'_>) -> Result<()> {
    if meaning.is_guess {
        write!(out.buffer, "[{}?] ", meaning.schema)?;
    }
    if let Some(microseconds) = meaning.time {
        time(&mut out.buffer, microseconds);
        out.buffer.extend_from_slice(b"  ");
    }
    let mut rest = meaning.label;
    while let Some((words, after)) = rest.split_once('{')
        && let Some((name, after)) = after.split_once('}')
    {
        out.buffer.extend_from_slice(words.as_bytes());
        match meaning.field(name) {
            Some(field) => value(out, Encoding::Escaped, field)?,
            None => bytes::<false>(out, Encoding::Escaped, body.key().unwrap_or(&[]))?,
        }
        rest = after;
    }
    out.buffer.extend_from_slice(rest.as_bytes());
    let Some(stored) = body.value() else {
        return Ok(());
    };
    if !meaning.label.is_empty() {
        out.buffer.extend_from_slice(b" = ");
    }
    match &meaning.content {
        Content::Raw => bytes::<false>(out, Encoding::Escaped, stored),
        Content::Text(text) => bytes::<false>(out, Encoding::Escaped, text),
        Content::Binary(describe) => out.write(describe(stored).as_bytes()),
        Content::Data(data) => out.write(data.as_bytes()),
    }
}

/// Any body but a put or a deletion, which `record` writes itself.
fn other_body(out: &mut Out, encoding: Encoding, body: &Body<'_>) -> Result<()> {
    match *body {
        Body::Version(_) => Ok(()),
        Body::Entry { key, value } => pair(out, encoding, key, Some(value)),
        Body::ValueStart(start) => {
            let shown = start.value.len();
            write!(out.buffer, "[first {shown} of {} bytes] ", start.size)?;
            if let Some(seq) = start.seq {
                write!(out.buffer, "#{seq}  ")?;
            }
            pair(out, encoding, start.key, Some(start.value))
        }
        Body::Edit(edit) => pairs(out, encoding, &crate::output::fields::of_edit(edit)),
        Body::Payload(value) => bytes::<false>(out, encoding, value),
        Body::Transaction(body) => transaction(out, encoding, body),
        Body::Object(body) => object(out, encoding, body),
        Body::Position { oid, position } => {
            Ok(write!(out.buffer, "oid {oid:016x} at {position:#010x}")?)
        }
        Body::Chunk(body) => chunk(out, encoding, body),
        Body::Stream(body) => stream(out, encoding, body),
    }
}

/// A segment has millions of transactions and objects, so neither is written with `format!`.
fn transaction(out: &mut Out, encoding: Encoding, transaction: &Transaction<'_>) -> Result<()> {
    id(&mut out.buffer, transaction.tid);
    out.buffer.extend_from_slice(b"  ");
    match transaction.time {
        Some(microseconds) => time(&mut out.buffer, microseconds),
        None => out.buffer.extend_from_slice(b"(no date)"),
    }
    out.buffer.extend_from_slice(b"  ");
    out.buffer
        .extend_from_slice(transaction.state.word().as_bytes());
    unless_empty(out, encoding, b"  user=", transaction.user)?;
    unless_empty(out, encoding, b"  description=", transaction.description)?;
    unless_empty(out, encoding, b"  extension=", transaction.extension)
}

#[inline(always)]
fn unless_empty(out: &mut Out, encoding: Encoding, label: &[u8], field: &[u8]) -> Result<()> {
    if field.is_empty() {
        return Ok(());
    }
    out.buffer.extend_from_slice(label);
    bytes::<false>(out, encoding, field)
}

fn object(out: &mut Out, encoding: Encoding, object: &Object<'_>) -> Result<()> {
    if !object.state.is_committed() {
        out.buffer.push(b'[');
        out.buffer.extend_from_slice(object.state.word().as_bytes());
        out.buffer.extend_from_slice(b"] ");
    }
    id(&mut out.buffer, object.tid);
    out.buffer.extend_from_slice(b"  oid ");
    id(&mut out.buffer, object.oid);
    if object.value.is_empty() {
        out.buffer.extend_from_slice(b" deleted");
        return Ok(());
    }
    out.buffer.extend_from_slice(b" = ");
    bytes::<false>(out, encoding, object.value)
}

fn chunk(out: &mut Out, encoding: Encoding, chunk: &Chunk<'_>) -> Result<()> {
    if matches!(chunk.state, ChunkState::Uncommitted | ChunkState::Stale) {
        write!(out.buffer, "[{}] ", chunk.state.word())?;
    }
    let letter = char::from(chunk.letter);
    let Chunk { stream, number, .. } = chunk;
    write!(out.buffer, "{letter}  stream {stream} #{number} = ")?;
    bytes::<false>(out, encoding, chunk.value)
}

fn stream(out: &mut Out, encoding: Encoding, stream: &Stream<'_>) -> Result<()> {
    let mut facts = vec![
        stream.state.word().to_owned(),
        words::count(stream.size, "byte"),
    ];
    if stream.stale {
        facts.push("stale".into());
    }
    if stream.uncommitted {
        facts.push("uncommitted".into());
    }
    facts.extend(stream.missing.iter().map(describe_gap));
    let id = if stream.id.is_empty() {
        "(no identifier)".into()
    } else {
        escape::escaped(stream.id)
    };
    write!(out.buffer, "{}  [{}] {id}", stream.stream, facts.join(", "))?;
    if let Some(path) = stream.saved_as {
        write!(out.buffer, " -> {}", escape::escaped_path(path))?;
    }
    pair(out, encoding, &[], stream.value)
}

fn describe_gap(gap: &Gap) -> String {
    let Some(offset) = gap.offset else {
        return format!("missing bytes after the first {} that survive", gap.at);
    };
    let amount = gap
        .length
        .map_or("bytes".into(), |length| words::count(length, "byte"));
    format!("missing {amount} at offset {offset}")
}

/// That of the longest name of a field that LevelDB has.
const NAME_WIDTH: usize = 19;

/// A terminal cuts a record to its width, and shows a MANIFEST's edit on several lines.
#[inline(never)]
pub fn on_terminal(page: &mut Page, record: &Record<'_>, extras: &Extras<'_>) -> Result<()> {
    let style = page.style;
    let mut head = Out::held();
    head.buffer.extend_from_slice(&page.label);
    record_head(&mut head, style, record, extras)?;
    let head = String::from_utf8_lossy(&head.buffer);
    if let Body::Edit(edit) = record.body {
        page.line(head.trim_end())?;
        return edit_fields(page, edit);
    }
    line_of(page, &head, |out| record_body(out, style, record, extras))?;
    record_panels(&mut page.out, style, record)
}

/// A line for each field, and for each item of a list.
fn edit_fields(page: &mut Page, edit: &Edit<'_>) -> Result<()> {
    let encoding = page.style.bytes;
    for (name, field) in fields::of_edit(edit) {
        let items = match &field {
            Value::List(items) => &items[..],
            single => std::slice::from_ref(single),
        };
        let head = format!("    {:NAME_WIDTH$} ", name.replace('_', " "));
        for item in items {
            let Value::Map(named) = item else {
                line_of(page, &head, |out| value(out, encoding, item))?;
                continue;
            };
            // Each key begins a line, since it can be long.
            let mut lines = named.chunk_by(|_, (_, next)| !matches!(next, Value::Bytes(_)));
            let first = lines.next().unwrap_or_default();
            line_of(page, &head, |out| pairs(out, encoding, first))?;
            for line in lines {
                line_of(page, "        ", |out| pairs(out, encoding, line))?;
            }
        }
    }
    Ok(())
}

/// `head`, and then what `print` writes, which is cut unless `--full` was given.
fn line_of(page: &mut Page, head: &str, print: impl FnOnce(&mut Out) -> Result<()>) -> Result<()> {
    let Some(width) = page.style.cut_width else {
        page.write(head.as_bytes())?;
        print(&mut page.out)?;
        return page.out.write(b"\n");
    };
    let line = Out::cut(print)?;
    page.write(line.rows(head, width.into(), page.style.bytes).as_bytes())
}
