//! Brings a block of entries into LevelDB's layout, which is the only one that the reader knows.

use crate::formats::lsm::table::compression::Failure;

/// `contents` themselves if they have that layout already, or else the same entries in `buffer`.
#[inline]
pub fn of<'a>(contents: &'a [u8], buffer: &'a mut Vec<u8>) -> Result<&'a [u8], Failure> {
    if super::separated::join(contents, buffer).is_some() {
        return Ok(buffer);
    }
    Ok(contents)
}
