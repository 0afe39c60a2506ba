//! JSON Lines. Keys and values are written straight into the buffer, in pieces if they are long.

use std::io::Write;

use anyhow::Result;

use super::escape::{self, Encoding};
use super::{Extras, Out, fields, text};
use crate::event::{Body, Integrity, Record, Value};

/// `{"event":"…","path":"…"`, which begins each line.
pub fn opening(event: &str, path: &[u8]) -> Vec<u8> {
    let mut out = format!(r#"{{"event":"{event}","path":"#).into_bytes();
    string(&mut out, path);
    out
}

/// A record's line up to its `integrity`, which neighbouring records mostly share.
#[derive(Clone, Default)]
pub struct Lead {
    bytes: Vec<u8>,
    opening: usize,
    /// The offset, kind and integrity that `bytes` hold.
    made_for: Option<(u64, &'static str, Integrity)>,
}

impl Lead {
    pub fn new(path: &[u8]) -> Self {
        let bytes = [&opening("record", path)[..], br#","offset":"#].concat();
        Self {
            opening: bytes.len(),
            bytes,
            made_for: None,
        }
    }

    #[inline(always)]
    fn of(&mut self, record: &Record<'_>) -> &[u8] {
        let (offset, kind, integrity) = (record.offset, record.body.kind(), record.integrity);
        // Comparing addresses is enough: at worst, the same lead is made again.
        if !self.made_for.is_some_and(|made| {
            made.0 == offset && std::ptr::eq(made.1, kind) && made.2 == integrity
        }) {
            self.made_for = Some((offset, kind, integrity));
            self.bytes.truncate(self.opening);
            text::number(&mut self.bytes, offset);
            self.bytes.extend_from_slice(br#","kind":""#);
            self.bytes.extend_from_slice(kind.as_bytes());
            self.bytes.extend_from_slice(br#"","integrity":""#);
            self.bytes.extend_from_slice(integrity.word().as_bytes());
            self.bytes.push(b'"');
        }
        &self.bytes
    }
}

#[inline]
pub fn record(
    out: &mut Out,
    encoding: Encoding,
    lead: &mut Lead,
    record: &Record<'_>,
    extras: &Extras<'_>,
) -> Result<()> {
    out.buffer.extend_from_slice(lead.of(record));
    match (&record.body, extras) {
        // Nearly every record, without the detour through named values.
        (
            Body::Version(version),
            Extras {
                state: None,
                meaning: None,
                ..
            },
        ) => {
            out.buffer.extend_from_slice(br#","seq":"#);
            text::number(&mut out.buffer, version.seq);
            out.buffer.extend_from_slice(br#","key":""#);
            text::bytes::<true>(out, encoding, version.key)?;
            if let Some(value) = version.value {
                out.buffer.extend_from_slice(br#"","value":""#);
                text::bytes::<true>(out, encoding, value)?;
            }
            out.buffer.push(b'"');
        }
        (body, _) => {
            fields::of_record(body, extras, |name, item| field(out, encoding, name, &item))?
        }
    }
    close(out)
}

pub fn event(
    out: &mut Out,
    encoding: Encoding,
    opening: &[u8],
    pairs: &[(&str, Value<'_>)],
) -> Result<()> {
    out.buffer.extend_from_slice(opening);
    pairs
        .iter()
        .try_for_each(|(name, item)| field(out, encoding, name, item))?;
    close(out)
}

#[inline]
fn close(out: &mut Out) -> Result<()> {
    out.buffer.extend_from_slice(b"}\n");
    out.relieve()
}

fn field(out: &mut Out, encoding: Encoding, name: &str, item: &Value<'_>) -> Result<()> {
    out.buffer.extend_from_slice(b",\"");
    out.buffer.extend_from_slice(name.as_bytes());
    out.buffer.extend_from_slice(b"\":");
    value(out, encoding, item)
}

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
                write!(
                    out.buffer,
                    "{}\"{name}\":",
                    if index > 0 { "," } else { "" }
                )?;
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
