//! The headers of the files of encrypted Minecraft Bedrock worlds.

use anyhow::Result;

use crate::bytes::le32;
use crate::checksum::mask;
use crate::source::Source;

/// A file is told by this many of its first bytes.
pub const HEAD: usize = 8;
const MARKETPLACE: &[u8] = b"\0\0\0\0\xfc\xb9\xcf\x9b";
const NETEASE: &[u8] = b"\x80\x1d\x30\x01";
/// In a log's fragment, the checksum covers everything from the type on.
const FRAGMENT_TYPE_AT: u64 = 6;

/// Whether the file, which begins with `head`, is encrypted.
pub fn is_encrypted(source: &Source, head: &[u8]) -> Result<bool> {
    if head.starts_with(NETEASE) {
        return Ok(!starts_with_fragment(source, head)?);
    }
    Ok(head.starts_with(MARKETPLACE))
}

/// A log begins with a checksum, which can be any four bytes.
fn starts_with_fragment(source: &Source, head: &[u8]) -> Result<bool> {
    let Some(&[_, _, _, _, low, high]) = head.first_chunk() else {
        return Ok(false);
    };
    let length = usize::from(u16::from_le_bytes([low, high]));
    let covered = source.read(FRAGMENT_TYPE_AT, 1 + length)?;
    Ok(le32(head, 0) == Some(mask(crc32c::crc32c(&covered))))
}
