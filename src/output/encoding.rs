//! The ways to write a key or a value as text, whole or in pieces.

use base64::Engine;

use super::escape::escape;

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
/// In UTF-8, at most this many bytes follow a character's first.
const MAX_CONTINUATION: usize = 3;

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
            // A character must not be cut in two.
            end = (end - MAX_CONTINUATION..=end)
                .rfind(|&at| !is_continuation(rest[at]))
                .unwrap_or(end);
        }
        let (piece, after) = rest.split_at(end);
        *rest = after;
        piece
    }
}

#[inline]
fn is_continuation(byte: u8) -> bool {
    byte.leading_ones() == 1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::escape::{escaped, unescape};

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
            let count = if round % 100 == 99 {
                60_000
            } else {
                random.usize(..60)
            };
            let kinds = 1 + round % 8;
            let bytes: Vec<u8> = (0..count)
                .flat_map(|_| parts[random.usize(..kinds)])
                .copied()
                .collect();
            assert_eq!(unescape(escaped(&bytes).as_bytes()).unwrap(), bytes);
            let mut json = b"\"".to_vec();
            let mut rest = &bytes[..];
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
