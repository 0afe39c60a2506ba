//! Turns a member's stored name into a relative path that cannot lead out of a folder.

use std::path::PathBuf;

/// Deeper folders become part of the file's name, which bounds the work for one name.
const MAX_DEPTH: usize = 32;

pub fn safe_path(name: &[u8]) -> PathBuf {
    let mut parts: Vec<String> = name
        .split(|byte| matches!(byte, b'/' | b'\\'))
        .filter(|part| !matches!(*part, b"" | b"."))
        .map(safe_part)
        .collect();
    if parts.len() > MAX_DEPTH {
        let rest = parts.split_off(MAX_DEPTH).join("%2F");
        parts.push(rest);
    }
    parts.iter().collect()
}

pub fn safe_part(part: &[u8]) -> String {
    if part == b".." {
        return "%2E%2E".to_owned();
    }
    let mut safe = String::new();
    for chunk in part.utf8_chunks() {
        // On Windows a colon names a drive or a stream.
        safe += &chunk.valid().replace('\0', "%00").replace(':', "%3A");
        for byte in chunk.invalid() {
            safe += &format!("%{byte:02X}");
        }
    }
    safe
}
