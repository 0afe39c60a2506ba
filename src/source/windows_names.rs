//! Which names a file cannot have on Windows, and what to call it instead.

use std::path::Path;

use crate::platform;

/// In UTF-16 units.
const MAX_LENGTH: usize = 255;
/// In bytes. It leaves room for a number.
const SHORTENED_LENGTH: usize = 200;

/// Whether it has a `*` or a `?`, other than that of a leading `\\?\`.
pub fn is_pattern(path: &Path) -> bool {
    let bytes = platform::path_bytes(path);
    let rest = bytes.strip_prefix(br"\\?\").unwrap_or(bytes);
    rest.iter().any(|byte| matches!(byte, b'*' | b'?'))
}

pub fn is_allowed(name: &str) -> bool {
    allowed(name) == name
}

/// `name`, with `%NN` for each character that stands in the way, and cut if it is too long.
pub fn allowed(name: &str) -> String {
    let escaped = escape(name);
    if escaped.encode_utf16().count() <= MAX_LENGTH {
        escaped
    } else {
        numbered(name, 1)
    }
}

/// An allowed name that ends in `~` and the number.
pub fn numbered(name: &str, number: u64) -> String {
    let mut start = escape(name);
    while start.len() > SHORTENED_LENGTH {
        start.pop();
    }
    format!("{start}~{number}")
}

fn escape(name: &str) -> String {
    let mut escaped = String::new();
    for (at, character) in name.char_indices() {
        let is_forbidden = character < ' ' || r#"<>:"/\|?*"#.contains(character);
        let is_dropped = at + 1 == name.len() && matches!(character, '.' | ' ');
        if is_forbidden || is_dropped || (at == 0 && is_device(name)) {
            escaped += &format!("%{:02X}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// A device's name stays one with any extension.
fn is_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name);
    let stem = stem.trim_end_matches(' ').to_ascii_uppercase();
    match stem.strip_prefix("COM").or(stem.strip_prefix("LPT")) {
        Some(port) => port.chars().count() == 1 && "0123456789¹²³".contains(port),
        None => ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&stem.as_str()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forbidden_names_are_escaped() {
        for (name, expected) in [
            ("CON", "%43ON"),
            ("nul .tar.gz", "%6Eul .tar.gz"),
            ("Com1.txt", "%43om1.txt"),
            ("LPT²", "%4CPT²"),
            ("...", "..%2E"),
            (".. ", "..%20"),
            ("<>:\"|?*\\\x1b", "%3C%3E%3A%22%7C%3F%2A%5C%1B"),
        ] {
            assert_eq!(allowed(name), expected);
            assert!(is_allowed(expected));
        }
        for name in ["CONSOLE", "COM", "COM12", "a.con", ".a b", "100%", "メモ"] {
            assert!(is_allowed(name), "{name}");
        }
    }

    #[test]
    fn long_names_are_cut_between_characters() {
        assert!(is_allowed(&"é".repeat(255)));
        assert_eq!(allowed(&"🌍".repeat(128)), "🌍".repeat(50) + "~1");
        assert!(is_allowed(&allowed(&"?".repeat(100))));
    }
}
