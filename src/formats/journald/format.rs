//! Journal files as a format: how they are recognised, and what they offer.

use std::io::{self, Write};

use anyhow::Result;

use super::series::Journal;
use super::{Header, MAGIC, Order, Version, Writer, decode, explain, restore};
use crate::event::{Body, Cause, Description, Event, Field, Note, Record, Region, Sink};
use crate::formats::detect::detector::{Candidate, Detected, Detector};
use crate::formats::format::{Copier, CopyTarget, Format};
use crate::formats::restore::{Decoder, PatchedFile, Request, fill_from_copies, flip_framing_bits};
use crate::formats::series::Series;
use crate::formats::{FormatName, Options};
use crate::source::Source;

pub struct JournalDetector;

impl Detector for JournalDetector {
    fn reads(&self, name: FormatName) -> bool {
        name == FormatName::Journald
    }

    fn by_signature(&self, file: &Candidate<'_>) -> Result<Option<Detected>> {
        if !file.has_magic(MAGIC) {
            return Ok(None);
        }
        let is_known = |bytes: &[u8; 4]| Version::ALL.iter().any(|known| known.bytes() == *bytes);
        match file.head[MAGIC.len()..].first_chunk() {
            Some(bytes) if !is_known(bytes) => Ok(Some(other_version(*bytes))),
            _ => self.accept(file),
        }
    }

    fn open(&self, file: &Candidate<'_>) -> Result<Box<dyn Format>> {
        Ok(Box::new(Version::of(file.source)?))
    }
}

fn other_version(bytes: [u8; 4]) -> Detected {
    let big = u32::from_be_bytes(bytes);
    let little = u32::from_le_bytes(bytes);
    let order = if big <= little { "big" } else { "little" };
    Detected::Unsupported(format!(
        "a journald file of version {} ({order}-endian); only 1 (big-endian) and 2 \
         (little-endian) can be read",
        big.min(little)
    ))
}

impl Format for Version {
    fn name(&self) -> FormatName {
        FormatName::Journald
    }

    fn describe(&self, size: u64) -> Description {
        Description::new("journald", "journald file", self.dialect(), size)
    }

    fn decode(&self, source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        decode(source, *self, &mut Order::default(), options, sink)
    }

    fn explain(&self, source: &Source, region: Region, options: &Options) -> Result<Vec<Field>> {
        let mut fields = Vec::new();
        if region.has_structure() {
            explain(source, *self, region, options, &mut fields)?;
        }
        Ok(fields)
    }

    fn copier<'a>(&self, source: &Source, target: CopyTarget<'a>) -> Result<Box<dyn Copier + 'a>> {
        let header = Header::read(source, *self)?;
        Ok(Box::new(Writer::new(target.file, *self, header)))
    }

    fn restore(&self, patched: &mut PatchedFile, request: &Request<'_>) -> Result<()> {
        let decode: Decoder<'_> = &|source, sink| self.decode(source, request.options, sink);
        fill_from_copies(patched, decode, request)?;
        restore::flip_back(patched, *self, decode)?;
        flip_framing_bits(patched, decode)
    }

    fn series(&self) -> Option<&'static dyn Series> {
        Some(&Journal)
    }
}

impl<W: Write> Copier for Writer<W> {
    fn take(&mut self, event: &Event<'_>) -> io::Result<()> {
        match event {
            Event::Record(Record {
                body: Body::Chunk(chunk),
                ..
            }) => self.add(chunk),
            Event::Note(note) if note.cause == Cause::Stale => {
                self.begin_stale_round();
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn finish(self: Box<Self>) -> io::Result<Vec<Note>> {
        Writer::finish(*self).map(|_| Vec::new())
    }
}
