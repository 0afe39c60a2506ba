//! Records and values as JSON. Keys and values are written straight into the buffer, in pieces if they are long.

use std::io::Write;

use anyhow::Result;

use super::string::{of_bytes as string, of_path};
use crate::event::{Body, Integrity, Object, Record, Transaction, Value, Version, WriteKind};
use crate::outcome::Extras;
use crate::output::encoding::Encoding;
use crate::output::fields;
use crate::output::out::Out;
use crate::output::page::Page;
use crate::output::value::{self, bytes, id, number, time};
use crate::platform;

/// It keeps a record's line up to its `integrity`, which neighbouring records mostly share.
#[derive(Default)]
pub struct Json {
    prefix: Vec<u8>,
    /// How much of the prefix comes before the offset, and is the same for a whole file.
    fixed_length: usize,
    /// The offset, the kind and the integrity that the rest of it says.
    cached: Option<(u64, &'static str, Integrity)>,
}

impl Json {
    pub fn set_path(&mut self, path: &[u8]) {
        self.prefix.clear();
        self.prefix
            .extend_from_slice(br#"{"event":"record","path":"#);
        of_path(&mut self.prefix, path);
        self.prefix.extend_from_slice(br#","offset":"#);
        self.fixed_length = self.prefix.len();
        self.cached = None;
    }

    #[inline(always)]
    fn prefix_of(&mut self, record: &Record<'_>) -> &[u8] {
        let (offset, kind, integrity) = (record.offset, record.body.kind(), record.integrity);
        // Comparing addresses is enough: at worst, the same prefix is made again.
        let is_cached = self
            .cached
            .is_some_and(|it| it.0 == offset && std::ptr::eq(it.1, kind) && it.2 == integrity);
        if !is_cached {
            self.cached = Some((offset, kind, integrity));
            self.prefix.truncate(self.fixed_length);
            number(&mut self.prefix, offset);
            self.prefix.extend_from_slice(br#","kind":""#);
            self.prefix.extend_from_slice(kind.as_bytes());
            self.prefix.extend_from_slice(br#"","integrity":""#);
            self.prefix.extend_from_slice(integrity.word().as_bytes());
            self.prefix.push(b'"');
        }
        &self.prefix
    }

    #[inline]
    pub fn record(
        &mut self,
        page: &mut Page,
        record: &Record<'_>,
        extras: &Extras<'_>,
    ) -> Result<()> {
        let (out, encoding) = (&mut page.out, page.style.bytes);
        out.buffer.extend_from_slice(self.prefix_of(record));
        if let Body::Version(version) = &record.body
            && !extras.is_leftover
            && extras.meaning.is_none()
            && version.kind != WriteKind::DeleteRange
        {
            version_fields(out, encoding, version, extras)?;
        } else if let (Body::Transaction(transaction), None) = (record.body, extras.meaning) {
            transaction_fields(out, encoding, transaction)?;
        } else if let (Body::Object(object), None) = (record.body, extras.meaning) {
            object_fields(out, encoding, object)?;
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
        &mut self,
        out: &mut Out,
        record: &Record<'_>,
        version: &Version<'_>,
        extras: &Extras<'_>,
    ) -> Result<()> {
        out.buffer.extend_from_slice(self.prefix_of(record));
        version_fields(out, Encoding::Escaped, version, extras)?;
        close(out)
    }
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
    number(&mut out.buffer, version.seq);
    if let Some(id) = version.family {
        field(out, encoding, "family", &extras.family(id))?;
    }
    out.buffer.extend_from_slice(br#","key":""#);
    bytes::<true>(out, encoding, version.key)?;
    if let Some(value) = version.value {
        out.buffer.extend_from_slice(br#"","value":""#);
        bytes::<true>(out, encoding, value)?;
    }
    if let Some(state) = extras.state {
        out.buffer.extend_from_slice(br#"","state":""#);
        out.buffer.extend_from_slice(state.as_bytes());
    }
    out.buffer.push(b'"');
    Ok(())
}

/// The fields that `fields::of_record` names. A segment has millions, so this does not allocate.
fn transaction_fields(
    out: &mut Out,
    encoding: Encoding,
    transaction: &Transaction<'_>,
) -> Result<()> {
    out.buffer.extend_from_slice(br#","tid":""#);
    id(&mut out.buffer, transaction.tid);
    if let Some(microseconds) = transaction.time {
        out.buffer.extend_from_slice(br#"","time":""#);
        time(&mut out.buffer, microseconds);
        out.buffer.extend_from_slice(br#"","user":""#);
    } else {
        out.buffer.extend_from_slice(br#"","time":null,"user":""#);
    }
    bytes::<true>(out, encoding, transaction.user)?;
    out.buffer.extend_from_slice(br#"","description":""#);
    bytes::<true>(out, encoding, transaction.description)?;
    out.buffer.extend_from_slice(br#"","extension":""#);
    bytes::<true>(out, encoding, transaction.extension)?;
    out.buffer.extend_from_slice(br#"","state":""#);
    out.buffer
        .extend_from_slice(transaction.state.word().as_bytes());
    out.buffer.push(b'"');
    Ok(())
}

/// The fields that `fields::of_record` names.
fn object_fields(out: &mut Out, encoding: Encoding, object: &Object<'_>) -> Result<()> {
    out.buffer.extend_from_slice(br#","tid":""#);
    id(&mut out.buffer, object.tid);
    out.buffer.extend_from_slice(br#"","oid":""#);
    id(&mut out.buffer, object.oid);
    out.buffer.extend_from_slice(br#"","previous":"#);
    number(&mut out.buffer, object.previous);
    out.buffer.extend_from_slice(br#","value":""#);
    bytes::<true>(out, encoding, object.value)?;
    out.buffer.extend_from_slice(br#"","state":""#);
    out.buffer.extend_from_slice(object.state.word().as_bytes());
    out.buffer.push(b'"');
    Ok(())
}

/// The line of any event but a record.
pub fn event(page: &mut Page, event: &str, pairs: &[(&str, Value<'_>)]) -> Result<()> {
    let (out, encoding) = (&mut page.out, page.style.bytes);
    write!(out.buffer, r#"{{"event":"{event}","path":"#)?;
    of_path(&mut out.buffer, platform::path_bytes(&page.path));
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

fn quoted(out: &mut Out, encoding: Encoding, raw: &[u8]) -> Result<()> {
    out.buffer.push(b'"');
    bytes::<true>(out, encoding, raw)?;
    out.buffer.push(b'"');
    Ok(())
}

pub fn value(out: &mut Out, encoding: Encoding, item: &Value<'_>) -> Result<()> {
    match item {
        Value::Null => out.buffer.extend_from_slice(b"null"),
        Value::Flag(flag) => write!(out.buffer, "{flag}")?,
        Value::Number(value) => number(&mut out.buffer, *value),
        Value::Signed(number) => write!(out.buffer, "{number}")?,
        Value::Json(json) => out.write(json.as_bytes())?,
        Value::Id(_) | Value::Time(_) => {
            out.buffer.push(b'"');
            value::value(out, encoding, item)?;
            out.buffer.push(b'"');
        }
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
