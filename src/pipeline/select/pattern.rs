//! A `--grep` pattern, which finds bytes as they are stored and text that is stored as UTF-16LE.

use regex::bytes::{Regex, RegexBuilder};

use super::utf16_search::Utf16Search;

#[derive(Clone)]
pub struct Pattern {
    regex: Regex,
    /// `None` if the pattern is about bytes, not text.
    utf16: Option<Utf16Search>,
}

impl Pattern {
    /// Matches bytes, so that `\xNN` means what it means in the output. A pattern that needs
    /// Unicode and has no such escape gets it.
    pub fn parse(pattern: &str) -> Result<Self, regex::Error> {
        if pattern.is_ascii() || pattern.contains(r"\x") {
            Self::build(pattern, false).or_else(|_| Self::build(pattern, true))
        } else {
            Self::build(pattern, true)
        }
    }

    fn build(pattern: &str, is_unicode: bool) -> Result<Self, regex::Error> {
        let regex = RegexBuilder::new(pattern).unicode(is_unicode).build()?;
        let utf16 = if is_unicode || !names_a_high_byte(pattern) {
            Utf16Search::new(pattern, is_unicode)
        } else {
            None
        };
        Ok(Self { regex, utf16 })
    }

    pub fn is_match(&self, bytes: &[u8]) -> bool {
        let in_utf16 = |search: &Utf16Search| search.finds(&self.regex, bytes);
        self.regex.is_match(bytes) || self.utf16.as_ref().is_some_and(in_utf16)
    }
}

/// Whether it has an escape from `\x80` to `\xff`.
fn names_a_high_byte(pattern: &str) -> bool {
    pattern.split(r"\x").skip(1).any(|digits| {
        let first = digits.chars().next().and_then(|digit| digit.to_digit(16));
        first.is_some_and(|digit| digit >= 8)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn finds(pattern: &str, bytes: &[u8]) -> bool {
        Pattern::parse(pattern).unwrap().is_match(bytes)
    }

    fn utf16(text: &str) -> Vec<u8> {
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    }

    #[test]
    fn utf16_is_found_at_any_offset() {
        for (pattern, text) in [
            ("café", "my café note"),
            ("(?i)CAFÉ", "my café note"),
            ("(?i)secret", "SeCrEt"),
            (r"\bid=\d{3,}\b", "an id=1234 here"),
            (r"\w+@\w+\.(org|com)$", "to ann@example.org"),
            ("x(a+)?y", "xy"),
            ("one.*two", "one 日 two"),
            ("(?i)привет", "ПРИВЕТ"),
            ("[а-я]{6}", "привет"),
            ("日本語", "日本語"),
            ("日本", "日本"),
            ("你好", "say 你好"),
            ("こんにちは", "こんにちは"),
            (r"\p{Han}{3}", "in 日本語"),
            ("a😀+b", "a😀😀b"),
            ("[😀-😎]", "😃"),
        ] {
            for before in [&b""[..], b"\x01", b"\xff\xd8", b"\x00\xd8\x22"] {
                let bytes = [before, &utf16(text)].concat();
                assert!(finds(pattern, &bytes), "{pattern} after {before:?}");
            }
        }
    }

    #[test]
    fn other_bytes_are_not_taken_for_utf16() {
        for (pattern, bytes) in [
            ("敨汬", &b"hello"[..]),
            ("敨汬", b"\x01hello, said the long text\x00"),
            (r"\p{Han}", b"\x01hello"),
            (r"\p{Han}", "plain text, déjà vu".as_bytes()),
            (r"\p{Han}", b"un caf\xe9 au lait"),
            (r"\p{Han}", &utf16("hello")),
            ("^[^a]*$", b"banana"),
            ("^$", b"x"),
            (r"\xc3\xa9", &utf16("é")),
            (r"\bcat\b", &utf16("concatenate")),
            ("^note", &utf16("my note")),
        ] {
            assert!(!finds(pattern, bytes), "{pattern} in {bytes:?}");
        }
    }
}
