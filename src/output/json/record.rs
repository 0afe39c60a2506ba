//! JSON Lines. Keys and values are written straight into the buffer, in pieces if they are long.

use std::io::Write;

use anyhow::Result;

use super::string::{of_bytes as string, of_path};
use crate::event::{Body, Integrity, Record, Value, Version, WriteKind};
use crate::output::encoding::Encoding;
use crate::output::fields::{self, Extras};
use crate::output::out::Out;
use crate::output::{transactions, value};

/// `{"event":"…","path":"…"`, which begins each line.
pub fn opening(event: &str, path: &[u8]) -> Vec<u8> {
    let mut out = format!(r#"{{"event":"{event}","path":"#).into_bytes();
    of_path(&mut out, path);
    out
}

/// A record's line up to its `integrity`, which neighbouring records mostly share.
#[derive(Clone, Default)]
pub struct RecordPrefix {
    bytes: Vec<u8>,
    /// How many of `bytes` come before the offset, and are the same for a whole file.
    fixed_length: usize,
    /// What the rest of `bytes` say.
    cached: Option<PrefixFields>,
}

#[derive(Clone, Copy)]
struct PrefixFields {
    offset: u64,
    kind: &'static str,
    integrity: Integrity,
}

impl RecordPrefix {
    pub fn set_path(&mut self, path: &[u8]) {
        self.bytes.clear();
        self.bytes
            .extend_from_slice(br#"{"event":"record","path":"#);
        of_path(&mut self.bytes, path);
        self.bytes.extend_from_slice(br#","offset":"#);
        self.fixed_length = self.bytes.len();
        self.cached = None;
    }

    #[inline(always)]
    fn of(&mut self, record: &Record<'_>) -> &[u8] {
        let Record {
            offset, integrity, ..
        } = *record;
        let kind = record.body.kind();
        // Comparing addresses is enough: at worst, the same prefix is made again.
        let is_cached = self.cached.is_some_and(|cached| {
            cached.offset == offset
                && std::ptr::eq(cached.kind, kind)
                && cached.integrity == integrity
        });
        if !is_cached {
            self.cached = Some(PrefixFields {
                offset,
                kind,
                integrity,
            });
            self.bytes.truncate(self.fixed_length);
            value::number(&mut self.bytes, offset);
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
    prefix: &mut RecordPrefix,
    record: &Record<'_>,
    extras: &Extras<'_>,
) -> Result<()> {
    out.buffer.extend_from_slice(prefix.of(record));
    if let Body::Version(version) = &record.body
        && !extras.is_leftover
        && extras.meaning.is_none()
        && version.kind != WriteKind::DeleteRange
    {
        version_fields(out, encoding, version, extras)?;
    } else if let (Body::Transaction(transaction), None) = (record.body, extras.meaning) {
        transactions::transaction_json(out, encoding, transaction)?;
    } else if let (Body::Object(object), None) = (record.body, extras.meaning) {
        transactions::object_json(out, encoding, object)?;
    } else {
        fields::of_record(&record.body, extras, |name, item| {
            field(out, encoding, name, &item)
        })?;
    }
    close(out)
}

/// What `record` writes for a put with no meaning, in escaped bytes.
#[inline(never)]
pub fn plain_put(
    out: &mut Out,
    prefix: &mut RecordPrefix,
    record: &Record<'_>,
    version: &Version<'_>,
    extras: &Extras<'_>,
) -> Result<()> {
    out.buffer.extend_from_slice(prefix.of(record));
    version_fields(out, Encoding::Escaped, version, extras)?;
    close(out)
}

/// Nearly every record has these, so they are written without building named values.
#[inline(always)]
fn version_fields(
    out: &mut Out,
    encoding: Encoding,
    version: &Version<'_>,
    extras: &Extras<'_>,
) -> Result<()> {
    out.buffer.extend_from_slice(br#","seq":"#);
    value::number(&mut out.buffer, version.seq);
    if let Some(id) = version.family {
        field(out, encoding, "family", &extras.family(id))?;
    }
    out.buffer.extend_from_slice(br#","key":""#);
    value::bytes::<true>(out, encoding, version.key)?;
    if let Some(value) = version.value {
        out.buffer.extend_from_slice(br#"","value":""#);
        value::bytes::<true>(out, encoding, value)?;
    }
    if let Some(state) = extras.state {
        out.buffer.extend_from_slice(br#"","state":""#);
        out.buffer.extend_from_slice(state.as_bytes());
    }
    out.buffer.push(b'"');
    Ok(())
}

pub fn event(
    out: &mut Out,
    encoding: Encoding,
    opening: &[u8],
    pairs: &[(&str, Value<'_>)],
) -> Result<()> {
    out.buffer.extend_from_slice(opening);
    for (name, item) in pairs {
        field(out, encoding, name, item)?;
    }
    close(out)
}

#[inline(always)]
fn close(out: &mut Out) -> Result<()> {
    out.buffer.extend_from_slice(b"}\n");
    out.flush_if_full()
}

fn field(out: &mut Out, encoding: Encoding, name: &str, item: &Value<'_>) -> Result<()> {
    out.buffer.extend_from_slice(b",\"");
    out.buffer.extend_from_slice(name.as_bytes());
    out.buffer.extend_from_slice(b"\":");
    value(out, encoding, item)
}

fn quoted(out: &mut Out, encoding: Encoding, bytes: &[u8]) -> Result<()> {
    out.buffer.push(b'"');
    value::bytes::<true>(out, encoding, bytes)?;
    out.buffer.push(b'"');
    Ok(())
}

pub fn value(out: &mut Out, encoding: Encoding, item: &Value<'_>) -> Result<()> {
    match item {
        Value::Null => out.buffer.extend_from_slice(b"null"),
        Value::Flag(flag) => write!(out.buffer, "{flag}")?,
        Value::Number(number) => value::number(&mut out.buffer, *number),
        Value::Signed(number) => write!(out.buffer, "{number}")?,
        Value::Json(json) => out.write(json.as_bytes())?,
        Value::Id(id) => write!(out.buffer, "\"{id:016x}\"")?,
        Value::Time(time) => write!(out.buffer, "\"{}\"", value::time(*time))?,
        Value::Word(word) => string(&mut out.buffer, word.as_bytes()),
        Value::Text(text) => string(&mut out.buffer, text),
        Value::Path(path) => of_path(&mut out.buffer, path),
        Value::Bytes(bytes) => quoted(out, encoding, bytes)?,
        Value::List(items) => {
            out.buffer.push(b'[');
            for (index, item) in items.iter().enumerate() {
                if index > 0 {
                    out.buffer.push(b',');
                }
                value(out, encoding, item)?;
            }
            out.buffer.push(b']');
        }
        Value::Map(pairs) => {
            out.buffer.push(b'{');
            for (index, (name, item)) in pairs.iter().enumerate() {
                if index > 0 {
                    out.buffer.push(b',');
                }
                write!(out.buffer, "\"{name}\":")?;
                value(out, encoding, item)?;
            }
            out.buffer.push(b'}');
        }
    }
    Ok(())
}
