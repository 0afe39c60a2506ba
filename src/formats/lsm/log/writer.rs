//! Writes logs and MANIFESTs.

use std::io::{self, Write};

use anyhow::Result;

use super::dialects::wandb;
use super::header::{
    BLOCK, Framing, HEADER, LENGTH_AT, Part, RECYCLED_HEADER, SYNCED_HEADER, Setting, TYPE_AT,
    end_marker,
};
use super::profile::Profile;
use crate::event::{Event, Note};
use crate::formats::format::Copier;
use crate::formats::options::Engine;
use crate::source::{Source, Window};

pub struct Writer<W: Write> {
    out: W,
    framing: Framing,
    /// With a number, the writer uses the record types for reusable files.
    log_number: Option<u32>,
    /// The bytes left in the current block.
    room: usize,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, log_number: Option<u32>) -> Self {
        Self {
            out,
            framing: Framing::Standard,
            log_number,
            room: BLOCK,
        }
    }

    pub(super) fn in_framing(
        out: W,
        framing: Framing,
        log_number: Option<u32>,
    ) -> io::Result<Self> {
        let mut writer = Self {
            framing,
            ..Self::new(out, log_number)
        };
        if framing == Framing::Wandb {
            writer.write(wandb::FILE_HEADER)?;
        }
        Ok(writer)
    }

    /// Writes one record, in as many fragments as it takes.
    pub fn add(&mut self, payload: &[u8]) -> io::Result<()> {
        #[cfg(test)]
        let payload = &crate::fault::Site::LogRecord.spoil(payload)[..];
        let mut payload = payload;
        let header_size = self.header_size();
        let mut is_first = true;
        loop {
            self.make_room(header_size)?;
            let (data, rest) = payload.split_at(payload.len().min(self.room - header_size));
            let part = match (is_first, rest.is_empty()) {
                (true, true) => Part::Full,
                (true, false) => Part::First,
                (false, false) => Part::Middle,
                (false, true) => Part::Last,
            };
            self.write_fragment(part, data)?;
            if part.ends() {
                return Ok(());
            }
            payload = rest;
            is_first = false;
        }
    }

    /// Writes a whole fragment of another log as it is.
    pub(super) fn add_fragment(&mut self, fragment: &[u8]) -> io::Result<()> {
        self.make_room(fragment.len())?;
        self.write(fragment)
    }

    /// Ends the log as Pebble does.
    pub(super) fn add_end_marker(&mut self) -> io::Result<()> {
        let Some(number) = self.log_number else {
            return Ok(());
        };
        self.make_room(self.header_size())?;
        self.write(&end_marker(number))
    }

    fn header_size(&self) -> usize {
        self.framing.header_size(self.log_number)
    }

    /// Fills the block with zeros, unless it has room for `size` bytes.
    fn make_room(&mut self, size: usize) -> io::Result<()> {
        if self.room < size {
            self.out.write_all(&vec![0; self.room])?;
            self.room = BLOCK;
        }
        Ok(())
    }

    /// Pebble's synced offset is left at 0, which claims nothing.
    fn write_fragment(&mut self, part: Part, data: &[u8]) -> io::Result<()> {
        let size = self.header_size();
        let mut header = [0; SYNCED_HEADER];
        header[LENGTH_AT..TYPE_AT].copy_from_slice(&(data.len() as u16).to_le_bytes());
        header[TYPE_AT] = part.type_byte(size);
        header[HEADER..RECYCLED_HEADER]
            .copy_from_slice(&self.log_number.unwrap_or(0).to_le_bytes());
        let crc = self.framing.crc();
        let sum = crc.append(crc.of(&header[TYPE_AT..size]), data);
        header[..LENGTH_AT].copy_from_slice(&self.framing.stored(sum).to_le_bytes());
        self.write(&header[..size])?;
        self.write(data)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.room -= bytes.len();
        self.out.write_all(bytes)
    }

    pub fn into_inner(self) -> W {
        self.out
    }
}

pub struct LogCopier<W: Write> {
    writer: Writer<W>,
    source: Source,
    profile: Profile,
}

impl<W: Write> LogCopier<W> {
    pub fn new(source: &Source, profile: Profile, out: W) -> io::Result<Self> {
        Ok(Self {
            writer: Writer::in_framing(out, profile.framing, profile.log_number)?,
            source: source.clone(),
            profile,
        })
    }

    /// Copies the sizes of timestamps, if they lie at `offset`. RocksDB would misread keys without
    /// them.
    fn copy_setting(&mut self, offset: u64) -> Result<()> {
        let window = Window::with_read_ahead(&self.source, 0);
        let mut fragments = self.profile.fragments(window, true);
        if let Some(fragment) = fragments.usable(offset)?
            && fragment.header.setting() == Some(Setting::TimestampSizes)
        {
            let mut bytes = self.source.read(offset, fragment.header.total())?;
            if let Some(flip) = fragment.flip {
                flip.flip(&mut bytes, offset);
            }
            self.writer.add_fragment(&bytes)?;
        }
        Ok(())
    }
}

impl<W: Write> Copier for LogCopier<W> {
    fn take(&mut self, event: &Event<'_>) -> io::Result<()> {
        match event {
            Event::Payload(payload) => self.writer.add(payload),
            Event::Skipped(note) => self.copy_setting(note.offset).map_err(io::Error::other),
            _ => Ok(()),
        }
    }

    fn finish(mut self: Box<Self>) -> io::Result<Vec<Note>> {
        if self.profile.engine == Engine::Pebble {
            self.writer.add_end_marker()?;
        }
        Ok(Vec::new())
    }
}
