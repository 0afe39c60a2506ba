//! Writes a path as one word of a command to paste: for a POSIX shell, or on Windows for cmd.exe.

use std::path::Path;

use super::escape::{escape_path, escaped};
use crate::platform::{self, SYSTEM, System};

pub fn shell_word(path: &Path) -> String {
    let bytes = platform::path_bytes(path);
    if bytes.len() > 1 && bytes.starts_with(b"-") {
        // Otherwise it would be taken for a flag.
        return shell_word(&Path::new(".").join(path));
    }
    match SYSTEM {
        System::Unix => posix_word(bytes),
        System::Windows => cmd_word(bytes),
    }
}

fn posix_word(path: &[u8]) -> String {
    let text = escaped(path);
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"/._-+:,@".contains(byte);
    if path.iter().all(is_plain) {
        text
    } else if text.contains('\\') {
        format!("$'{}'", text.replace('\'', r"\'"))
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// cmd.exe has no way to write a character that is not printable, so that stays `\xNN`.
fn cmd_word(path: &[u8]) -> String {
    let mut text = Vec::new();
    escape_path(&mut text, path, System::Windows);
    // Its own commands take a slash for the start of a switch. No real name has a quote.
    let text = String::from_utf8_lossy(&text)
        .replace('/', r"\")
        .replace('"', r"\x22");
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || br"\._-:".contains(&byte);
    if text.bytes().all(is_plain) {
        text
    } else if text.matches('%').count() < 2 {
        in_double_quotes(&text)
    } else {
        // `%NAME%` is replaced even in quotes, but `%"NAME"%` names no variable.
        let pieces: Vec<String> = text.split('%').map(in_double_quotes).collect();
        pieces.join("%")
    }
}

/// Backslashes are doubled before the closing quote, which they would otherwise escape.
fn in_double_quotes(text: &str) -> String {
    let backslashes = &text[text.trim_end_matches('\\').len()..];
    format!("\"{text}{backslashes}\"")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_for_a_posix_shell() {
        assert_eq!(posix_word(b"a/b.ldb"), "a/b.ldb");
        assert_eq!(posix_word(b"it's"), r"'it'\''s'");
        assert_eq!(posix_word(b"it's \xff"), r"$'it\'s \xff'");
    }

    #[test]
    fn words_for_cmd() {
        for (path, word) in [
            (r"C:\db/000005.ldb", r"C:\db\000005.ldb"),
            (r"\\.\PhysicalDrive0", r"\\.\PhysicalDrive0"),
            (r"User Data\it's", r#""User Data\it's""#),
            ("a&b^c,d=", r#""a&b^c,d=""#),
            (r"my db\", r#""my db\\""#),
            ("100%", r#""100%""#),
            ("a%OS%b", r#""a"%"OS"%"b""#),
            ("a \"&\u{202e}", r#""a \x22&\xe2\x80\xae""#),
        ] {
            assert_eq!(cmd_word(path.as_bytes()), word);
        }
    }
}
