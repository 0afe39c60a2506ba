//! Takes sound or corrected fragments, and joins them into records.

use anyhow::Result;

use super::diagnosis::orphan;
use super::record::Record;
use super::state::Salvager;
use crate::event::{Cause, Damage, RegionKind, Sink};
use crate::formats::lsm::log::fragment::{Fragment, Grid};
use crate::formats::lsm::log::header::{Part, Setting};
use crate::formats::lsm::log::reader::Reader;
use crate::words;

impl Salvager<'_> {
    /// Takes a fragment that is sound or corrected.
    pub(super) fn take_fragment(&mut self, fragment: &Fragment, sink: &mut dyn Sink) -> Result<()> {
        self.reader.position = fragment.end();
        if self.reader.grid.is_sure && !self.reader.grid.fits(fragment) {
            self.report_misalignment(fragment, sink)?;
        }
        let Some(part) = fragment.header.part() else {
            return self.take_other_type(fragment, sink);
        };
        self.reader
            .options
            .region(sink, fragment.range(), RegionKind::Record)?;
        if part == Part::Full && fragment.flip.is_none() && self.has_nothing_pending() {
            let decoder = &mut self.reader.decoder;
            let data = self.reader.fragments.data(fragment)?;
            if let Some(batch) = decoder.expected_batch(data) {
                return decoder.send_batch(batch, fragment.offset, data, sink);
            }
        }
        self.join(fragment, part, sink)
    }

    /// Adds a fragment to the open record, and delivers that once it is whole.
    fn join(&mut self, fragment: &Fragment, part: Part, sink: &mut dyn Sink) -> Result<()> {
        // A record is only ever split at a block's end, or where a compressor's buffer was full.
        let is_at_boundary =
            !self.reader.profile.is_compressed || self.reader.grid.is_boundary(fragment.end());
        if !part.ends() && !self.reader.grid.is_sure && is_at_boundary {
            self.reader.grid = Grid::ending_at(fragment.end());
        }
        if part.starts() {
            self.start_record(fragment);
        }
        let Some(open) = &mut self.open else {
            return self.hold_loss(orphan(fragment.range()), sink);
        };
        let reader = &mut self.reader;
        let max_record = reader.options.max_record;
        open.append(
            fragment,
            &mut reader.fragments,
            max_record,
            &mut reader.joined,
        )?;
        if part.ends()
            && let Some(record) = self.open.take()
        {
            let data = std::mem::take(&mut self.reader.joined);
            if self.reader.profile.is_compressed {
                self.decompress_and_deliver(record, &data, sink)?;
            } else {
                self.deliver(&record, &data, sink)?;
            }
            self.reader.joined = data;
        }
        Ok(())
    }

    fn start_record(&mut self, first: &Fragment) {
        // Old writers could leave an empty FIRST fragment at the end of a block, and start anew.
        let is_corrected = self.open.as_ref().is_some_and(Record::is_corrected);
        if is_corrected || !self.reader.joined.is_empty() {
            self.abandon_open_record();
        }
        self.reader.joined.clear();
        self.open = Some(Record::starting_with(first));
    }

    #[cold]
    fn report_misalignment(&mut self, fragment: &Fragment, sink: &mut dyn Sink) -> Result<()> {
        self.reader.grid.is_sure = false;
        self.resume_at(fragment.offset, None, sink)?;
        let header = fragment.offset..fragment.data_offset();
        let message = "a record crosses a block boundary: bytes were cut out or put in before it";
        sink.damage(&Damage::without_loss(header, Cause::Misaligned, message))
    }

    #[cold]
    fn take_other_type(&mut self, fragment: &Fragment, sink: &mut dyn Sink) -> Result<()> {
        self.abandon_open_record();
        self.resume_at(fragment.offset, None, sink)?;
        if let Some(setting) = fragment.header.setting()
            && !self.reader.options.is_for_leveldb()
        {
            return report(&mut self.reader, fragment, setting, sink);
        }
        let kind = fragment.header.kind;
        let size = words::count(fragment.header.length as u64, "byte");
        let message = format!("a record of unknown type {kind} and {size}; its checksum holds");
        self.report_unknown(fragment.range(), Cause::UnknownType, message, sink)?;
        self.reader
            .options
            .region(sink, fragment.range(), RegionKind::Record)
    }
}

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
