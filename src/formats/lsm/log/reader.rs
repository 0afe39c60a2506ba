//! Reads a healthy log, and stops at the first thing that is not.
//!
//! A log is a row of 32 KiB blocks. A record that fits into what is left of its block is one FULL
//! fragment. A longer one is a FIRST fragment that fills the block, MIDDLE ones that fill whole
//! blocks, and a LAST one. Where no header fits any more, the block ends in a trailer of zeros.
//!
//! For each record:
//! 1. Skip the trailer, if there is one.
//! 2. Check each fragment's checksum, and join their data.
//! 3. Decode the data. A batch must carry on the sequence numbers of the one before.
//! 4. Send its events.
//!
//! Records of 1,000 and 40,000 bytes, for example, are FULL at 0, FIRST at 1,007 and LAST at
//! 32,768.

use std::ops::Range;

use anyhow::Result;

use super::decoder::Decoder;
use super::dialects::compressed;
use super::fragment::{Fragment, Fragments, Grid};
use super::header::{FULL_TYPE, Framing, HEADER, Header, Part, TYPE_AT};
use super::payload::Decoded;
use super::profile::Profile;
use crate::checksum::{JointCrc, unmask};
use crate::event::{Declined, Event, Integrity, RegionKind, Sink};
use crate::formats::Options;
use crate::formats::lsm::batch;

#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Read,
    /// The position is the start of what was declined, and nothing of it has been sent.
    Declined(Declined),
}

pub struct Reader<'a> {
    pub fragments: Fragments<'a>,
    pub decoder: Decoder,
    pub options: Options,
    pub profile: Profile,
    pub position: u64,
    pub grid: Grid,
    /// The data of the record that is being joined.
    pub joined: Vec<u8>,
    joint: JointCrc,
    /// The short cut has looked this far. What it left is read record by record.
    short_cut_end: u64,
}

impl<'a> Reader<'a> {
    pub fn new(fragments: Fragments<'a>, profile: Profile, options: Options) -> Self {
        Self {
            fragments,
            decoder: Decoder::new(profile, options),
            options,
            profile,
            position: 0,
            grid: Grid::UNMOVED,
            joined: Vec::new(),
            joint: JointCrc::new(Framing::Standard.crc()),
            short_cut_end: 0,
        }
    }

    /// Forgets what was read, and goes on at `position`.
    pub fn restart(&mut self, position: u64) {
        self.position = position;
        self.short_cut_end = 0;
        self.decoder = Decoder::new(self.profile, self.options);
    }

    /// Reads the records that begin before `end`.
    pub fn read_until(&mut self, end: u64, sink: &mut dyn Sink) -> Result<Outcome> {
        let end = end.min(self.fragments.size());
        while self.position < end {
            if self.read_plain_batches(end, sink)? || self.skip_zero_trailer(sink)? {
                continue;
            }
            let outcome = self.read_record(sink)?;
            if outcome != Outcome::Read {
                return Ok(outcome);
            }
        }
        Ok(Outcome::Read)
    }

    /// The bytes from the position to the block's end, if they are too few for a fragment.
    #[inline]
    pub fn trailer(&mut self) -> Result<Option<Range<u64>>> {
        let room = self.grid.room(self.position);
        if room >= self.profile.header_size() || !self.grid.is_sure {
            return Ok(None);
        }
        // A sound fragment that begins here shows that the grid has moved.
        if self.fragments.sound(self.position)?.is_some() {
            return Ok(None);
        }
        let end = self.fragments.size().min(self.position + room as u64);
        Ok(Some(self.position..end))
    }

    /// Skips a trailer of zeros at the position, and returns whether there was one.
    #[inline]
    pub fn skip_zero_trailer(&mut self, sink: &mut dyn Sink) -> Result<bool> {
        let Some(trailer) = self.trailer()? else {
            return Ok(false);
        };
        if !self.fragments.window.is_zero(trailer.clone())? {
            return Ok(false);
        }
        self.position = trailer.end;
        self.options.region(sink, trailer, RegionKind::Padding)?;
        Ok(true)
    }

    /// A short cut for nearly all of LevelDB's logs: the expected batches in FULL fragments, up to
    /// the block's end. Their checksums are checked together. Returns whether any was read.
    #[inline]
    fn read_plain_batches(&mut self, end: u64, sink: &mut dyn Sink) -> Result<bool> {
        let start = self.position;
        let is_plain = !self.decoder.is_extended() && self.fragments.log_number.is_none();
        let Some(first_seq) = self.decoder.next_seq else {
            return Ok(false);
        };
        if !is_plain || start < self.short_cut_end {
            return Ok(false);
        }
        let block = self.fragments.window.get(start, self.grid.room(start))?;
        let mut seq = first_seq;
        let mut length = 0;
        while start + (length as u64) < end
            && let Some((header, fragment)) = full_fragment(&block[length..])
            && let Some(batch) = batch::Header::parse(&fragment[HEADER..])
            && batch.seq == seq
        {
            self.joint.add(&fragment[TYPE_AT..], unmask(header.stored));
            seq = batch.next();
            length += fragment.len();
        }
        self.short_cut_end = start + length as u64;
        if length == 0 || !self.joint.finish() {
            return Ok(false);
        }
        if self.options.wants_only_counts() {
            self.position = self.short_cut_end;
            self.decoder.next_seq = Some(seq);
            sink.event(&Event::Counted(seq - first_seq))?;
            return Ok(true);
        }
        let mut rest = &block[..length];
        while let Some((_, fragment)) = full_fragment(rest)
            && let data = &fragment[HEADER..]
            && let Some(batch) = self.decoder.expected_batch(data)
        {
            let offset = self.position;
            self.position += fragment.len() as u64;
            self.options
                .region(sink, offset..self.position, RegionKind::Record)?;
            self.decoder.send_batch(batch, offset, data, sink)?;
            rest = &rest[fragment.len()..];
        }
        Ok(self.position > start)
    }

    #[inline]
    fn read_record(&mut self, sink: &mut dyn Sink) -> Result<Outcome> {
        let Some(first) = self.healthy_fragment(self.position)? else {
            return Ok(Outcome::Declined(Declined::Finding));
        };
        // One fragment with the expected batch is taken as the short cut would take it.
        if first.header.part() == Some(Part::Full) {
            let data = self.fragments.data(&first)?;
            if let Some(batch) = self.decoder.expected_batch(data) {
                self.position = first.end();
                self.options
                    .region(sink, first.range(), RegionKind::Record)?;
                self.decoder.send_batch(batch, first.offset, data, sink)?;
                return Ok(Outcome::Read);
            }
        }
        match self.join(first)? {
            Ok(end) => self.send_joined(&first, end, sink),
            Err(declined) => Ok(Outcome::Declined(declined)),
        }
    }

    /// The fragment at `offset`, if it is sound, lies within its block and belongs to this log.
    #[inline]
    fn healthy_fragment(&mut self, offset: u64) -> Result<Option<Fragment>> {
        let fragment = self.fragments.sound(offset)?;
        Ok(fragment.filter(|fragment| self.grid.fits(fragment)))
    }

    /// Copies the data of the record that begins with `first` to `joined`, and returns its end.
    fn join(&mut self, first: Fragment) -> Result<Result<u64, Declined>> {
        if !first.header.starts_record() {
            return Ok(Err(Declined::Finding));
        }
        self.joined.clear();
        let mut fragment = first;
        loop {
            if (self.joined.len() + fragment.header.length) as u64 > self.options.max_record {
                return Ok(Err(Declined::TooLarge));
            }
            self.joined
                .extend_from_slice(self.fragments.data(&fragment)?);
            if fragment.header.ends_record() {
                return Ok(Ok(fragment.end()));
            }
            if !self.grid.is_sure || !self.grid.is_boundary(fragment.end()) {
                return Ok(Err(Declined::Finding));
            }
            match self.healthy_fragment(fragment.end())? {
                Some(next) if next.header.continues_record() => fragment = next,
                _ => return Ok(Err(Declined::Finding)),
            }
        }
    }

    /// Decodes and sends the record in `joined`, which reaches from `first` to `end`.
    fn send_joined(&mut self, first: &Fragment, end: u64, sink: &mut dyn Sink) -> Result<Outcome> {
        let has_joints = first.header.length < self.joined.len();
        if self.profile.is_compressed {
            let Ok(decompressed) = compressed::record(&self.joined, self.options.max_record) else {
                return Ok(Outcome::Declined(Declined::Finding));
            };
            self.joined = decompressed;
        }
        let data = &self.joined;
        let decoded = self.decoder.decode(data, has_joints);
        let batch = self.decoder.batch_header(data, &decoded);
        let needs_salvager = match decoded {
            Decoded::Foreign { .. } | Decoded::Malformed(..) => true,
            Decoded::Batch(batch) => !batch.is_simple,
            _ => false,
        };
        if needs_salvager || self.decoder.gap_before(batch).is_some() {
            return Ok(Outcome::Declined(Declined::Finding));
        }
        // Each of the record's fragments is its share of one block.
        while self.position < end {
            let start = self.position;
            self.position = end.min(start + self.grid.room(start) as u64);
            self.options
                .region(sink, start..self.position, RegionKind::Record)?;
        }
        self.decoder.advance(batch);
        self.decoder
            .send(&decoded, first.offset, Integrity::Verified, data, sink)?;
        Ok(Outcome::Read)
    }
}

/// The FULL fragment that `bytes` begin with, if they hold all of it. It is not checked.
#[inline]
fn full_fragment(bytes: &[u8]) -> Option<(Header, &[u8])> {
    let header = Framing::Standard.parse(bytes)?;
    let fragment = bytes.get(..HEADER + header.length)?;
    (header.kind == FULL_TYPE).then_some((header, fragment))
}
