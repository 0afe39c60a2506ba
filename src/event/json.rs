//! Decoded data of any shape.

use std::borrow::Cow;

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
