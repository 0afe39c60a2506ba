//! A source with bytes put in and taken out, worked out as it is read.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use memchr::memmem;

use super::changes::{ChunkStarts, LineEnds, Placed, Splice, Splices};
use crate::source::input::{Medium, Source};

impl LineEnds {
    /// The original bytes of `stored`.
    pub fn apply(self: Arc<Self>, stored: &Source) -> Source {
        let original = self.splices.apply(match &self.stripped {
            Some(starts) => starts.apply(stored),
            None => stored.clone(),
        });
        original.undone_from(stored, self)
    }
}

impl Splices {
    /// The splices are in order and do not overlap.
    pub fn new(splices: &[Splice]) -> Self {
        let mut added = 0;
        let mut removed = 0;
        let place = |&splice: &Splice| {
            let start = splice.at + added - removed;
            added += splice.added;
            removed += splice.removed;
            Placed { splice, start }
        };
        Self(splices.iter().map(place).collect())
    }

    fn apply(&self, base: Source) -> Source {
        let size = self
            .0
            .last()
            .map_or(base.size(), |Placed { splice, start }| {
                start + splice.added + base.size().saturating_sub(splice.at + splice.removed)
            });
        let splices = self.clone();
        Source::new(Spliced { base, splices }, size)
    }

    /// Where the result's byte at `offset` is in the base, or would be.
    fn base_offset(&self, offset: u64) -> u64 {
        let Some(Placed { splice, start }) = self.0[..self.begun_by(offset)].last() else {
            return offset;
        };
        match offset.checked_sub(start + splice.added) {
            Some(after) => after.saturating_add(splice.at + splice.removed),
            None => splice.at,
        }
    }

    fn begun_by(&self, offset: u64) -> usize {
        self.0.partition_point(|placed| placed.start <= offset)
    }
}

struct Spliced {
    base: Source,
    splices: Splices,
}

impl Medium for Spliced {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let (begun, later) = self.splices.0.split_at(self.splices.begun_by(offset));
        if let Some(Placed { splice, start }) = begun.last()
            && offset < start + splice.added
        {
            let length = (start + splice.added - offset).min(buffer.len() as u64) as usize;
            buffer[..length].fill(splice.byte);
            return Ok(length);
        }
        let room = later.first().map_or(u64::MAX, |next| next.start - offset);
        let from = self.splices.base_offset(offset);
        let length = self.base.clip(from, room.min(buffer.len() as u64) as usize);
        self.base
            .read_exact(from, &mut buffer[..length])
            .map_err(|_| io::ErrorKind::UnexpectedEof)?;
        Ok(length)
    }
}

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
