//! Finds a table's own footer, and corrects a flipped bit in it.
//!
//! A footer is *proved* if it is spelled as a writer would spell it, and the blocks that it points
//! at have sound checksums of the kind that it names. The first of these counts:
//!
//! 1. The file's last bytes, if they are proved.
//! 2. The same with one bit flipped, if exactly one bit proves them.
//! 3. The same unproved, if their handles lead up to them.
//! 4. A proved footer earlier in the file. That of a table inside a value is not, since its handles
//!    count from another start.

use anyhow::Result;
use memchr::memmem;

use super::footer::{Handle, MAGIC};
use super::versioned_footer::{Footer, MAX_SIZE, PEBBLE_MAGIC, ROCKSDB_MAGIC, SIZE, VERSION_AT};
use crate::bytes::le32;
use crate::checksum::BitPlace;
use crate::formats::lsm::table::block::checksum::Checksum;
use crate::source::Source;

/// A larger block is not read to prove a footer.
const MAX_PROOF: u64 = 16 << 20;
const SEARCH_STEP: usize = 1 << 20;

pub struct Located {
    pub footer: Footer,
    /// The bit that was flipped back, as an offset in the file.
    pub flip: Option<BitPlace>,
    /// The stored bytes are not what a writer makes of `footer`.
    pub is_misspelled: bool,
}

impl Located {
    fn sound(footer: Footer) -> Self {
        Self {
            footer,
            flip: None,
            is_misspelled: false,
        }
    }
}

/// Up to a footer's worth of the bytes before `end`.
pub fn bytes_before(source: &Source, end: u64) -> Result<Vec<u8>> {
    let start = end.saturating_sub(MAX_SIZE as u64);
    source.read(start, (end - start) as usize)
}

pub fn anywhere(source: &Source, corrects: bool) -> Result<Option<Located>> {
    if let Some(located) = ending_at(source, source.size(), corrects)? {
        return Ok(Some(located));
    }
    for start in (0..source.size()).step_by(SEARCH_STEP) {
        let bytes = source.read(start, SEARCH_STEP + MAGIC.len())?;
        for magic in [ROCKSDB_MAGIC, PEBBLE_MAGIC] {
            for at in memmem::find_iter(&bytes, &magic) {
                let end = start + (at + magic.len()) as u64;
                if let Some(footer) = proved(source, &bytes_before(source, end)?, end)? {
                    return Ok(Some(Located::sound(footer)));
                }
            }
        }
    }
    Ok(None)
}

/// Steps 1 to 3.
pub fn ending_at(source: &Source, end: u64, corrects: bool) -> Result<Option<Located>> {
    let bytes = bytes_before(source, end)?;
    if let Some(footer) = proved(source, &bytes, end)? {
        return Ok(Some(Located::sound(footer)));
    }
    if corrects && let Some(located) = corrected(source, &bytes, end)? {
        return Ok(Some(located));
    }
    let Some(footer) = Footer::parse(&bytes, end).filter(Footer::fits) else {
        return Ok(None);
    };
    let is_misspelled = !bytes.ends_with(&footer.encode());
    let has_metaindex = holds(source, footer.metaindex, footer.checksum)?;
    let has_index = match footer.index {
        Some(index) => holds(source, index, footer.checksum)?,
        None => !is_misspelled,
    };
    Ok((has_metaindex || has_index).then_some(Located {
        footer,
        flip: None,
        is_misspelled,
    }))
}

fn proved(source: &Source, bytes: &[u8], end: u64) -> Result<Option<Footer>> {
    let footer = Footer::parse(bytes, end);
    let Some(footer) = footer.filter(|it| it.fits() && bytes.ends_with(&it.encode())) else {
        return Ok(None);
    };
    // An index that fills the room between the metaindex and the footer is proved by them.
    let index = footer
        .index
        .filter(|index| index.offset != footer.metaindex.end());
    for handle in index.into_iter().chain([footer.metaindex]) {
        if handle.size <= MAX_PROOF && !holds(source, handle, footer.checksum)? {
            return Ok(None);
        }
    }
    Ok(Some(footer))
}

fn corrected(source: &Source, bytes: &[u8], end: u64) -> Result<Option<Located>> {
    let start = end - bytes.len() as u64;
    let mut found = None;
    for place in (0..u8::BITS * bytes.len() as u32).map(BitPlace::nth) {
        let mut flipped = bytes.to_vec();
        place.flip(&mut flipped, 0);
        let Some(footer) = proved(source, &flipped, end)? else {
            continue;
        };
        // Without a checksum in the footer, a newer version cannot be told from a flipped bit.
        let is_in_version = start + place.byte + (SIZE - VERSION_AT) as u64 == end;
        if is_in_version && !footer.has_checksum() {
            continue;
        }
        if found.is_some() {
            return Ok(None);
        }
        found = Some(Located {
            flip: Some(place.plus(start)),
            ..Located::sound(footer)
        });
    }
    Ok(found)
}

fn holds(source: &Source, handle: Handle, checksum: Checksum) -> Result<bool> {
    if handle.size > MAX_PROOF || handle.end() > source.size() {
        return Ok(false);
    }
    let bytes = source.read(handle.offset, (handle.end() - handle.offset) as usize)?;
    let covered = handle.size as usize + 1;
    Ok(le32(&bytes, covered) == Some(checksum.of(&bytes[..covered], handle.offset)))
}
