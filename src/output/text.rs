//! Lines for people: one a record, and damage in words.

use std::io::Write;

use anyhow::Result;
use owo_colors::Style as Color;

use super::escape::{self, Encoding};
use super::{Extras, Out, Style, fields, hex};
use crate::event::{
    Body, ChunkState, Damage, Gap, Integrity, KeyRange, Meaning, Record, SeqRange, Stream,
    TransactionState, Value,
};
use crate::words;

pub const BAD: Color = Color::new().red().bold();
pub const GOOD: Color = Color::new().green();
pub const WARN: Color = Color::new().yellow();
pub const QUIET: Color = Color::new().dimmed();
pub const TITLE: Color = Color::new().bold();

#[inline]
pub fn number(out: &mut Vec<u8>, number: u64) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

/// Microseconds since 1970 as a date in UTC.
pub fn time(microseconds: i64) -> String {
    jiff::Timestamp::from_microsecond(microseconds)
        .map_or_else(|_| microseconds.to_string(), |time| format!("{time:.6}"))
}

#[inline(always)]
pub fn bytes<const IN_JSON: bool>(out: &mut Out, encoding: Encoding, bytes: &[u8]) -> Result<()> {
    if encoding != Encoding::Escaped || bytes.len() > escape::PIECE {
        return in_pieces::<IN_JSON>(out, encoding, bytes);
    }
    escape::escape::<IN_JSON>(&mut out.buffer, bytes);
    Ok(())
}

#[inline(never)]
fn in_pieces<const IN_JSON: bool>(
    out: &mut Out,
    encoding: Encoding,
    mut rest: &[u8],
) -> Result<()> {
    loop {
        encoding.write::<IN_JSON>(&mut out.buffer, encoding.piece(&mut rest));
        if rest.is_empty() {
            return Ok(());
        }
        out.relieve()?;
    }
}

/// The offset and the word that begin a line.
#[inline(always)]
pub fn lead(out: &mut Vec<u8>, style: Style, offset: u64, color: Color, word: &str) {
    if style.has_color || offset > u64::from(u32::MAX) || word.len() > 6 {
        return any_lead(out, style, offset, color, word);
    }
    // Spreads the eight digits over eight bytes, then moves those above 9 up to the letters.
    let digits = (offset << 16 | offset) & 0x0000_ffff_0000_ffff;
    let digits = (digits << 8 | digits) & 0x00ff_00ff_00ff_00ff;
    let digits = (digits << 4 | digits) & 0x0f0f_0f0f_0f0f_0f0f;
    let letters = (digits + 0x0606_0606_0606_0606) >> 4 & 0x0101_0101_0101_0101;
    out.extend_from_slice(b"0x");
    out.extend_from_slice(&(digits + 0x3030_3030_3030_3030 + 39 * letters).to_be_bytes());
    out.extend_from_slice(b"  ");
    out.extend_from_slice(word.as_bytes());
    out.extend_from_slice(&b"        "[word.len()..]);
}

#[inline(never)]
fn any_lead(out: &mut Vec<u8>, style: Style, offset: u64, color: Color, word: &str) {
    style.paint(out, QUIET, &format!("{offset:#010x}  "));
    style.paint(out, color, &format!("{word:6}  "));
}

#[inline]
pub fn record(out: &mut Out, style: Style, record: &Record<'_>, extras: &Extras<'_>) -> Result<()> {
    match record.body {
        Body::Version(version) if version.value.is_some() => {
            lead(&mut out.buffer, style, record.offset, GOOD, "put")
        }
        Body::Version(_) => lead(&mut out.buffer, style, record.offset, WARN, "delete"),
        body => lead(&mut out.buffer, style, record.offset, GOOD, body.kind()),
    }
    if record.integrity != Integrity::Verified || extras.state.is_some() {
        marks(&mut out.buffer, style, record.integrity, extras);
    }
    if let Body::Version(version) = record.body {
        out.buffer.push(b'#');
        number(&mut out.buffer, version.seq);
        out.buffer.extend_from_slice(b"  ");
        match extras.meaning.filter(|_| style.bytes == Encoding::Escaped) {
            Some(meaning) => storage_item(out, meaning)?,
            None => pair(out, style.bytes, version.key, version.value)?,
        }
    } else {
        other(out, style.bytes, &record.body)?;
    }
    out.buffer.push(b'\n');
    if style.has_panels {
        hex::panel(out, style, "key", record.body.key().unwrap_or(&[]), 0)?;
        hex::panel(out, style, "value", record.body.value().unwrap_or(&[]), 0)?;
    }
    out.relieve()
}

/// These stand before the key, where nothing from the file can imitate them.
fn marks(out: &mut Vec<u8>, style: Style, integrity: Integrity, extras: &Extras<'_>) {
    if let Some(state) = extras.state {
        style.paint(
            out,
            if state == "live" { GOOD } else { WARN },
            &format!("{state:10}  "),
        );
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

#[inline]
fn pair(out: &mut Out, encoding: Encoding, key: &[u8], value: Option<&[u8]>) -> Result<()> {
    bytes::<false>(out, encoding, key)?;
    let Some(value) = value else { return Ok(()) };
    out.buffer.extend_from_slice(b" = ");
    bytes::<false>(out, encoding, value)
}

fn storage_item(out: &mut Out, meaning: &Meaning) -> Result<()> {
    if let Some(microseconds) = meaning.time {
        write!(out.buffer, "{}  ", time(microseconds))?;
    }
    escape::escape::<false>(
        &mut out.buffer,
        meaning.origin.as_deref().unwrap_or(b"(origin unknown)"),
    );
    out.buffer.extend_from_slice(b"  ");
    pair(
        out,
        Encoding::Escaped,
        &meaning.name,
        meaning.text.as_deref(),
    )
}

fn other(out: &mut Out, encoding: Encoding, body: &Body<'_>) -> Result<()> {
    match *body {
        Body::Version(_) => Ok(()),
        Body::Entry { key, value } => pair(out, encoding, key, Some(value)),
        Body::Edit(edit) => pairs(out, encoding, &fields::of_edit(edit)),
        Body::Payload(value) => bytes::<false>(out, encoding, value),
        Body::Transaction(transaction) => {
            write!(
                out.buffer,
                "{:016x}  {}  {}",
                transaction.tid,
                transaction.time.map_or("(no date)".into(), time),
                transaction.state.word()
            )?;
            let fields = [
                ("user", transaction.user),
                ("description", transaction.description),
                ("extension", transaction.extension),
            ];
            fields
                .into_iter()
                .filter(|(_, field)| !field.is_empty())
                .try_for_each(|(name, field)| {
                    write!(out.buffer, "  {name}=")?;
                    bytes::<false>(out, encoding, field)
                })
        }
        Body::Object(object) => {
            if !matches!(
                object.state,
                TransactionState::Committed | TransactionState::Packed
            ) {
                write!(out.buffer, "[{}] ", object.state.word())?;
            }
            write!(
                out.buffer,
                "{:016x}  oid {:016x} {}",
                object.tid,
                object.oid,
                if object.value.is_empty() {
                    "deleted"
                } else {
                    "= "
                }
            )?;
            bytes::<false>(out, encoding, object.value)
        }
        Body::Position { oid, position } => {
            Ok(write!(out.buffer, "oid {oid:016x} at {position:#010x}")?)
        }
        Body::Chunk(chunk) => {
            if matches!(chunk.state, ChunkState::Uncommitted | ChunkState::Stale) {
                write!(out.buffer, "[{}] ", chunk.state.word())?;
            }
            write!(
                out.buffer,
                "{}  stream {} #{} = ",
                char::from(chunk.letter),
                chunk.stream,
                chunk.number
            )?;
            bytes::<false>(out, encoding, chunk.value)
        }
        Body::Stream(whole) => stream(out, encoding, whole),
    }
}

fn stream(out: &mut Out, encoding: Encoding, stream: &Stream<'_>) -> Result<()> {
    let gap = |gap: &Gap| match (gap.offset, gap.length) {
        (Some(offset), Some(length)) => format!(
            "missing {} at offset {offset}",
            words::count(length, "byte")
        ),
        (Some(offset), None) => format!("missing bytes at offset {offset}"),
        (None, _) => format!("missing bytes behind the first {} that survive", gap.at),
    };
    let mut facts = vec![
        stream.state.word().to_owned(),
        words::count(stream.size, "byte"),
    ];
    facts.extend(
        [(stream.stale, "stale"), (stream.uncommitted, "uncommitted")]
            .into_iter()
            .filter(|(is, _)| *is)
            .map(|(_, word)| word.into()),
    );
    facts.extend(stream.missing.iter().map(gap));
    let id = if stream.id.is_empty() {
        "(no identifier)".into()
    } else {
        escape::escaped(stream.id)
    };
    write!(out.buffer, "{}  [{}] {id}", stream.stream, facts.join(", "))?;
    if let Some(path) = stream.saved_as {
        write!(out.buffer, " -> {}", escape::escaped(path))?;
    }
    pair(out, encoding, &[], stream.value)
}

fn pairs(out: &mut Out, encoding: Encoding, pairs: &[(&str, Value<'_>)]) -> Result<()> {
    for (index, (name, item)) in pairs.iter().enumerate() {
        write!(out.buffer, "{}{name}=", if index > 0 { " " } else { "" })?;
        value(out, encoding, item)?;
    }
    Ok(())
}

pub fn value(out: &mut Out, encoding: Encoding, item: &Value<'_>) -> Result<()> {
    match item {
        Value::Null => out.buffer.extend_from_slice(b"none"),
        Value::Flag(flag) => write!(out.buffer, "{flag}")?,
        Value::Number(value) => number(&mut out.buffer, *value),
        Value::Id(id) => write!(out.buffer, "{id:016x}")?,
        Value::Time(microseconds) => write!(out.buffer, "{}", time(*microseconds))?,
        Value::Word(word) => out.buffer.extend_from_slice(word.as_bytes()),
        Value::Text(text) => bytes::<false>(out, Encoding::Escaped, text)?,
        Value::Bytes(value) => bytes::<false>(out, encoding, value)?,
        Value::List(items) if items.is_empty() => out.buffer.extend_from_slice(b"none"),
        Value::List(items) => {
            for (index, item) in items.iter().enumerate() {
                out.buffer
                    .extend_from_slice(if index > 0 { b", " } else { b"" });
                value(out, encoding, item)?;
            }
        }
        Value::Map(inner) => {
            out.buffer.push(b'(');
            pairs(out, encoding, inner)?;
            out.buffer.push(b')');
        }
    }
    Ok(())
}

/// Our own sentence, with anything in it that came from a file made harmless.
pub fn harmless(message: &str) -> String {
    let safe = |character: char| {
        if escape::is_printable(character) {
            character.into()
        } else {
            escape::escaped(character.to_string().as_bytes())
        }
    };
    message.chars().map::<String, _>(safe).collect()
}

/// The damage, its size and what it cost.
pub fn damage(damage: &Damage, encoding: Encoding) -> String {
    let mut text = harmless(&damage.message);
    if damage.lost > 0 {
        text += &format!("; {}", words::count(damage.lost, "byte"));
    }
    if let Some(SeqRange { first, last }) = damage.seqs {
        text += &match (first, last) {
            (Some(first), Some(last)) if first == last => format!("; #{first} lost"),
            (Some(first), Some(last)) => format!("; #{first} to #{last} lost"),
            (Some(first), None) => format!("; anything from #{first} on lost"),
            (None, last) => format!("; anything up to #{} lost", last.unwrap_or(0)),
        };
    }
    if let Some(keys) = &damage.keys {
        text += &format!("; {} at stake", key_range(keys, encoding));
    }
    text
}

pub fn key_range(keys: &KeyRange, encoding: Encoding) -> String {
    const MAX_SHOWN: usize = 96;
    let show = |key: &Vec<u8>| {
        let mut text = Vec::new();
        encoding.write::<false>(&mut text, &key[..key.len().min(MAX_SHOWN)]);
        format!(
            "'{}{}'",
            String::from_utf8_lossy(&text),
            if key.len() > MAX_SHOWN { "..." } else { "" }
        )
    };
    match (keys.from.as_ref().map(show), keys.to.as_ref().map(show)) {
        (Some(from), Some(to)) => format!("keys from {from} to {to}"),
        (Some(from), None) => format!("keys from {from} on"),
        (None, Some(to)) => format!("keys up to {to}"),
        (None, None) => "any keys".into(),
    }
}
