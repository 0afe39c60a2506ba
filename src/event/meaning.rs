//! What a key and a value mean to the program that stored them.

use std::path::PathBuf;

use super::value::Value;

pub struct Meaning<'a> {
    pub schema: &'static str,
    /// What the key says.
    pub fields: Vec<(&'static str, Value<'a>)>,
    /// What text shows in place of the key. `{name}` stands for that field, and `{key}` for the key.
    pub label: &'static str,
    pub content: Content<'a>,
    /// What the reader should know of this record, such as why its value is shown raw.
    pub note: Option<String>,
    /// The program keeps it for its own use. Text leaves it out unless asked.
    pub is_bookkeeping: bool,
    /// The bytes do not say their types, so the content is one reading of several.
    pub is_guess: bool,
    /// Microseconds since 1970.
    pub time: Option<i64>,
    pub attachments: Vec<Attachment>,
}

/// What the value says.
pub enum Content<'a> {
    /// No more than its bytes, or there is no value.
    Raw,
    /// UTF-8, but for a lone surrogate.
    Text(std::borrow::Cow<'a, [u8]>),
    /// Bytes that no one would read. Text shows what this function says of them.
    Binary(fn(&[u8]) -> String),
    Data(super::value::Json),
}

/// A file beside the database that belongs to the value.
pub struct Attachment {
    pub path: PathBuf,
    pub sha256: String,
    /// Both come from the value, and may be empty.
    pub name: Vec<u8>,
    pub mime: Vec<u8>,
}

impl<'a> Meaning<'a> {
    pub fn new(schema: &'static str, label: &'static str) -> Self {
        Self {
            schema,
            fields: Vec::new(),
            label,
            content: Content::Raw,
            note: None,
            is_bookkeeping: false,
            is_guess: false,
            time: None,
            attachments: Vec::new(),
        }
    }

    pub fn add(&mut self, name: &'static str, value: Value<'a>) {
        self.fields.push((name, value));
    }

    pub fn field(&self, name: &str) -> Option<&Value<'a>> {
        let found = self.fields.iter().find(|(known, _)| *known == name);
        found.map(|(_, value)| value)
    }
}
