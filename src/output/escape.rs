//! Writes any bytes as harmless text, and reads them back.

use std::path::Path;

use wide::u8x16;

use super::quotes::escape_quotes;
use crate::platform::{self, SYSTEM, System};

/// The bytes that one vector holds.
const GROUP: usize = 16;
const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";
/// With a space taken off a byte, adding this sets its top bit unless it was printable ASCII.
const TO_TOP_BIT: u8 = 0x7f - (b'~' - b' ');

/// Hands `look` all of `bytes` in groups, of which two may overlap. Short input is filled
/// up with spaces.
#[inline(always)]
fn for_each_group(bytes: &[u8], mut look: impl FnMut(u8x16)) {
    // This comes first, so that no call lies between the groups and pushes vectors out of registers.
    let last = bytes.last_chunk().copied().unwrap_or_else(|| {
        let mut group = [b' '; GROUP];
        group[..bytes.len()].copy_from_slice(bytes);
        group
    });
    look(u8x16::from(last));
    let (groups, _) = bytes[..bytes.len().saturating_sub(1)].as_chunks::<GROUP>();
    for group in groups {
        look(u8x16::from(*group));
    }
}

/// With `IN_JSON`, the result is further escaped for a JSON string.
///
/// One pass over `bytes` picks the fastest way that will do: a plain copy, a copy that only escapes
/// quotes, or one character at a time.
#[inline(always)]
pub fn escape<const IN_JSON: bool>(out: &mut Vec<u8>, bytes: &[u8]) {
    let mut highest = u8x16::ZERO;
    let mut backslashes = u8x16::ZERO;
    let mut quotes = u8x16::ZERO;
    for_each_group(bytes, |group| {
        highest = highest.max(group - u8x16::splat(b' '));
        backslashes |= group.simd_eq(u8x16::splat(b'\\'));
        quotes |= group.simd_eq(u8x16::splat(b'"'));
    });
    let unprintable = highest.saturating_add(u8x16::splat(TO_TOP_BIT));
    if (unprintable | backslashes).to_bitmask() != 0 {
        escape_each::<IN_JSON>(out, bytes);
    } else if IN_JSON && quotes.to_bitmask() != 0 {
        escape_quotes(out, bytes);
    } else {
        out.extend_from_slice(bytes);
    }
}

#[inline(never)]
fn escape_each<const IN_JSON: bool>(out: &mut Vec<u8>, bytes: &[u8]) {
    let backslash: &[u8] = if IN_JSON { br"\\" } else { br"\" };
    let mut rest = bytes;
    while let Some(&byte) = rest.first() {
        let mut length = 1;
        match byte {
            b'\\' => {
                out.extend_from_slice(backslash);
                out.extend_from_slice(backslash);
            }
            b'"' if IN_JSON => out.extend_from_slice(br#"\""#),
            b' '..=b'~' => out.push(byte),
            _ => match printable_length(rest) {
                Some(whole) => {
                    length = whole;
                    out.extend_from_slice(&rest[..whole]);
                }
                None => {
                    out.extend_from_slice(backslash);
                    out.extend_from_slice(&hex_escape(byte)[1..]);
                }
            },
        }
        rest = &rest[length..];
    }
}

/// `\xNN`.
pub fn hex_escape(byte: u8) -> [u8; 4] {
    let high = HEX_DIGITS[usize::from(byte >> 4)];
    let low = HEX_DIGITS[usize::from(byte & 0xf)];
    [b'\\', b'x', high, low]
}

/// The length of the character that `bytes` begin with, if it is printable and not ASCII.
#[inline]
fn printable_length(bytes: &[u8]) -> Option<usize> {
    // In UTF-8, the first byte has a leading one for each byte of the character.
    let length = bytes[0].leading_ones() as usize;
    if !(2..=4).contains(&length) {
        return None;
    }
    let character = std::str::from_utf8(bytes.get(..length)?).ok()?;
    character.chars().all(is_printable).then_some(length)
}

/// Not a control, a line break, an invisible or bidirectional mark, or for private use.
pub fn is_printable(character: char) -> bool {
    !matches!(
        u32::from(character),
        // Controls.
        0..=0x1f | 0x7f..=0x9f
        // Invisible marks, line breaks, and marks that change the direction of text.
        | 0xad | 0x61c | 0x180e | 0x200b..=0x200f | 0x2028..=0x202e | 0x2060..=0x206f | 0xfeff
        // Formatting marks of single scripts and of music, and tags.
        | 0x600..=0x605 | 0x6dd | 0x70f | 0x890 | 0x891 | 0x8e2 | 0x110bd | 0x110cd
        | 0x13430..=0x1343f | 0x1bca0..=0x1bca3 | 0x1d173..=0x1d17a | 0xe0000..=0xe007f
        // Specials and non-characters.
        | 0xfdd0..=0xfdef | 0xfff0..=0xfffb | 0xfffe | 0xffff
        // Private use.
        | 0xe000..=0xf8ff | 0xf0000..
    )
}

pub fn escaped(bytes: &[u8]) -> String {
    let mut out = Vec::new();
    escape::<false>(&mut out, bytes);
    String::from_utf8_lossy(&out).into_owned()
}

/// Like `escape`, but the backslashes between the names of a Windows path stay single.
pub fn escape_path(out: &mut Vec<u8>, path: &[u8], system: System) {
    if system == System::Unix {
        return escape::<false>(out, path);
    }
    for (index, name) in path.split(|&byte| byte == b'\\').enumerate() {
        if index > 0 {
            out.push(b'\\');
        }
        escape::<false>(out, name);
    }
}

pub fn escaped_path(path: &[u8]) -> String {
    let mut out = Vec::new();
    escape_path(&mut out, path, SYSTEM);
    String::from_utf8_lossy(&out).into_owned()
}

/// A path as the user would type it, but harmless.
pub fn shown(path: &Path) -> String {
    escaped_path(platform::path_bytes(path))
}

/// Our own sentence, with anything in it that came from a file made harmless.
pub fn harmless(message: &str) -> String {
    let mut text = String::new();
    for character in message.chars() {
        if is_printable(character) {
            text.push(character);
        } else {
            text += &escaped(character.to_string().as_bytes());
        }
    }
    text
}

/// Undoes `escaped`.
pub fn unescape(mut text: &[u8]) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    loop {
        match text {
            [] => return Ok(bytes),
            [b'\\', b'\\', rest @ ..] => {
                bytes.push(b'\\');
                text = rest;
            }
            [b'\\', b'x', high, low, rest @ ..] => {
                let byte = hex::decode([*high, *low]).map_err(|_| r"\x needs two hex digits")?;
                bytes.extend(byte);
                text = rest;
            }
            [b'\\', ..] => return Err(r"a backslash must begin \\ or \xNN".into()),
            [byte, rest @ ..] => {
                bytes.push(*byte);
                text = rest;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_and_bidirectional_marks_are_escaped() {
        assert_eq!(
            escaped("é🌍\\\x1b[2J\u{202e}\u{9b}".as_bytes()),
            r"é🌍\\\x1b[2J\xe2\x80\xae\xc2\x9b"
        );
    }

    #[test]
    fn only_a_windows_path_keeps_its_backslashes() {
        let on = |system, path: &str| {
            let mut out = Vec::new();
            escape_path(&mut out, path.as_bytes(), system);
            String::from_utf8(out).unwrap()
        };
        for path in [r"C:\é\db\", r"\\server\share", r"\\.\PhysicalDrive0"] {
            assert_eq!(on(System::Windows, path), path);
        }
        assert_eq!(on(System::Windows, "a\\b\u{202e}"), r"a\b\xe2\x80\xae");
        assert_eq!(on(System::Unix, "a\\b\x1b"), r"a\\b\x1b");
    }
}
