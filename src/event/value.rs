//! A field's value, in a form that text, JSON and CSV can all write.

use std::borrow::Cow;
use std::path::Path;

use crate::platform;

#[derive(Clone, Debug)]
pub enum Value<'a> {
    Null,
    Flag(bool),
    Number(u64),
    Signed(i64),
    /// A tid or an oid: 16 hex digits.
    Id(u64),
    /// Microseconds since 1970, written as a date in UTC.
    Time(i64),
    /// Our own words.
    Word(Cow<'a, str>),
    /// Text from a file or a file's name, which may be anything.
    Text(Cow<'a, [u8]>),
    /// A path's bytes.
    Path(Cow<'a, [u8]>),
    /// A key or a value, written as `--bytes` says.
    Bytes(Cow<'a, [u8]>),
    Json(Cow<'a, Json>),
    List(Vec<Value<'a>>),
    Map(Vec<(&'static str, Value<'a>)>),
}

impl<'a> Value<'a> {
    pub fn word(word: impl Into<Cow<'a, str>>) -> Self {
        Self::Word(word.into())
    }

    pub fn text(text: impl Into<Cow<'a, [u8]>>) -> Self {
        Self::Text(text.into())
    }

    pub fn path(path: &'a Path) -> Self {
        Self::Path(platform::path_bytes(path).into())
    }

    pub fn bytes(bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        Self::Bytes(bytes.into())
    }

    pub fn json(json: Json) -> Self {
        Self::Json(Cow::Owned(json))
    }

    pub fn maybe<T>(value: Option<T>, wrap: impl FnOnce(T) -> Self) -> Self {
        value.map_or(Self::Null, wrap)
    }

    /// The same value, without a copy of its text.
    pub fn borrowed(&self) -> Value<'_> {
        match self {
            Self::Text(text) => Value::text(&text[..]),
            Self::Json(json) => Value::Json(Cow::Borrowed(json)),
            other => other.clone(),
        }
    }

    pub fn to_static(&self) -> Value<'static> {
        match self {
            Self::Null => Value::Null,
            Self::Flag(flag) => Value::Flag(*flag),
            Self::Number(number) => Value::Number(*number),
            Self::Signed(number) => Value::Signed(*number),
            Self::Json(json) => Value::json(json.as_ref().clone()),
            Self::Id(id) => Value::Id(*id),
            Self::Time(time) => Value::Time(*time),
            Self::Word(word) => Value::word(word.to_string()),
            Self::Text(text) => Value::text(text.to_vec()),
            Self::Path(path) => Value::Path(path.to_vec().into()),
            Self::Bytes(bytes) => Value::bytes(bytes.to_vec()),
            Self::List(items) => Value::List(items.iter().map(Self::to_static).collect()),
            Self::Map(pairs) => Value::Map(
                pairs
                    .iter()
                    .map(|(name, item)| (*name, item.to_static()))
                    .collect(),
            ),
        }
    }
}

/// One JSON value on one line, with nothing raw in it that a terminal would act on. A tree of nodes
/// would take several times the memory and the time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Json(Vec<u8>);

impl Json {
    /// Only for the writer that makes such text.
    pub fn from_written(text: Vec<u8>) -> Self {
        Self(text)
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The text to search: escapes are undone, and a value that is one string has no quotes.
    pub fn unescaped(&self) -> Cow<'_, [u8]> {
        let text = match &self.0[..] {
            [b'"', inner @ .., b'"'] => inner,
            whole => whole,
        };
        if !text.contains(&b'\\') {
            return Cow::Borrowed(text);
        }
        let mut plain = Vec::new();
        let mut rest = text;
        while let Some(at) = memchr::memchr(b'\\', rest) {
            plain.extend_from_slice(&rest[..at]);
            rest = &rest[at..];
            let mut units = Vec::new();
            while let Some((unit, after)) = escaped_unit(rest) {
                units.push(unit);
                rest = after;
            }
            if units.is_empty() {
                break;
            }
            plain.extend_from_slice(String::from_utf16_lossy(&units).as_bytes());
        }
        plain.extend_from_slice(rest);
        Cow::Owned(plain)
    }
}

/// The UTF-16 unit of the escape that `text` begins with, and what follows it.
fn escaped_unit(text: &[u8]) -> Option<(u16, &[u8])> {
    match text {
        [b'\\', b'u', a, b, c, d, rest @ ..] => {
            let mut unit = [0; 2];
            hex::decode_to_slice([*a, *b, *c, *d], &mut unit).ok()?;
            Some((u16::from_be_bytes(unit), rest))
        }
        [b'\\', b'n', rest @ ..] => Some((b'\n'.into(), rest)),
        [b'\\', b'r', rest @ ..] => Some((b'\r'.into(), rest)),
        [b'\\', b't', rest @ ..] => Some((b'\t'.into(), rest)),
        [b'\\', byte, rest @ ..] => Some(((*byte).into(), rest)),
        _ => None,
    }
}
