//! Names the fields of a blob file's structures, for `map --at`.

use super::layout::codec_word;
use super::layout::guard::{CRC_SIZE, Guard};
use super::layout::pebble::Footer;
use super::layout::rocksdb::{FOOTER_GUARD, MAGIC, RecordHeader, SIZES_GUARD};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Region, RegionKind};
use crate::formats::fields::Fields;
use crate::formats::lsm::table::block::TRAILER;

const ORDER: ByteOrder = ByteOrder::Little;

pub fn rocksdb(fields: &mut Fields<'_, '_>, region: Region) -> Option<()> {
    let bytes = fields.rest();
    if region.offset == 0 {
        fields.take("magic", MAGIC.len(), "a blob file")?;
        fields.number("version", 4, ORDER, "")?;
        fields.number("column family", 4, ORDER, "")?;
        fields.number("flags", 1, ORDER, "")?;
        compression(fields)?;
        return expiry_range(fields);
    }
    if bytes.starts_with(&MAGIC) {
        fields.take("magic", MAGIC.len(), "the footer")?;
        fields.number("count", 8, ORDER, "record")?;
        expiry_range(fields)?;
        return fields.checksum(CRC_SIZE, FOOTER_GUARD.checksums(bytes));
    }
    let key_size = fields.number("key length", 8, ORDER, "byte")?;
    fields.number("value length", 8, ORDER, "byte")?;
    fields.number("expiry", 8, ORDER, "")?;
    fields.checksum(CRC_SIZE, SIZES_GUARD.checksums(bytes))?;
    let guard = RecordHeader::parse(bytes)?.contents_guard();
    fields.checksum(CRC_SIZE, guard.checksums(bytes))?;
    fields.text("key", key_size)?;
    fields.remainder("stored value");
    Some(())
}

pub fn pebble(fields: &mut Fields<'_, '_>, region: Region) -> Option<()> {
    let bytes = fields.rest();
    if region.kind != RegionKind::Footer {
        let stored = bytes.len().checked_sub(TRAILER)?;
        fields.take("contents", stored, "a columnar block, as it is stored")?;
        compression(fields)?;
        return fields.checksum(CRC_SIZE, Guard::at_end(bytes.len()).checksums(bytes));
    }
    fields.checksum(CRC_SIZE, Footer::guard(bytes.len()).checksums(bytes))?;
    fields.number("index offset", 8, ORDER, "")?;
    fields.number("index size", 8, ORDER, "byte")?;
    fields.number("checksum kind", 1, ORDER, "")?;
    fields.number("version", 1, ORDER, "")?;
    fields.number("file number", 8, ORDER, "")?;
    let handles = fields.rest().len().checked_sub(8)?;
    fields.take("other handles", handles, "where the properties lie")?;
    fields.take("magic", 8, "a blob file").map(drop)
}

fn compression(fields: &mut Fields<'_, '_>) -> Option<u8> {
    let word = |byte| codec_word(byte).to_owned();
    fields.read("compression", Cursor::u8, word)
}

fn expiry_range(fields: &mut Fields<'_, '_>) -> Option<()> {
    fields.number("first expiry", 8, ORDER, "")?;
    fields.number("last expiry", 8, ORDER, "").map(drop)
}
