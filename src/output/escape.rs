//! Writes any bytes as harmless text, and reads them back.

use base64::Engine;
use wide::u8x16;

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
pub const PIECE: usize = 48 << 10;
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
                let _ = base64::engine::general_purpose::STANDARD
                    .encode_slice(bytes, &mut out[start..]);
            }
        }
    }

    /// Takes the first piece off `rest`. Writing the pieces gives the same as writing the whole.
    #[inline]
    pub fn piece<'a>(self, rest: &mut &'a [u8]) -> &'a [u8] {
        let mut end = rest.len().min(PIECE);
        if end < rest.len() && self == Self::Escaped {
            end = (end - 3..=end)
                .rfind(|&at| rest[at] & 0xc0 != 0x80)
                .unwrap_or(end);
        }
        let (piece, after) = rest.split_at(end);
        *rest = after;
        piece
    }
}

const GROUP: usize = 16;

/// Hands `look` all of `bytes` in groups, of which the last two may overlap. Short input is filled
/// up with spaces.
#[inline(always)]
fn for_each_group(bytes: &[u8], mut look: impl FnMut(u8x16)) {
    let (groups, rest) = bytes.as_chunks::<GROUP>();
    groups.iter().for_each(|group| look(u8x16::from(*group)));
    match bytes.last_chunk::<GROUP>() {
        _ if rest.is_empty() => {}
        Some(last) => look(u8x16::from(*last)),
        None => {
            let mut group = [b' '; GROUP];
            group[..rest.len()].copy_from_slice(rest);
            look(u8x16::from(group));
        }
    }
}

#[inline(always)]
pub fn escape<const IN_JSON: bool>(out: &mut Vec<u8>, bytes: &[u8]) {
    let (mut highest, mut backslashes, mut quotes) = (u8x16::ZERO, u8x16::ZERO, u8x16::ZERO);
    for_each_group(bytes, |group| {
        highest = highest.max(group - u8x16::splat(b' '));
        backslashes |= group.simd_eq(u8x16::splat(b'\\'));
        quotes |= group.simd_eq(u8x16::splat(b'"'));
    });
    // Printable ASCII lies below 95 once the space is taken off, so that adding 33 sets no top bit.
    if (highest.saturating_add(u8x16::splat(33)) | backslashes).to_bitmask() != 0 {
        escape_each::<IN_JSON>(out, bytes);
    } else if IN_JSON && quotes.to_bitmask() != 0 {
        escape_quotes(out, bytes);
    } else {
        out.extend_from_slice(bytes);
    }
}

const STRIDE: usize = 2 * GROUP;

/// Stored JSON is full of quotes, with short runs between them. Copying a whole stride anew behind
/// each backslash is faster than copying each run's exact length.
fn escape_quotes(out: &mut Vec<u8>, bytes: &[u8]) {
    let (mut end, inner) = (out.len(), (bytes.len() / STRIDE).saturating_sub(1) * STRIDE);
    out.resize(end + 2 * bytes.len() + 3 * STRIDE, 0);
    // The last strides cannot be read beyond their ends where they are.
    let (mut tail, tail_length) = ([0; 3 * STRIDE], bytes.len() - inner);
    tail[..tail_length].copy_from_slice(&bytes[inner..]);
    for (source, length) in [(bytes, inner), (&tail[..], tail_length)] {
        for at in (0..length).step_by(STRIDE) {
            if let Some((source, room)) =
                source[at..].first_chunk().zip(out[end..].first_chunk_mut())
            {
                end += STRIDE.min(length - at) + escape_stride(source, room);
            }
        }
    }
    out.truncate(end);
}

/// Writes the first stride of `source`, and returns how many backslashes that took.
#[inline(always)]
fn escape_stride(source: &[u8; 2 * STRIDE], room: &mut [u8; 3 * STRIDE]) -> usize {
    let quotes_in =
        |group: [u8; GROUP]| u8x16::from(group).simd_eq(u8x16::splat(b'"')).to_bitmask();
    let groups = source.as_chunks().0;
    let (mut quotes, mut added) = (quotes_in(groups[0]) | quotes_in(groups[1]) << GROUP, 0);
    room[..STRIDE].copy_from_slice(&source[..STRIDE]);
    while quotes != 0 {
        let quote = quotes.trailing_zeros() as usize;
        // The remainder changes nothing, and spares the bounds checks.
        let to = (quote + added) % (2 * STRIDE);
        room[to] = b'\\';
        room[to + 1..][..STRIDE].copy_from_slice(&source[quote..][..STRIDE]);
        (added, quotes) = (added + 1, quotes & (quotes - 1));
    }
    added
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
    [
        b'\\',
        b'x',
        DIGITS[usize::from(byte >> 4)],
        DIGITS[usize::from(byte & 15)],
    ]
}

/// The length of the character that `bytes` begin with, if it is printable and not ASCII.
#[inline]
fn printable_length(bytes: &[u8]) -> Option<usize> {
    let length =
        Some(bytes[0].leading_ones() as usize).filter(|length| (2..=4).contains(length))?;
    std::str::from_utf8(bytes.get(..length)?)
        .ok()?
        .chars()
        .all(is_printable)
        .then_some(length)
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
            [b'\\', b'x', high, low, rest @ ..] => (
                hex::decode([*high, *low]).map_err(|_| r"\x needs two hex digits")?[0],
                rest,
            ),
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
    if bytes
        .iter()
        .all(|byte| byte.is_ascii_alphanumeric() || b"/._-+:,@".contains(byte))
    {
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
        assert_eq!(
            escaped("é🌍\\\x1b[2J\u{202e}\u{9b}".as_bytes()),
            r"é🌍\\\x1b[2J\xe2\x80\xae\xc2\x9b"
        );
        assert_eq!(shell_word(b"it's \xff"), r"$'it\'s \xff'");
    }

    #[test]
    fn any_bytes_come_back_from_text_and_from_json_in_pieces() {
        let mut random = fastrand::Rng::with_seed(4);
        let parts: [&[u8]; 8] = [
            b"a",
            b"\"",
            b"plain text ",
            b"\\",
            b"\0",
            "メ".as_bytes(),
            "🌍".as_bytes(),
            b"\xe3\x83",
        ];
        for round in 0..400 {
            let (count, kinds) = (
                if round % 100 == 99 {
                    60_000
                } else {
                    random.usize(..60)
                },
                1 + round % 8,
            );
            let bytes: Vec<u8> = (0..count)
                .flat_map(|_| parts[random.usize(..kinds)])
                .copied()
                .collect();
            assert_eq!(unescape(escaped(&bytes).as_bytes()).unwrap(), bytes);
            let (mut json, mut rest) = (b"\"".to_vec(), &bytes[..]);
            while !rest.is_empty() {
                escape::<true>(&mut json, Encoding::Escaped.piece(&mut rest));
            }
            json.push(b'"');
            assert_eq!(
                serde_json::from_slice::<String>(&json).unwrap(),
                escaped(&bytes)
            );
        }
    }
}
