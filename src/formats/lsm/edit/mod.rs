//! Version edits: the payloads of a MANIFEST.

mod encode;
mod parser;
mod tags;

use crate::bytes::Cursor;
use crate::event::Edit;
use crate::formats::fields::Fields;
use crate::formats::options::Engine;
use parser::Parser;
use tags::{COMPARATOR, NEW_FILE};

pub use encode::encode;
pub use parser::Fault;
pub use tags::is_other_engines_tag;

/// Shorter text turns up in other data by chance.
const MIN_COMPARATOR_NAME: usize = 4;

/// Decodes an edit of any engine.
pub fn decode(payload: &[u8]) -> Result<Edit<'_>, Fault> {
    let mut cursor = Cursor::new(payload);
    let mut parser = Parser::new(&mut cursor);
    parser.read_all()?;
    Ok(parser.edit)
}

/// Decodes an edit as LevelDB does, to which the other engines' tags are unknown.
pub fn decode_plain(payload: &[u8]) -> Result<Edit<'_>, Fault> {
    let mut cursor = Cursor::new(payload);
    let mut parser = Parser::new(&mut cursor);
    let outcome = parser.read_all();
    parser.first_extension.map_or(outcome, Err)?;
    Ok(parser.edit)
}

/// The only engine that writes an edit that begins with these bytes, if there is one.
pub fn engine_of(start: &[u8]) -> Option<Engine> {
    let mut cursor = Cursor::new(start);
    let mut parser = Parser::new(&mut cursor);
    match parser.read_all() {
        Ok(()) | Err(Fault::Malformed) => parser.engine,
        Err(Fault::UnknownTag { .. }) => None,
    }
}

/// Whether it says what every edit of a real database says.
pub fn is_likely(edit: &Edit<'_>) -> bool {
    edit.comparator.is_some_and(is_comparator_name)
        || edit.next_file_number.is_some()
        || !edit.new_files.is_empty()
}

fn is_comparator_name(name: &[u8]) -> bool {
    name.len() >= MIN_COMPARATOR_NAME && name.iter().all(u8::is_ascii_graphic)
}

/// Whether an edit that a database wrote can begin with this byte.
#[inline]
pub fn is_usual_first_tag(byte: u8) -> bool {
    (COMPARATOR..=NEW_FILE).contains(&u64::from(byte))
}

/// Names an edit's fields, up to the first fault.
pub fn explain(fields: &mut Fields<'_, '_>) -> Option<()> {
    Parser::new(fields).read_all().ok()
}

/// The comparator's name that `payload` begins with, even if the rest cannot be decoded.
pub fn leading_comparator(payload: &[u8]) -> Option<&[u8]> {
    let mut cursor = Cursor::new(payload);
    cursor.varint().filter(|&tag| tag == COMPARATOR)?;
    cursor.string().filter(|name| is_comparator_name(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_from_leveldb_encodes_to_the_same_bytes() {
        let manifest = include_bytes!("../../../../fixtures/chromium/indexeddb/MANIFEST-000001");
        let edit = decode(&manifest[7..]).unwrap();
        assert_eq!(
            (edit.comparator, edit.next_file_number),
            (Some(&b"idb_cmp1"[..]), Some(2))
        );
        assert_eq!(encode(&edit), &manifest[7..]);
    }
}
