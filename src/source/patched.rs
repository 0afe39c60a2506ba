//! A source with some of its bytes replaced. Nothing is written: each read is put together anew.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::input::{Medium, Source};

/// Bytes that no piece covers are zeros.
#[derive(Clone, Default)]
pub struct Patched {
    /// By where they begin. They do not overlap.
    pieces: Arc<BTreeMap<u64, Piece>>,
    size: u64,
}

#[derive(Clone)]
struct Piece {
    end: u64,
    source: Arc<Source>,
    /// Where its first byte lies in `source`.
    from: u64,
}

impl Patched {
    pub fn new(base: &Source) -> Self {
        let mut patched = Self::default();
        patched.copy(0..base.size(), base, 0);
        patched
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// Cuts it, or lengthens it with zeros.
    pub fn resize(&mut self, size: u64) {
        self.clear(size..u64::MAX);
        self.size = size;
    }

    pub fn clear(&mut self, range: Range<u64>) {
        self.split(range.start);
        self.split(range.end);
        let pieces = Arc::make_mut(&mut self.pieces);
        while let Some((&start, _)) = pieces.range(range.clone()).next() {
            pieces.remove(&start);
        }
    }

    /// Fills `range` with the bytes of `source` from `from` on, as far as it has them.
    pub fn copy(&mut self, range: Range<u64>, source: &Source, from: u64) {
        self.clear(range.clone());
        self.size = self.size.max(range.end);
        let length = (range.end - range.start).min(source.size().saturating_sub(from));
        if length == 0 {
            return;
        }
        let end = range.start + length;
        let pieces = Arc::make_mut(&mut self.pieces);
        if let Some((&start, before)) = pieces.range_mut(..range.start).next_back()
            && before.end == range.start
            && before.from + (before.end - start) == from
            && before.source.is_same(source)
        {
            before.end = end;
            return;
        }
        let source = Arc::new(source.clone());
        pieces.insert(range.start, Piece { end, source, from });
    }

    pub fn write(&mut self, offset: u64, bytes: Vec<u8>) {
        let source = Source::from_bytes(bytes);
        self.copy(offset..offset + source.size(), &source, 0);
    }

    /// Whether any byte of `range` still comes from `source`.
    pub fn uses(&self, range: Range<u64>, source: &Source) -> bool {
        self.overlapping(range)
            .any(|(_, piece)| piece.source.is_same(source))
    }

    /// The bytes as they are now. Later changes do not show in it.
    pub fn source(&self) -> Source {
        Source::new(self.clone(), self.size)
    }

    /// Sees that no piece lies across `offset`.
    fn split(&mut self, offset: u64) {
        let pieces = Arc::make_mut(&mut self.pieces);
        if let Some((&start, piece)) = pieces.range_mut(..offset).next_back()
            && piece.end > offset
        {
            let mut rest = piece.clone();
            rest.from += offset - start;
            piece.end = offset;
            pieces.insert(offset, rest);
        }
    }

    fn overlapping(&self, range: Range<u64>) -> impl Iterator<Item = (&u64, &Piece)> {
        let before_end = self.pieces.range(..range.end).rev();
        before_end.take_while(move |(_, piece)| piece.end > range.start)
    }
}

impl Medium for Patched {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let length = self.size.saturating_sub(offset).min(buffer.len() as u64);
        let buffer = &mut buffer[..length as usize];
        buffer.fill(0);
        for (&start, piece) in self.overlapping(offset..offset + length) {
            let first = start.max(offset);
            let end = piece.end.min(offset + length);
            let part = &mut buffer[(first - offset) as usize..(end - offset) as usize];
            // A source reads past bad sectors, so it fails only if its file shrank.
            piece
                .source
                .read_exact(piece.from + (first - start), part)
                .map_err(|_| io::ErrorKind::UnexpectedEof)?;
        }
        Ok(buffer.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_changes_read_like_the_same_changes_to_a_vector() {
        let mut random = fastrand::Rng::with_seed(1);
        let other: Vec<u8> = (0..900).map(|_| random.u8(1..)).collect();
        let donor = Source::from_bytes(other.clone());
        let mut expected = vec![7; 500];
        let mut patched = Patched::new(&Source::from_bytes(expected.clone()));
        for _ in 0..500 {
            let start = random.usize(..600);
            let end = start + random.usize(..90);
            if random.u8(..8) == 0 {
                expected.resize(start, 0);
                patched.resize(start as u64);
            } else {
                let from = start + random.usize(..2);
                expected.resize(expected.len().max(end), 0);
                expected[start..end].copy_from_slice(&other[from..][..end - start]);
                patched.copy(start as u64..end as u64, &donor, from as u64);
            }
            assert_eq!(patched.source().read(0, 999).unwrap(), expected);
        }
    }
}
