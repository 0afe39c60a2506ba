//! One input, opened read-only and read at any offset, past bad sectors.

use std::fs::File;
use std::io::{self, ErrorKind, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, bail};
use rayon::prelude::*;

use super::alignment::{CACHE_LINE, aligned_index};
use super::line_ends::changes::LineEnds;
use super::windows_names::is_pattern;
use crate::platform::{self, Held, SYSTEM, System};

pub const SECTOR: u64 = 512;

/// Anything that can be read at an offset.
pub trait Medium: Send + Sync {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;
}

impl Medium for File {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        platform::read_at(self, buffer, offset)
    }
}

impl Medium for Vec<u8> {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut rest = usize::try_from(offset)
            .ok()
            .and_then(|at| self.get(at..))
            .unwrap_or(&[]);
        io::Read::read(&mut rest, buffer)
    }
}

/// A stretch that the device refused to read, and the reason it gave.
#[derive(Clone, Debug)]
pub struct BadSectors {
    pub range: Range<u64>,
    pub reason: String,
}

/// One input. Its size is fixed when it is opened; bytes that cannot be read come back as zeros
/// and are remembered, so that decoders carry on after a bad sector.
#[derive(Clone)]
pub struct Source {
    medium: Arc<dyn Medium>,
    size: u64,
    /// What it was opened by.
    path: Option<PathBuf>,
    /// Whether it is a regular file of the system, which that path opens again.
    can_reopen: bool,
    fault: Option<String>,
    state: Arc<ReadState>,
    /// Counts the bytes read, for a display of progress.
    meter: Option<Arc<AtomicU64>>,
    undone: Option<Arc<Undone>>,
}

/// Where the bytes come from if a text-mode conversion is undone in them.
struct Undone {
    stored: Source,
    line_ends: Arc<LineEnds>,
}

/// What reading has met so far.
#[derive(Default)]
struct ReadState {
    bad: Mutex<Vec<BadSectors>>,
    /// Spares a healthy source the lock.
    has_bad: AtomicBool,
    bytes_read: AtomicU64,
}

/// An input as it was opened: a pipe can only be read from front to back.
pub enum Opened {
    Seekable(Source),
    Stream(File),
}

impl Opened {
    /// A pipe is first copied to a nameless temporary file.
    pub(super) fn into_source(self) -> Result<Source> {
        match self {
            Self::Seekable(source) => Ok(source),
            Self::Stream(mut stream) => {
                let mut spool = tempfile::tempfile().context("cannot create a temporary file")?;
                let size = io::copy(&mut stream, &mut spool)
                    .context("cannot copy the stream to a temporary file")?;
                Ok(Source::new(spool, size))
            }
        }
    }

    pub(super) fn of_system(path: &Path) -> Result<Self> {
        let is_stdin = path == Path::new("-");
        let opened = if is_stdin {
            platform::stdin_file()
        } else {
            platform::open_read_only(path)
        };
        let mut file = match opened {
            // A running program's LOCK is empty, so nothing is lost by not opening it.
            Err(error) if Held::is_cause_of(&error) && is_empty(path) => {
                return Ok(Self::Seekable(Source::from_bytes(Vec::new())));
            }
            Err(_) if SYSTEM == System::Windows && is_pattern(path) => {
                bail!("nothing matches this pattern");
            }
            opened => opened.context("cannot open")?,
        };
        let Ok(metadata) = file.metadata() else {
            return Ok(Self::Stream(file));
        };
        if metadata.is_dir() {
            bail!("is a folder, and this command needs a file");
        }
        let is_file = platform::is_regular_file(&file, &metadata);
        let size = if platform::is_block_device(metadata.file_type()) {
            file.seek(SeekFrom::End(0)).unwrap_or(0)
        } else if is_file && file.stream_position().is_ok_and(|at| at == 0) {
            metadata.len()
        } else {
            return Ok(Self::Stream(file));
        };
        if size == 0 && !is_file {
            // Some systems do not tell a device's size.
            return Ok(Self::Stream(file));
        }
        let mut source = Source::new(file, size).with_path(path);
        source.can_reopen = is_file && !is_stdin;
        Ok(Self::Seekable(source))
    }
}

fn is_empty(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|metadata| metadata.is_file() && metadata.len() == 0)
}

impl Source {
    pub fn new(medium: impl Medium + 'static, size: u64) -> Self {
        Self {
            medium: Arc::new(medium),
            size,
            path: None,
            can_reopen: false,
            fault: None,
            state: Arc::default(),
            meter: None,
            undone: None,
        }
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        let size = bytes.len() as u64;
        Self::new(bytes, size)
    }

    pub(super) fn with_path(mut self, path: &Path) -> Self {
        self.path = Some(path.to_owned());
        self
    }

    /// The path of the file or the archive's member. A stream has none.
    pub fn path(&self) -> Option<&Path> {
        self.stored().path.as_deref()
    }

    pub(super) fn with_fault(mut self, fault: Option<String>) -> Self {
        self.fault = fault;
        self
    }

    /// What its archive shows to be wrong with a member, in words.
    pub fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }

    /// Adds the bytes read, up to the source's size, to `meter`.
    pub fn metered(mut self, meter: Option<Arc<AtomicU64>>) -> Self {
        self.meter = meter;
        self
    }

    pub(super) fn undone_from(mut self, stored: &Self, line_ends: Arc<LineEnds>) -> Self {
        let stored = stored.clone();
        self.undone = Some(Arc::new(Undone { stored, line_ends }));
        self
    }

    /// Returns the text-mode conversion that is undone in these bytes, if there is one.
    pub fn line_ends(&self) -> Option<&Arc<LineEnds>> {
        Some(&self.undone.as_ref()?.line_ends)
    }

    /// The file as it lies there, with nothing undone.
    pub fn stored(&self) -> &Self {
        self.undone.as_ref().map_or(self, |undone| &undone.stored)
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// Whether one is a clone of the other.
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.state, &other.state)
    }

    pub fn can_reopen(&self) -> bool {
        self.can_reopen
    }

    /// How the file differs now from when it was opened, in words.
    pub fn change(&self) -> Option<String> {
        match std::fs::metadata(self.path.as_ref().filter(|_| self.can_reopen)?) {
            Ok(now) if now.len() == self.size => None,
            Ok(now) => Some(format!(
                "the file went from {} to {} bytes while it was read; this report covers the first {0}",
                self.size,
                now.len()
            )),
            Err(_) => Some("the file was removed while it was read".to_owned()),
        }
    }

    /// Fills `buffer`, which must lie within the source.
    pub fn read_exact(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        match self.fill(offset, buffer) {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Err(self.shrank()),
            Err(error) if Held::is_cause_of(&error) => return Err(error).context("cannot read"),
            Err(_) => self.fill_by_sector(offset, buffer)?,
        }
        if let Some(meter) = &self.meter {
            let length = buffer.len() as u64;
            let before = self.state.bytes_read.fetch_add(length, Ordering::Relaxed);
            meter.fetch_add(
                length.min(self.size.saturating_sub(before)),
                Ordering::Relaxed,
            );
        }
        Ok(())
    }

    /// Like `read_exact`, with the copying shared among `jobs` threads.
    pub fn read_parallel(&self, offset: u64, buffer: &mut [u8], jobs: usize) -> Result<()> {
        const PIECE: usize = 4 << 20;
        if jobs == 1 {
            return self.read_exact(offset, buffer);
        }
        buffer
            .par_chunks_mut(PIECE)
            .enumerate()
            .try_for_each(|(index, piece)| self.read_exact(offset + (index * PIECE) as u64, piece))
    }

    /// Up to `length` bytes at `offset`: fewer where the source ends.
    pub fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let length = self.clip(offset, length);
        let mut bytes = vec![0; length + CACHE_LINE];
        let first = aligned_index(&bytes, offset);
        bytes.truncate(first + length);
        self.read_exact(offset, &mut bytes[first..])?;
        bytes.drain(..first);
        Ok(bytes)
    }

    /// The `N` bytes at `offset`, if the source holds them all.
    pub fn array<const N: usize>(&self, offset: u64) -> Result<Option<[u8; N]>> {
        if self.clip(offset, N) < N {
            return Ok(None);
        }
        let mut bytes = [0; N];
        self.read_exact(offset, &mut bytes)?;
        Ok(Some(bytes))
    }

    /// Reads `range` from front to back.
    pub fn reader(&self, range: Range<u64>) -> impl io::Read {
        RangeReader {
            source: self,
            range,
        }
    }

    /// The stretches met so far that could not be read, in order.
    pub fn bad_sectors(&self) -> Vec<BadSectors> {
        if self.state.has_bad.load(Ordering::Relaxed) {
            self.bad().clone()
        } else {
            Vec::new()
        }
    }

    pub fn is_unreadable(&self, range: Range<u64>) -> bool {
        self.state.has_bad.load(Ordering::Relaxed)
            && self
                .bad()
                .iter()
                .any(|bad| bad.range.start < range.end && range.start < bad.range.end)
    }

    /// How many of `length` bytes at `offset` the source holds.
    pub(super) fn clip(&self, offset: u64, length: usize) -> usize {
        self.size.saturating_sub(offset).min(length as u64) as usize
    }

    fn bad(&self) -> MutexGuard<'_, Vec<BadSectors>> {
        self.state
            .bad
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn shrank(&self) -> anyhow::Error {
        anyhow::anyhow!(
            "the file shrank from {} bytes while it was read; read a copy",
            self.size
        )
    }

    fn fill(&self, mut offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        while !buffer.is_empty() {
            match self.medium.read_at(buffer, offset) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(count) => {
                    offset += count as u64;
                    buffer = &mut buffer[count..];
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// After a failed read: reads each sector alone, and puts zeros for those that fail again.
    fn fill_by_sector(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        while !buffer.is_empty() {
            let length = buffer.len().min((SECTOR - offset % SECTOR) as usize);
            let (piece, rest) = buffer.split_at_mut(length);
            let start = offset - offset % SECTOR;
            let sector = start..self.size.min(start + SECTOR);
            // A failing disk is not asked twice for a sector that it has refused.
            if self.is_unreadable(sector.clone()) {
                piece.fill(0);
            } else if let Err(error) = self.fill(offset, piece) {
                if error.kind() == ErrorKind::UnexpectedEof {
                    return Err(self.shrank());
                }
                piece.fill(0);
                self.remember_bad(sector, &error);
            }
            offset += length as u64;
            buffer = rest;
        }
        Ok(())
    }

    /// Adds `range` to the bad stretches, merged with those that it touches.
    fn remember_bad(&self, mut range: Range<u64>, error: &io::Error) {
        let mut bad = self.bad();
        let first = bad.partition_point(|known| known.range.end < range.start);
        let after = bad.partition_point(|known| known.range.start <= range.end);
        for touching in bad.drain(first..after) {
            range = range.start.min(touching.range.start)..range.end.max(touching.range.end);
        }
        bad.insert(
            first,
            BadSectors {
                range,
                reason: error.to_string(),
            },
        );
        self.state.has_bad.store(true, Ordering::Relaxed);
    }
}

struct RangeReader<'a> {
    source: &'a Source,
    /// What is still to be read.
    range: Range<u64>,
}

impl io::Read for RangeReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let available = self.source.clip(self.range.start, buffer.len()) as u64;
        let length = available.min(self.range.end - self.range.start);
        self.source
            .read_exact(self.range.start, &mut buffer[..length as usize])
            .map_err(io::Error::other)?;
        self.range.start += length;
        Ok(length as usize)
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// Bytes on a disk that fails every read that touches `bad`.
    pub struct FailingDisk {
        pub bytes: Vec<u8>,
        pub bad: Range<u64>,
    }

    impl Medium for FailingDisk {
        fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
            if offset < self.bad.end && self.bad.start < offset + buffer.len() as u64 {
                return Err(io::Error::other("bad sector"));
            }
            self.bytes.read_at(buffer, offset)
        }
    }

    #[test]
    fn the_system_is_given_an_aligned_buffer() {
        struct Strict;
        impl Medium for Strict {
            fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
                assert_eq!(buffer.as_ptr().addr() as u64 % 64, offset % 64);
                buffer.fill(7);
                Ok(buffer.len())
            }
        }
        let source = Source::new(Strict, 1 << 21);
        for (offset, length) in [(0, 1 << 20), (4096, 10), (77, 300_000)] {
            assert_eq!(source.read(offset, length).unwrap(), vec![7; length]);
        }
    }

    /// Bytes on a disk that adds up how many are read.
    pub struct CountingDisk {
        pub bytes: Vec<u8>,
        pub bytes_read: Arc<AtomicU64>,
    }

    impl Medium for CountingDisk {
        fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
            let count = self.bytes.read_at(buffer, offset)?;
            self.bytes_read.fetch_add(count as u64, Ordering::Relaxed);
            Ok(count)
        }
    }

    #[test]
    fn bad_sectors_read_as_zeros_and_merge() {
        let source = Source::new(
            FailingDisk {
                bytes: vec![7; 4096],
                bad: 1024..2048,
            },
            4096,
        );
        let bytes = source.read(100, 9999).unwrap();
        assert_eq!(bytes, [vec![7; 924], vec![0; 1024], vec![7; 2048]].concat());
        let bad = source.bad_sectors();
        assert_eq!((bad.len(), bad[0].range.clone()), (1, 1024..2048));
    }

    #[test]
    fn a_locked_range_is_an_error_and_no_bad_sector() {
        struct Locked;
        impl Medium for Locked {
            fn read_at(&self, _: &mut [u8], _: u64) -> io::Result<usize> {
                Err(io::Error::other(Held))
            }
        }
        let source = Source::new(Locked, 20);
        let error = source.read(0, 20).unwrap_err();
        assert!(format!("{error:#}").contains("a running program holds it"));
        assert!(source.bad_sectors().is_empty());
    }

    #[test]
    fn a_file_that_shrinks_is_an_error() {
        let source = Source::new(vec![1; 10], 20);
        assert!(
            source
                .read(0, 20)
                .unwrap_err()
                .to_string()
                .contains("shrank")
        );
    }

    #[test]
    fn growth_and_removal_are_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        std::fs::write(&path, "abc").unwrap();
        let source = Source::open(&path).unwrap();
        assert_eq!(source.change(), None);
        std::fs::write(&path, "abcdef").unwrap();
        assert!(source.change().unwrap().contains("from 3 to 6 bytes"));
        std::fs::remove_file(&path).unwrap();
        assert!(source.change().unwrap().contains("removed"));
    }
}
