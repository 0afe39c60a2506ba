//! Decodes a journal: its header, then record after record, with salvage wherever none is sound.

use anyhow::Result;

use super::layout::header::Header;
use super::layout::record::Version;
use super::read::reader::Reader;
use super::salvage::{v1, v2};
use super::streams::order::Order;
use crate::event::{Cause, Sink};
use crate::formats::Options;
use crate::source::Source;
use crate::words;

/// `order` carries what the earlier files of the folder said.
pub fn decode(
    source: &Source,
    version: Version,
    order: &mut Order,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    let header = Header::read(source, version)?;
    let missing_files = order.begin_file(version, &header);
    if missing_files > 0 {
        let files = words::count(missing_files.into(), "rotated file");
        let message = format!("the folder lacks {files} before this one");
        sink.note(0, Cause::MissingFile, message)?;
    }
    let mut reader = Reader::new(source, version, header, order, options);
    let mut at = reader.report_header(sink)?;
    while at < source.size() {
        at = match reader.records.sound(at)? {
            Some(head) => reader.accept(at, &head, sink)?,
            None if version == Version::One => v1::step(&mut reader, at, sink)?,
            None => v2::step(&mut reader, at, sink)?,
        };
    }
    reader.finish(at, sink)
}
