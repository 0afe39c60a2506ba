//! A field's value, in a form that text, JSON and CSV can all write.

use std::borrow::Cow;
use std::path::Path;

use super::json::Json;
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
