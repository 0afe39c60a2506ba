//! Turns the text encodings of browsers into UTF-8.

use super::data::{Undecoded, set_data};
use crate::event::{Content, Meaning};

/// `decoded` is `None` for a deletion, and holds `None` for a value that is no text.
pub fn set_text(meaning: &mut Meaning<'_>, decoded: Option<Option<Vec<u8>>>) {
    match decoded {
        Some(Some(text)) => meaning.content = Content::Text(text.into()),
        Some(None) => set_data(meaning, Err(Undecoded::because("it is no text"))),
        None => {}
    }
}

pub fn from_latin1(bytes: &[u8]) -> Vec<u8> {
    let text: String = bytes.iter().map(|&byte| char::from(byte)).collect();
    text.into_bytes()
}

/// `None` for an odd number of bytes.
pub fn from_utf16le(bytes: &[u8]) -> Option<Vec<u8>> {
    let units = bytes
        .as_chunks()
        .0
        .iter()
        .map(|unit| u16::from_le_bytes(*unit));
    bytes.len().is_multiple_of(2).then(|| from_utf16(units))
}

pub fn from_utf16be(bytes: &[u8]) -> Option<Vec<u8>> {
    bytes
        .len()
        .is_multiple_of(2)
        .then(|| from_utf16(utf16be_units(bytes)))
}

pub fn utf16be_units(bytes: &[u8]) -> impl Iterator<Item = u16> + Clone {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|unit| u16::from_be_bytes(*unit))
}

/// A lone surrogate gets the three bytes that UTF-8 would give it, so that nothing is lost.
fn from_utf16(units: impl Iterator<Item = u16>) -> Vec<u8> {
    let mut text = Vec::new();
    for decoded in char::decode_utf16(units) {
        match decoded {
            Ok(character) => text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
            Err(error) => {
                let unit = error.unpaired_surrogate();
                text.push(0xe0 | (unit >> 12) as u8);
                text.push(0x80 | (unit >> 6 & 0x3f) as u8);
                text.push(0x80 | (unit & 0x3f) as u8);
            }
        }
    }
    text
}
