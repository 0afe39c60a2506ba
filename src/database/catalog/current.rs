//! The file `CURRENT`, which names the MANIFEST in use.

use crate::bytes;
use crate::formats::lsm::names::Name;

/// The MANIFEST that `current` names, also after an editor has saved it in its own way.
pub fn named_manifest(current: &[u8]) -> Option<Name> {
    let text = match current {
        [0xff, 0xfe, text @ ..]
        | [0xfe, 0xff, text @ ..]
        | [0xef, 0xbb, 0xbf, text @ ..]
        | text => text,
    };
    // In UTF-16 of either byte order, every other byte is zero.
    let text: Vec<u8> = text.iter().copied().filter(|&byte| byte != 0).collect();
    Name::parse(text.trim_ascii()).filter(|name| matches!(name, Name::Manifest(_)))
}

/// Why LevelDB does not accept `current`, in words that follow "CURRENT".
pub fn fault(current: &[u8]) -> Option<&'static str> {
    let Some(name) = named_manifest(current) else {
        return Some(if current.is_empty() {
            "is empty"
        } else if bytes::is_zero(current) {
            "is all zeros"
        } else {
            "names no MANIFEST"
        });
    };
    if current == format!("{name}\n").as_bytes() {
        None
    } else if current.starts_with(b"\xef\xbb\xbf") {
        Some("begins with a byte-order mark, which LevelDB refuses")
    } else if current.contains(&0) {
        Some("has zero bytes, as UTF-16 text or a padded file does, which LevelDB refuses")
    } else if current.ends_with(b"\r\n") {
        Some("ends in CRLF, as after a text-mode transfer, which LevelDB refuses")
    } else if !current.ends_with(b"\n") {
        Some("does not end in a line feed, which LevelDB refuses")
    } else {
        Some("does not hold exactly the MANIFEST's name and one line feed, as LevelDB needs")
    }
}
