//! A reused buffer that slides over a source.

use std::ops::Range;

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};

use super::alignment::{CACHE_LINE, aligned_index};
use super::input::Source;
use crate::bytes::leading_zeros;

/// Large enough to hide the cost of a system call, small enough to stay in a core's own cache.
const READ_AHEAD: usize = 256 << 10;
/// A shorter read saves no time.
const PAGE: u64 = 4096;

pub struct Window<'a> {
    source: &'a Source,
    buffer: Vec<u8>,
    /// The index in the buffer of the first valid byte, its offset, and how many are valid.
    first: usize,
    start: u64,
    filled: usize,
    read_ahead: usize,
    /// Reading ahead stops near this offset.
    read_ahead_end: u64,
}

impl<'a> Window<'a> {
    pub fn new(source: &'a Source) -> Self {
        Self::with_read_ahead(source, READ_AHEAD)
    }

    pub fn with_read_ahead(source: &'a Source, read_ahead: usize) -> Self {
        Self {
            source,
            buffer: Vec::new(),
            first: 0,
            start: 0,
            filled: 0,
            read_ahead,
            read_ahead_end: u64::MAX,
        }
    }

    pub fn source(&self) -> &'a Source {
        self.source
    }

    pub fn size(&self) -> u64 {
        self.source.size()
    }

    /// Up to `length` bytes at `offset`: fewer where the source ends. The buffer grows to what
    /// is asked for, so callers check a length from a file against a limit first.
    #[inline]
    pub fn get(&mut self, offset: u64, length: usize) -> Result<&[u8]> {
        let length = self.source.clip(offset, length);
        if !self.holds(offset, length) {
            self.slide(offset, length)?;
        }
        Ok(&self.buffer[self.first + (offset - self.start) as usize..][..length])
    }

    /// Reads ahead only a little beyond `end`, where another worker's share begins.
    pub fn stop_at(&mut self, end: u64) {
        self.read_ahead_end = end;
    }

    /// Whether `get` would need no read.
    #[inline]
    pub fn holds(&self, offset: u64, length: usize) -> bool {
        let inside = offset.wrapping_sub(self.start);
        inside <= self.filled as u64 && length <= self.filled - inside as usize
    }

    /// The bytes from `offset` on that need no read.
    #[inline]
    pub fn held_from(&self, offset: u64) -> &[u8] {
        let inside = offset.wrapping_sub(self.start).min(self.filled as u64) as usize;
        &self.buffer[self.first..][inside..self.filled]
    }

    /// Hands `range` to `visit` in pieces, however long it is.
    pub fn for_each(
        &mut self,
        range: Range<u64>,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let end = range.end.min(self.size());
        for at in (range.start..end).step_by(READ_AHEAD) {
            visit(self.get(at, (end - at).min(READ_AHEAD as u64) as usize)?)?;
        }
        Ok(())
    }

    /// The first offset in `range` whose byte is not zero, or its end.
    pub fn skip_zeros(&mut self, range: Range<u64>) -> Result<u64> {
        let end = range.end.min(self.size());
        let mut at = range.start;
        while at < end {
            let bytes = self.get(at, (end - at).min(PAGE) as usize)?;
            let zeros = leading_zeros(bytes);
            at += zeros as u64;
            if zeros < bytes.len() {
                break;
            }
        }
        Ok(at)
    }

    pub fn is_zero(&mut self, range: Range<u64>) -> Result<bool> {
        let end = range.end.min(self.size());
        Ok(self.skip_zeros(range)? >= end)
    }

    /// Makes the buffer begin at `offset`, and reads what it does not hold yet.
    #[cold]
    fn slide(&mut self, offset: u64, length: usize) -> Result<()> {
        let ahead = self
            .read_ahead_end
            .saturating_sub(offset)
            .max(PAGE)
            .min(self.read_ahead as u64) as usize;
        let wanted = self.source.clip(offset, length.max(ahead));
        if let Some(more) = (wanted + CACHE_LINE).checked_sub(self.buffer.len()) {
            self.buffer
                .try_reserve_exact(more)
                .context("not enough memory")?;
            self.buffer.resize(wanted + CACHE_LINE, 0);
        }
        let first = aligned_index(&self.buffer, offset);
        let inside = offset.wrapping_sub(self.start).min(self.filled as u64) as usize;
        let kept = self.filled - inside;
        self.buffer
            .copy_within(self.first + inside..self.first + self.filled, first);
        self.first = first;
        self.start = offset;
        self.filled = kept;
        if wanted > kept {
            let unread = &mut self.buffer[first..][kept..wanted];
            self.source.read_exact(offset + kept as u64, unread)?;
            self.filled = wanted;
        }
        Ok(())
    }
}

impl Source {
    /// Returns the SHA-256 of all its bytes, in lower-case hex.
    pub fn sha256(&self) -> Result<String> {
        let mut hasher = Sha256::new();
        Window::new(self).for_each(0..self.size(), |piece| {
            hasher.update(piece);
            Ok(())
        })?;
        Ok(hex::encode(hasher.finalize()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_order_of_reads_gives_the_sources_bytes_aligned_as_in_the_file() {
        let mut random = fastrand::Rng::with_seed(1);
        let bytes: Vec<u8> = (0..5000).map(|_| random.u8(..)).collect();
        let source = Source::from_bytes(bytes.clone());
        let mut window = Window::with_read_ahead(&source, 300);
        for _ in 0..2000 {
            let at = random.usize(..5200);
            let length = random.usize(..700);
            let expected = &bytes[at.min(5000)..(at + length).min(5000)];
            let found = window.get(at as u64, length).unwrap();
            assert_eq!(found, expected);
            assert!(found.is_empty() || found.as_ptr().addr() % CACHE_LINE == at % CACHE_LINE);
        }
        assert!(window.get(u64::MAX, 9).unwrap().is_empty());
    }
}
