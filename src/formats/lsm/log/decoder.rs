//! Turns the data of a log's records into events, and follows their sequence numbers.

use anyhow::Result;

use super::payload::{self, Decoded, Tags};
use super::profile::{Content, Profile};
use crate::event::{Event, Integrity, Sink};
use crate::formats::lsm::batch::{self, Batch};
use crate::formats::options::Engine;
use crate::formats::{Depth, Options};

/// A batch that does not carry on the numbers of the one before.
#[derive(Clone, Copy)]
pub struct Gap {
    pub expected: u64,
    pub found: u64,
}

pub struct Decoder {
    content: Content,
    tags: Tags,
    depth: Depth,
    max_record: u64,
    /// The sequence number of the first batch.
    pub first_seq: Option<u64>,
    /// The sequence number that the batches so far lead to.
    pub next_seq: Option<u64>,
}

impl Decoder {
    pub fn new(profile: Profile, options: Options) -> Self {
        let tags = match options.engine {
            _ if options.is_for_leveldb() => Tags::Only(Engine::LevelDb),
            Some(engine) => Tags::Only(engine),
            None => Tags::Likely(profile.engine),
        };
        Self {
            content: profile.content,
            tags,
            depth: options.depth,
            max_record: options.max_record,
            first_seq: None,
            next_seq: None,
        }
    }

    /// Whether the log is taken for RocksDB's or Pebble's. Those are always decoded, since only
    /// that tells their count of writes, and what is not read.
    #[inline]
    pub fn is_extended(&self) -> bool {
        self.tags.engine() != Engine::LevelDb
    }

    /// The header of `data`, if it is a batch that carries on the sequence numbers.
    #[inline]
    pub fn expected_batch(&self, data: &[u8]) -> Option<batch::Header> {
        let header = match self.content {
            _ if self.is_extended() => None,
            Content::Batches if self.depth == Depth::Checksums => batch::Header::parse(data),
            Content::Batches if data.len() as u64 <= self.max_record => batch::check(data).ok(),
            _ => None,
        };
        header.filter(|header| Some(header.seq) == self.next_seq)
    }

    /// Sends what `expected_batch` has found.
    #[inline]
    pub fn send_batch(
        &mut self,
        header: batch::Header,
        offset: u64,
        data: &[u8],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        self.next_seq = Some(header.next());
        let decoded = Decoded::Batch(Batch::of_leveldb(header));
        self.send(&decoded, offset, Integrity::Verified, data, sink)
    }

    /// Decodes as far as the depth asks, and a doubtful record in full. A record is doubtful if it
    /// was corrected or joined: where whole blocks are gone, sound fragments of different records
    /// meet, and only decoding shows that.
    pub fn decode<'d>(&self, data: &'d [u8], is_doubtful: bool) -> Decoded<'d> {
        if is_doubtful || self.is_extended() || self.depth > Depth::Checksums {
            return payload::decode(self.content, self.tags, data, self.next_seq);
        }
        match self.leading_header(data) {
            Some(header) if header.is_likely() => Decoded::Batch(Batch::of_leveldb(header)),
            _ => Decoded::Opaque,
        }
    }

    /// Decodes the first bytes of a record that is too large to hold.
    pub fn decode_start(&self, start: &[u8]) -> Decoded<'static> {
        self.leading_header(start)
            .map(Batch::of_leveldb)
            .map_or(Decoded::Opaque, Decoded::Batch)
    }

    /// The batch header that `data` begins with, unless this log holds something else.
    fn leading_header(&self, data: &[u8]) -> Option<batch::Header> {
        batch::Header::parse(data).filter(|_| self.content == Content::Batches)
    }

    /// The header that numbers a record. A likely one counts even if the rest does not decode.
    pub fn batch_header(&self, data: &[u8], decoded: &Decoded<'_>) -> Option<batch::Header> {
        match decoded {
            Decoded::Batch(batch) if batch.is_simple => Some(batch.header),
            Decoded::Batch(_) => batch::numbered_header(data),
            _ => self
                .leading_header(data)
                .filter(|header| header.is_likely()),
        }
    }

    pub fn gap_before(&self, batch: Option<batch::Header>) -> Option<Gap> {
        let expected = self.next_seq?;
        let found = batch?.seq;
        (!self.can_follow(expected, found)).then_some(Gap { expected, found })
    }

    /// RocksDB and Pebble also give numbers to writes that they do not log.
    pub fn can_follow(&self, expected: u64, found: u64) -> bool {
        found == expected || (found > expected && self.is_extended())
    }

    /// Moves the sequence numbers on past a record.
    pub fn advance(&mut self, batch: Option<batch::Header>) {
        if let Some(batch) = batch {
            self.first_seq.get_or_insert(batch.seq);
            self.next_seq = Some(batch.next());
        }
    }

    /// Sends a record's content, or only a count where only checksums are wanted.
    #[inline]
    pub fn send(
        &self,
        decoded: &Decoded<'_>,
        offset: u64,
        integrity: Integrity,
        data: &[u8],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        if self.depth > Depth::Checksums {
            sink.event(&Event::Payload(data))?;
            return decoded.send(sink, offset, integrity, data);
        }
        let count = match decoded {
            Decoded::Batch(batch) => batch.header.count.into(),
            _ => 1,
        };
        sink.event(&Event::Counted(count))
    }
}
