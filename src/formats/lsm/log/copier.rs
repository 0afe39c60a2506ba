//! Writes the clean copy of a log, in its own framing. That of a compressed log is not compressed.

use std::io::{self, Write};

use anyhow::Result;

use super::header::Setting;
use super::profile::Profile;
use super::writer::Writer;
use crate::event::{Event, Note};
use crate::formats::format::Copier;
use crate::formats::options::Engine;
use crate::source::{Source, Window};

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

    /// Copies the sizes of timestamps, if they lie at `offset`. RocksDB would misread keys without them.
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
