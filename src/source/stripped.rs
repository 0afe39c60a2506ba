//! A source without the CR of each CRLF, worked out as it is read.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use memchr::memmem;

use super::input::{Medium, Source};

const CHUNK: usize = 32 << 10;

/// For each chunk of the stored bytes, and for their end, the offset without the CRs.
#[derive(Clone)]
pub struct ChunkStarts(Arc<[u64]>);

impl ChunkStarts {
    pub fn of(stored: &Source) -> Result<Self> {
        let mut starts = vec![0];
        let mut size = 0;
        for index in 0..stored.size().div_ceil(CHUNK as u64) {
            size += Chunk::read(stored, index as usize)?.kept.len() as u64;
            starts.push(size);
        }
        Ok(Self(starts.into()))
    }
}

struct Chunk {
    index: usize,
    kept: Vec<u8>,
    /// The places in `kept` before which a CR was taken out.
    places: Vec<usize>,
}

impl Chunk {
    fn read(stored: &Source, index: usize) -> Result<Self> {
        // One byte more shows whether a CR at the end belongs to an LF.
        let bytes = stored.read(index as u64 * CHUNK as u64, CHUNK + 1)?;
        let mut kept = Vec::with_capacity(bytes.len());
        let mut places = Vec::new();
        let mut done = 0;
        for at in memmem::find_iter(&bytes, b"\r\n") {
            kept.extend_from_slice(&bytes[done..at]);
            places.push(kept.len());
            done = at + 1;
        }
        kept.extend_from_slice(&bytes[done..bytes.len().min(CHUNK)]);
        Ok(Self {
            index,
            kept,
            places,
        })
    }
}

#[derive(Clone)]
pub struct Stripped {
    stored: Source,
    starts: ChunkStarts,
    last_read: Arc<Mutex<Option<Arc<Chunk>>>>,
}

impl Stripped {
    pub fn new(stored: &Source, starts: &ChunkStarts) -> Self {
        Self {
            stored: stored.clone(),
            starts: starts.clone(),
            last_read: Arc::default(),
        }
    }

    pub fn source(&self) -> Source {
        Source::new(self.clone(), self.size())
    }

    /// Where the byte at `offset` is stored, or its CR if it had one.
    pub fn stored_offset(&self, offset: u64) -> Result<u64> {
        if offset >= self.size() {
            return Ok(self.stored.size().saturating_add(offset - self.size()));
        }
        let chunk = self.chunk_at(offset)?;
        let inside = (offset - self.starts.0[chunk.index]) as usize;
        let taken = chunk.places.partition_point(|&place| place < inside);
        Ok(chunk.index as u64 * CHUNK as u64 + (inside + taken) as u64)
    }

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
