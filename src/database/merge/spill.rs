//! Append-only scratch space: in memory while it is small, then in a nameless temporary file.

use std::fs::File;
use std::io::Write;

use anyhow::{Context, Result};

use crate::source::Source;

const IN_MEMORY: usize = 2 << 20;

#[derive(Default)]
pub struct Spill {
    tail: Vec<u8>,
    file: Option<File>,
    size: u64,
}

impl Spill {
    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.tail.extend_from_slice(bytes);
        self.size += bytes.len() as u64;
        if self.tail.len() >= IN_MEMORY {
            self.flush()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            None => self
                .file
                .insert(tempfile::tempfile().context("cannot create a temporary file")?),
        };
        file.write_all(&self.tail)
            .context("cannot write to a temporary file")?;
        self.tail.clear();
        Ok(())
    }

    /// Ends the writing, and gives the bytes for reading.
    pub fn finish(mut self) -> Result<Source> {
        if self.file.is_some() {
            self.flush()?;
        }
        Ok(match self.file {
            Some(file) => Source::new(file, self.size),
            None => Source::from_bytes(self.tail),
        })
    }
}
