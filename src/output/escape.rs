//! Writes any bytes as harmless text, and reads them back.

use std::path::Path;
use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x16};

use super::quotes::escape_quotes;
use crate::platform::{self, SYSTEM, System};

/// The bytes that one vector holds.
const GROUP: usize = 16;
const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";

/// The kinds of bytes in some text that a plain copy cannot write.
struct Specials {
    /// There is a backslash, or a byte that is not printable ASCII.
    has_escapes: bool,
    has_quotes: bool,
}

/// Most text is short, so this uses the vectors that every processor has, and can be inlined.
#[inline]
fn specials(bytes: &[u8]) -> Specials {
    dispatch!(Level::baseline(), simd => specials_with(simd, bytes))
}

/// Looks at all of `bytes` in groups, of which two may overlap. Short input is filled up with spaces.
#[inline(always)]
fn specials_with<S: Simd>(simd: S, bytes: &[u8]) -> Specials {
    // This comes first, so that no call lies between the groups and pushes vectors out of registers.
    let last = bytes.last_chunk().copied().unwrap_or_else(|| {
        let mut group = [b' '; GROUP];
        group[..bytes.len()].copy_from_slice(bytes);
        group
    });
    let last = u8x16::simd_from(simd, last);
    // Control characters wrap around, and so become the highest bytes.
    let mut highest = last - b' ';
    let mut backslashes = last.simd_eq(b'\\');
    let mut quotes = last.simd_eq(b'"');
    let (groups, _) = bytes[..bytes.len().saturating_sub(1)].as_chunks::<GROUP>();
    for group in groups {
        let group = u8x16::simd_from(simd, *group);
        highest = highest.max(group - b' ');
        backslashes |= group.simd_eq(b'\\');
        quotes |= group.simd_eq(b'"');
    }
    Specials {
        has_escapes: (highest.simd_gt(b'~' - b' ') | backslashes).any_true(),
        has_quotes: quotes.any_true(),
    }
}

/// With `IN_JSON`, the result is further escaped for a JSON string.
///
/// One pass over `bytes` picks the fastest way that will do: a plain copy, a copy that only escapes
/// quotes, or one character at a time.
#[inline(always)]
pub fn escape<const IN_JSON: bool>(out: &mut Vec<u8>, bytes: &[u8]) {
    let specials = specials(bytes);
    if specials.has_escapes {
        escape_each::<IN_JSON>(out, bytes);
    } else if IN_JSON && specials.has_quotes {
        escape_quotes(out, bytes);
    } else {
        out.extend_from_slice(bytes);
    }
}

/// How a byte is written unless it is part of a printable character: so many bytes of `text`.
#[derive(Clone, Copy)]
struct Form {
    text: [u8; Form::ROOM],
    length: u8,
}

impl Form {
    /// The longest is `\\xNN`.
    const ROOM: usize = 5;

    fn all(in_json: bool) -> [Self; 256] {
        let backslash: &[u8] = if in_json { br"\\" } else { br"\" };
        std::array::from_fn(|byte| {
            let written = match byte as u8 {
                b'\\' => backslash.repeat(2),
                b'"' if in_json => br#"\""#.to_vec(),
                byte @ b' '..=b'~' => vec![byte],
                byte => [backslash, &hex_escape(byte)[1..]].concat(),
            };
            let mut text = [0; Self::ROOM];
            text[..written.len()].copy_from_slice(&written);
            let length = written.len() as u8;
            Self { text, length }
        })
    }
}

static TEXT_FORMS: LazyLock<[Form; 256]> = LazyLock::new(|| Form::all(false));
static JSON_FORMS: LazyLock<[Form; 256]> = LazyLock::new(|| Form::all(true));

/// In binary data the processor cannot foresee which form comes next. So each is copied whole from
/// a table, and what it has too much is overwritten by the next one, or cut off.
#[inline(never)]
fn escape_each<const IN_JSON: bool>(out: &mut Vec<u8>, bytes: &[u8]) {
    let forms: &[Form; 256] = if IN_JSON { &JSON_FORMS } else { &TEXT_FORMS };
    let mut end = out.len();
    out.resize(end + Form::ROOM * bytes.len(), 0);
    let room = &mut out[..];
    let mut rest = bytes;
    while let Some((&byte, after)) = rest.split_first() {
        if may_start_character(rest)
            && let Some(length) = printable_length(rest)
        {
            room[end..][..length].copy_from_slice(&rest[..length]);
            end += length;
            rest = &rest[length..];
            continue;
        }
        let form = &forms[usize::from(byte)];
        room[end..][..Form::ROOM].copy_from_slice(&form.text);
        end += usize::from(form.length);
        rest = after;
    }
    out.truncate(end);
}

/// In UTF-8, a character of several bytes begins with the bits `11......` `10......`.
#[inline(always)]
fn may_start_character(bytes: &[u8]) -> bool {
    bytes
        .first_chunk()
        .is_some_and(|&pair| u16::from_be_bytes(pair) & 0xc0c0 == 0xc080)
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
    fn any_bytes_are_escaped_as_their_characters_would_be() {
        let plain = |bytes: &[u8]| {
            let hex = |bytes: &[u8]| bytes.iter().flat_map(|&it| hex_escape(it)).collect();
            let mut parts: Vec<Vec<u8>> = Vec::new();
            for chunk in bytes.utf8_chunks() {
                parts.extend(chunk.valid().chars().map(|character| match character {
                    '\\' => br"\\".to_vec(),
                    _ if is_printable(character) => character.to_string().into_bytes(),
                    _ => hex(character.to_string().as_bytes()),
                }));
                parts.push(hex(chunk.invalid()));
            }
            String::from_utf8(parts.concat()).unwrap()
        };
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let mut bytes = Vec::new();
            for _ in 0..random.usize(..20) {
                let highest = random.choice(['~', '\u{2fff}', char::MAX]).unwrap();
                match random.bool() {
                    true => bytes.push(random.u8(..)),
                    false => bytes.extend(random.char(..=highest).to_string().bytes()),
                }
            }
            assert_eq!(escaped(&bytes), plain(&bytes));
            let mut json = b"\"".to_vec();
            escape::<true>(&mut json, &bytes);
            json.push(b'"');
            assert_eq!(json, serde_json::to_vec(&plain(&bytes)).unwrap());
        }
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
