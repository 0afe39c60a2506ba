//! The file `CURRENT`, which names the MANIFEST in use.

use crate::bytes;
use crate::formats::Engine;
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

/// Why the engine does not accept `current`, in words that follow "CURRENT".
pub fn fault(current: &[u8], engine: Engine) -> Option<String> {
    let engine = engine.title();
    let Some(name) = named_manifest(current) else {
        let fault = match current {
            [] => "is empty",
            _ if bytes::is_zero(current) => "is all zeros",
            _ => "names no MANIFEST",
        };
        return Some(fault.into());
    };
    let fault = if current == format!("{name}\n").as_bytes() {
        return None;
    } else if current.starts_with(b"\xef\xbb\xbf") {
        "begins with a byte-order mark"
    } else if current.contains(&0) {
        "has zero bytes, as UTF-16 text or a padded file does"
    } else if current.ends_with(b"\r\n") {
        "ends in CRLF, as after a text-mode transfer"
    } else if !current.ends_with(b"\n") {
        "does not end in a line feed"
    } else {
        "holds more than the MANIFEST's name and one line feed"
    };
    Some(format!("{fault}, which {engine} refuses"))
}
