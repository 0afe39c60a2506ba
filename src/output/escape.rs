//! Writes any bytes as harmless text, and reads them back.

use base64::Engine;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Encoding {
    /// Printable UTF-8 as it is, \\ for a backslash, \xNN for all else
    Escaped,
    /// Two hex digits a byte
    Hex,
    /// Standard Base64 with padding
    Base64,
}

/// Long values are written in pieces of this size. Base64 needs a multiple of three.
const PIECE: usize = 48 << 10;
const DIGITS: &[u8; 16] = b"0123456789abcdef";

impl Encoding {
    /// With `IN_JSON`, the result is further escaped for a JSON string.
    #[inline]
    pub fn write<const IN_JSON: bool>(self, out: &mut Vec<u8>, bytes: &[u8]) {
        let start = out.len();
        match self {
            Self::Escaped => escape::<IN_JSON>(out, bytes),
            Self::Hex => {
                out.resize(start + 2 * bytes.len(), 0);
                // This fails only if the room is not exactly twice the bytes.
                let _ = hex::encode_to_slice(bytes, &mut out[start..]);
            }
            Self::Base64 => {
                out.resize(start + bytes.len().div_ceil(3) * 4, 0);
                let _ = base64::engine::general_purpose::STANDARD.encode_slice(bytes, &mut out[start..]);
            }
        }
    }

    /// Takes the first piece off `rest`. Writing the pieces gives the same as writing the whole.
    #[inline]
    pub fn piece<'a>(self, rest: &mut &'a [u8]) -> &'a [u8] {
        let mut end = rest.len().min(PIECE);
        if end < rest.len() && self == Self::Escaped {
            end = (end - 3..=end).rfind(|&at| rest[at] & 0xc0 != 0x80).unwrap_or(end);
        }
        let (piece, after) = rest.split_at(end);
        *rest = after;
        piece
    }
}

/// Whether all of `bytes` are printable ASCII other than a backslash, and whether one is a quote.
#[inline]
fn survey(bytes: &[u8]) -> (bool, bool) {
    let (mut odd, mut quotes) = ([0_u8; 16], [0_u8; 16]);
    let mut look = |group: &[u8; 16]| {
        for ((odd, quote), &byte) in odd.iter_mut().zip(&mut quotes).zip(group) {
            *odd |= u8::from((byte.wrapping_sub(b' ') >= 95) | (byte == b'\\'));
            *quote |= u8::from(byte == b'"');
        }
    };
    bytes.as_chunks().0.iter().for_each(&mut look);
    match bytes.last_chunk() {
        Some(last) => look(last),
        None => look(&std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(b' '))),
    }
    (u128::from_ne_bytes(odd) == 0, u128::from_ne_bytes(quotes) != 0)
}

#[inline]
pub fn escape<const IN_JSON: bool>(out: &mut Vec<u8>, bytes: &[u8]) {
    match survey(bytes) {
        (true, true) if IN_JSON => escape_quotes(out, bytes),
        (true, _) => out.extend_from_slice(bytes),
        (false, _) => escape_each::<IN_JSON>(out, bytes),
    }
}

/// Stored JSON is full of quotes, so this takes eight bytes at a time and never branches on one.
#[inline]
fn escape_quotes(out: &mut Vec<u8>, bytes: &[u8]) {
    let mut room = [0; 257];
    for piece in bytes.chunks(120) {
        let mut length = 0_u8;
        for &byte in piece {
            room[usize::from(length)] = b'\\';
            length = length.wrapping_add(u8::from(byte == b'"'));
            room[usize::from(length)] = byte;
            length = length.wrapping_add(1);
        }
        out.extend_from_slice(&room[..usize::from(length)]);
    }
}

fn escape_each<const IN_JSON: bool>(out: &mut Vec<u8>, bytes: &[u8]) {
    let backslash: &[u8] = if IN_JSON { br"\\" } else { br"\" };
    let mut rest = bytes;
    while let Some(&byte) = rest.first() {
        let mut length = 1;
        match byte {
            b'\\' => (0..2).for_each(|_| out.extend_from_slice(backslash)),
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

pub fn hex_escape(byte: u8) -> [u8; 4] {
    [b'\\', b'x', DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 15)]]
}

/// The length of the character that `bytes` begin with, if it is printable and not ASCII.
#[inline]
fn printable_length(bytes: &[u8]) -> Option<usize> {
    let length = Some(bytes[0].leading_ones() as usize).filter(|length| (2..=4).contains(length))?;
    std::str::from_utf8(bytes.get(..length)?).ok()?.chars().all(is_printable).then_some(length)
}

/// Not a control, a line break, an invisible or bidirectional mark, or for private use.
pub fn is_printable(character: char) -> bool {
    !matches!(
        u32::from(character),
        0..=0x1f | 0x7f..=0x9f | 0xad | 0x600..=0x605 | 0x61c | 0x6dd | 0x70f | 0x890 | 0x891 | 0x8e2 | 0x180e
            | 0x200b..=0x200f | 0x2028..=0x202e | 0x2060..=0x206f | 0xe000..=0xf8ff | 0xfdd0..=0xfdef | 0xfeff
            | 0xfff0..=0xfffb | 0xfffe | 0xffff | 0x110bd | 0x110cd | 0x13430..=0x1343f | 0x1bca0..=0x1bca3
            | 0x1d173..=0x1d17a | 0xe0000..=0xe007f | 0xf0000..
    )
}

pub fn escaped(bytes: &[u8]) -> String {
    let mut out = Vec::new();
    escape::<false>(&mut out, bytes);
    String::from_utf8_lossy(&out).into_owned()
}

/// Undoes `escaped`.
pub fn unescape(mut text: &[u8]) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    loop {
        let (byte, rest) = match text {
            [] => return Ok(bytes),
            [b'\\', b'\\', rest @ ..] => (b'\\', rest),
            [b'\\', b'x', high, low, rest @ ..] => {
                (hex::decode([*high, *low]).map_err(|_| r"\x needs two hex digits")?[0], rest)
            }
            [b'\\', ..] => return Err(r"a backslash must begin \\ or \xNN".into()),
            [byte, rest @ ..] => (*byte, rest),
        };
        bytes.push(byte);
        text = rest;
    }
}

/// A path as one word of a command that the user may paste.
pub fn shell_word(bytes: &[u8]) -> String {
    let text = escaped(bytes);
    if bytes.iter().all(|byte| byte.is_ascii_alphanumeric() || b"/._-+:,@".contains(byte)) {
        text
    } else if text.contains('\\') {
        format!("$'{}'", text.replace('\'', r"\'"))
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_and_bidirectional_marks_are_escaped() {
        assert_eq!(escaped("é🌍\\\x1b[2J\u{202e}\u{9b}".as_bytes()), r"é🌍\\\x1b[2J\xe2\x80\xae\xc2\x9b");
        assert_eq!(shell_word(b"it's \xff"), r"$'it\'s \xff'");
    }

    #[test]
    fn any_bytes_come_back_from_text_and_from_json_in_pieces() {
        let mut random = fastrand::Rng::with_seed(4);
        let parts: [&[u8]; 8] =
            [b"a", b"\"", b"plain text ", b"\\", b"\0", "メ".as_bytes(), "🌍".as_bytes(), b"\xe3\x83"];
        for round in 0..400 {
            let (count, kinds) = (if round % 100 == 99 { 60_000 } else { random.usize(..60) }, 1 + round % 8);
            let bytes: Vec<u8> = (0..count).flat_map(|_| parts[random.usize(..kinds)]).copied().collect();
            assert_eq!(unescape(escaped(&bytes).as_bytes()).unwrap(), bytes);
            let (mut json, mut rest) = (b"\"".to_vec(), &bytes[..]);
            while !rest.is_empty() {
                escape::<true>(&mut json, Encoding::Escaped.piece(&mut rest));
            }
            json.push(b'"');
            assert_eq!(serde_json::from_slice::<String>(&json).unwrap(), escaped(&bytes));
        }
    }
}
