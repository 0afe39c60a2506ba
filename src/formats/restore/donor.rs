//! Files that may hold another file's lost bytes, and where in them those would lie.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result};

use crate::bytes::is_zero;
use crate::source::{Patched, Source};

/// How many bytes are kept of each end of a file.
const END: usize = 64;

/// A file that is only open while it is used. What was learnt about it is kept for the next use.
pub struct DonorFile {
    pub path: PathBuf,
    pub size: u64,
    /// Set for a device or a pipe, which cannot be opened again.
    held: Option<Source>,
    ends: OnceLock<Ends>,
    first_key: OnceLock<Option<Vec<u8>>>,
    is_image: OnceLock<bool>,
    catalogue: OnceLock<Source>,
}

impl DonorFile {
    pub fn new(path: &Path) -> Result<Self> {
        let source = open(path)?;
        Ok(Self {
            path: path.to_owned(),
            size: source.size(),
            held: (!source.can_reopen()).then_some(source),
            ends: OnceLock::new(),
            first_key: OnceLock::new(),
            is_image: OnceLock::new(),
            catalogue: OnceLock::new(),
        })
    }

    pub fn open(&self) -> Result<Source> {
        self.held.clone().map_or_else(|| open(&self.path), Ok)
    }

    pub fn ends(&self) -> Result<&Ends> {
        self.once(&self.ends, Ends::of)
    }

    /// The first key in it, which `read` finds on first need.
    pub fn first_key(
        &self,
        read: impl FnOnce(&Source) -> Result<Option<Vec<u8>>>,
    ) -> Result<Option<&[u8]>> {
        Ok(self.once(&self.first_key, read)?.as_deref())
    }

    /// Whether it may hold other files, which `judge` says on first need.
    pub fn is_image(&self, judge: impl FnOnce(&Source) -> Result<bool>) -> Result<bool> {
        self.once(&self.is_image, judge).copied()
    }

    /// The list of the structures in it, which `make` writes on first need.
    pub fn catalogue(&self, make: impl FnOnce(&Source) -> Result<Source>) -> Result<&Source> {
        self.once(&self.catalogue, make)
    }

    fn once<'a, T>(
        &self,
        cell: &'a OnceLock<T>,
        make: impl FnOnce(&Source) -> Result<T>,
    ) -> Result<&'a T> {
        if let Some(known) = cell.get() {
            return Ok(known);
        }
        let made = make(&self.open()?).with_context(|| self.path.display().to_string())?;
        Ok(cell.get_or_init(|| made))
    }
}

fn open(path: &Path) -> Result<Source> {
    Source::open(path).with_context(|| path.display().to_string())
}

/// A file's first and last bytes.
pub struct Ends {
    head: Vec<u8>,
    tail: Vec<u8>,
}

impl Ends {
    pub fn of(source: &Source) -> Result<Self> {
        Ok(Self {
            head: source.read(0, END)?,
            tail: source.read(source.size().saturating_sub(END as u64), END)?,
        })
    }

    /// Those of the two that are not zeros.
    pub fn telling(&self) -> impl Iterator<Item = &[u8]> {
        let both = [&self.head[..], &self.tail[..]];
        both.into_iter().filter(|end| !is_zero(end))
    }

    pub fn shares_one_with(&self, other: &Self) -> bool {
        self.telling()
            .any(|end| other.telling().any(|theirs| theirs == end))
    }
}

/// A donor's bytes, laid over the file that is being restored. Offsets are that file's.
#[derive(Clone)]
pub struct Donor {
    pub path: PathBuf,
    pub source: Source,
    /// The part of the file that it may hold.
    pub reach: Range<u64>,
}

impl Donor {
    /// A copy of the whole file.
    pub fn copy(file: &DonorFile) -> Result<Self> {
        Ok(Self {
            path: file.path.clone(),
            source: file.open()?,
            reach: 0..u64::MAX,
        })
    }

    /// `image`, moved so that its byte at `found_at` lies at `offset`.
    pub fn placed(path: &Path, image: &Source, found_at: u64, offset: u64) -> Self {
        let start = offset.saturating_sub(found_at);
        let from = found_at.saturating_sub(offset);
        let length = image.size().saturating_sub(from);
        let mut moved = Patched::default();
        moved.copy(start..start.saturating_add(length), image, from);
        Self {
            path: path.to_owned(),
            source: moved.source(),
            reach: 0..u64::MAX,
        }
    }

    pub fn reaches(&self, range: &Range<u64>) -> bool {
        range.start < self.reach.end.min(self.source.size()) && self.reach.start < range.end
    }
}
