//! Reports the records in which RocksDB says something about the log itself.

use anyhow::Result;

use super::fragment::Fragment;
use super::header::Setting;
use super::reader::Reader;
use crate::event::{Cause, RegionKind, Sink};

pub fn report(
    reader: &mut Reader<'_>,
    fragment: &Fragment,
    setting: Setting,
    sink: &mut dyn Sink,
) -> Result<()> {
    if let Some(correction) = reader.fragments.correction(fragment)? {
        sink.damage(&correction)?;
    }
    let unread = match setting {
        Setting::Compression if !reader.profile.is_compressed => {
            Some("the log is compressed in a way that is not read")
        }
        Setting::TimestampSizes => {
            Some("user timestamps are not read; they are shown as the ends of keys")
        }
        Setting::Compression | Setting::Predecessor => None,
    };
    if let Some(message) = unread {
        sink.skipped(fragment.offset, Cause::Unsupported, message.into())?;
    }
    reader
        .options
        .region(sink, fragment.range(), RegionKind::Meta)
}
