//! The file `CURRENT`, which names the MANIFEST in use.

use crate::formats::leveldb::names::Name;

/// The MANIFEST that `current` names, also after an editor has saved it in its own way.
pub fn named_manifest(current: &[u8]) -> Option<Name> {
    let text: Vec<u8> = match current {
        // UTF-16, in either byte order.
        [0xff, 0xfe, wide @ ..] | [0xfe, 0xff, wide @ ..] => {
            wide.iter().copied().filter(|&byte| byte != 0).collect()
        }
        [0xef, 0xbb, 0xbf, text @ ..] | text => text.to_vec(),
    };
    Name::parse(text.trim_ascii()).filter(|name| matches!(name, Name::Manifest(_)))
}
