//! A source without the CR of each CRLF, worked out as it is read.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use memchr::memmem;

use super::input::{Medium, Source};
use super::line_ends::ChunkStarts;

const CHUNK: usize = 32 << 10;

impl ChunkStarts {
    /// Also counts the LFs of `stored`, with a CR or without.
    pub fn of(stored: &Source) -> Result<(Self, u64)> {
        let mut starts = vec![0];
        let mut size = 0;
        let mut feeds = 0;
        for index in 0..stored.size().div_ceil(CHUNK as u64) {
            let kept = Chunk::read(stored, index as usize)?.kept;
            size += kept.len() as u64;
            feeds += memchr::memchr_iter(b'\n', &kept).count() as u64;
            starts.push(size);
        }
        Ok((Self(starts.into()), feeds))
    }

    /// `stored` without the CR of each CRLF.
    pub fn apply(&self, stored: &Source) -> Source {
        let stripped = Stripped {
            stored: stored.clone(),
            starts: self.clone(),
            last_read: Mutex::default(),
        };
        let size = stripped.size();
        Source::new(stripped, size)
    }
}

struct Chunk {
    index: usize,
    kept: Vec<u8>,
}

impl Chunk {
    fn read(stored: &Source, index: usize) -> Result<Self> {
        // One byte more shows whether a CR at the end belongs to an LF.
        let bytes = stored.read(index as u64 * CHUNK as u64, CHUNK + 1)?;
        let mut kept = Vec::with_capacity(bytes.len());
        let mut done = 0;
        for at in memmem::find_iter(&bytes, b"\r\n") {
            kept.extend_from_slice(&bytes[done..at]);
            done = at + 1;
        }
        kept.extend_from_slice(&bytes[done..bytes.len().min(CHUNK)]);
        Ok(Self { index, kept })
    }
}

struct Stripped {
    stored: Source,
    starts: ChunkStarts,
    last_read: Mutex<Option<Arc<Chunk>>>,
}

impl Stripped {
    fn size(&self) -> u64 {
        self.starts.0.last().copied().unwrap_or(0)
    }

    fn chunk_at(&self, offset: u64) -> Result<Arc<Chunk>> {
        let index = self.starts.0.partition_point(|&start| start <= offset) - 1;
        let mut last_read = self
            .last_read
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(chunk) = last_read.as_ref().filter(|chunk| chunk.index == index) {
            return Ok(chunk.clone());
        }
        let chunk = Arc::new(Chunk::read(&self.stored, index)?);
        Ok(last_read.insert(chunk).clone())
    }
}

impl Medium for Stripped {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        if offset >= self.size() {
            return Ok(0);
        }
        let chunk = self
            .chunk_at(offset)
            .map_err(|_| io::ErrorKind::UnexpectedEof)?;
        let inside = (offset - self.starts.0[chunk.index]) as usize;
        io::Read::read(&mut chunk.kept.get(inside..).unwrap_or(&[]), buffer)
    }
}
