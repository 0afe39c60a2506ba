//! JSON Lines. Keys and values are written straight into the buffer, in pieces if they are long.

use std::io::Write;

use anyhow::Result;

use super::escape::{self, Encoding};
use super::{Extras, Out, fields, text};
use crate::event::{Record, Value};

/// `{"event":"…","path":"…"`, which begins each line.
pub fn opening(event: &str, path: &[u8]) -> Vec<u8> {
    let mut out = format!(r#"{{"event":"{event}","path":"#).into_bytes();
    string(&mut out, path);
    out
}

#[inline]
pub fn record(
    out: &mut Out,
    encoding: Encoding,
    opening: &[u8],
    record: &Record<'_>,
    extras: &Extras<'_>,
) -> Result<()> {
    let buffer = &mut out.buffer;
    buffer.extend_from_slice(opening);
    buffer.extend_from_slice(br#","offset":"#);
    text::number(buffer, record.offset);
    buffer.extend_from_slice(br#","kind":""#);
    buffer.extend_from_slice(record.body.kind().as_bytes());
    buffer.extend_from_slice(br#"","integrity":""#);
    buffer.extend_from_slice(record.integrity.word().as_bytes());
    buffer.push(b'"');
    fields::of_record(
        &record.body,
        extras,
        #[inline(always)]
        |name, item| field(out, encoding, name, &item),
    )?;
    close(out)
}

pub fn event(out: &mut Out, encoding: Encoding, opening: &[u8], pairs: &[(&str, Value<'_>)]) -> Result<()> {
    out.buffer.extend_from_slice(opening);
    pairs.iter().try_for_each(|(name, item)| field(out, encoding, name, item))?;
    close(out)
}

#[inline]
fn close(out: &mut Out) -> Result<()> {
    out.buffer.extend_from_slice(b"}\n");
    out.relieve()
}

#[inline(always)]
fn field(out: &mut Out, encoding: Encoding, name: &str, item: &Value<'_>) -> Result<()> {
    out.buffer.extend_from_slice(b",\"");
    out.buffer.extend_from_slice(name.as_bytes());
    out.buffer.extend_from_slice(b"\":");
    match item {
        Value::Number(number) => text::number(&mut out.buffer, *number),
        Value::Bytes(bytes) => quoted(out, encoding, bytes)?,
        _ => value(out, encoding, item)?,
    }
    Ok(())
}

#[inline]
fn quoted(out: &mut Out, encoding: Encoding, bytes: &[u8]) -> Result<()> {
    out.buffer.push(b'"');
    text::bytes::<true>(out, encoding, bytes)?;
    out.buffer.push(b'"');
    Ok(())
}

pub fn value(out: &mut Out, encoding: Encoding, item: &Value<'_>) -> Result<()> {
    match item {
        Value::Null => out.buffer.extend_from_slice(b"null"),
        Value::Flag(flag) => write!(out.buffer, "{flag}")?,
        Value::Number(number) => text::number(&mut out.buffer, *number),
        Value::Id(id) => write!(out.buffer, "\"{id:016x}\"")?,
        Value::Time(time) => write!(out.buffer, "\"{}\"", text::time(*time))?,
        Value::Word(word) => string(&mut out.buffer, word.as_bytes()),
        Value::Text(text) => string(&mut out.buffer, text),
        Value::Bytes(bytes) => quoted(out, encoding, bytes)?,
        Value::List(items) => {
            out.buffer.push(b'[');
            for (index, item) in items.iter().enumerate() {
                out.buffer.extend((index > 0).then_some(b','));
                value(out, encoding, item)?;
            }
            out.buffer.push(b']');
        }
        Value::Map(pairs) => {
            out.buffer.push(b'{');
            for (index, (name, item)) in pairs.iter().enumerate() {
                write!(out.buffer, "{}\"{name}\":", if index > 0 { "," } else { "" })?;
                value(out, encoding, item)?;
            }
            out.buffer.push(b'}');
        }
    }
    Ok(())
}

/// The string itself if it is UTF-8, with nothing raw that a terminal would act on. Otherwise its
/// escaped form, since JSON has no way to say such bytes.
fn string(out: &mut Vec<u8>, bytes: &[u8]) {
    out.push(b'"');
    match std::str::from_utf8(bytes) {
        Err(_) => escape::escape::<true>(out, bytes),
        Ok(text) => text.chars().for_each(|character| match character {
            '"' | '\\' => out.extend_from_slice(&[b'\\', character as u8]),
            _ if escape::is_printable(character) => {
                out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes())
            }
            _ => character
                .encode_utf16(&mut [0; 2])
                .iter()
                .for_each(|unit| out.extend_from_slice(format!("\\u{unit:04x}").as_bytes())),
        }),
    }
    out.push(b'"');
}
