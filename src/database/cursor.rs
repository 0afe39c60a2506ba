//! Walks one sorted run of versions: a table's blocks, or pages that were sorted for the merge.

use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};

use super::spill;
use crate::bytes::{self, ByteOrder};
use crate::checksum::BitPlace;
use crate::event::{Block, Body, Compression, Integrity, Version};
use crate::formats::Options;
use crate::formats::leveldb::key::MAX_SEQ;
use crate::formats::leveldb::{KeyMode, table};
use crate::source::Source;

/// Well within the usual limit of 256 open files.
const MAX_OPEN: usize = 48;
const BLOCK_NOTE: usize = 32;

/// Where a version lies.
#[derive(Clone, Copy)]
pub struct Place {
    pub file: usize,
    pub offset: u64,
    pub integrity: Integrity,
    pub time: Option<i64>,
}

pub struct File {
    pub path: PathBuf,
    pub is_leftover: bool,
    /// Kept open if it cannot be opened again, as standard input cannot.
    pub pinned: Option<Source>,
}

/// What cursors read from.
pub struct Store {
    pub files: Vec<File>,
    /// Sorted pages, and where each table's trusted blocks lie.
    pub pages: Source,
    pub blocks: Source,
    pub options: Options,
    pub open: Vec<(usize, Source)>,
}

impl Store {
    fn load(&mut self, file: usize, block: &Block, page: &mut Vec<u8>) -> Result<()> {
        let File { path, pinned, .. } = &self.files[file];
        if pinned.is_none() {
            let known = self
                .open
                .iter()
                .position(|(open, _)| *open == file)
                .map(|index| self.open.remove(index));
            self.open.insert(
                0,
                known
                    .map_or_else(|| Source::open(path).map(|source| (file, source)), Ok)
                    .with_context(|| path.display().to_string())?,
            );
            self.open.truncate(MAX_OPEN);
        }
        let mut blocks = table::Blocks::new(
            pinned.as_ref().unwrap_or_else(|| &self.open[0].1),
            0,
            self.options,
        );
        page.clear();
        // A block that does not unpack was reported when the file was first read.
        page.extend_from_slice(
            blocks
                .contents(block)?
                .ok()
                .and_then(table::Entries::of)
                .map_or(&[], |entries| entries.rest()),
        );
        Ok(())
    }
}

pub fn note_block(block: &Block) -> [u8; BLOCK_NOTE] {
    let flip = block
        .flip
        .map_or(0, |flip| 1 + 8 * flip.byte + u64::from(flip.bit));
    let words = [block.offset, block.size, flip, block.compression as u64].map(u64::to_le_bytes);
    std::array::from_fn(|at| words[at / 8][at % 8])
}

fn noted_block(note: &[u8]) -> Option<Block> {
    let mut cursor = bytes::Cursor::new(note);
    let [offset, size, flip, compression] = [(); 4].map(|()| cursor.u64(ByteOrder::Little));
    let flip = flip?.checked_sub(1).map(|bit| BitPlace {
        byte: bit / 8,
        bit: (bit % 8) as u8,
    });
    Some(Block {
        offset: offset?,
        size: size?,
        flip,
        compression: *Compression::ALL.get(compression? as usize)?,
    })
}

pub struct Cursor {
    /// The table, or `None` for sorted pages.
    table: Option<usize>,
    /// What is left of its notes on blocks, or of its pages.
    rest: Range<u64>,
    page: Vec<u8>,
    used: usize,
    /// The user's key is the first `key_length` bytes.
    key: Vec<u8>,
    key_length: usize,
    value: Option<Range<usize>>,
    pub seq: u64,
    /// `None` until the merge reaches the first key, so that a run that waits costs no buffer.
    pub place: Option<Place>,
}

impl Cursor {
    pub fn new(table: Option<usize>, rest: Range<u64>, first_key: &[u8]) -> Self {
        Self {
            table,
            rest,
            page: Vec::new(),
            used: 0,
            key: first_key.to_vec(),
            key_length: first_key.len(),
            value: None,
            seq: MAX_SEQ + 1,
            place: None,
        }
    }

    #[inline]
    pub fn key(&self) -> &[u8] {
        &self.key[..self.key_length]
    }

    #[inline]
    pub fn version(&self) -> Version<'_> {
        Version {
            seq: self.seq,
            key: self.key(),
            value: self.value.clone().map(|value| &self.page[value]),
            batch: &[],
        }
    }

    /// Moves to the next version, and says whether there is one.
    #[inline]
    pub fn advance(&mut self, store: &mut Store) -> Result<bool> {
        while !self.step() {
            if self.rest.is_empty() {
                return Ok(false);
            }
            self.turn_page(store)?;
        }
        Ok(true)
    }

    #[inline]
    fn step(&mut self) -> bool {
        let rest = &self.page[self.used..];
        if self.table.is_none() {
            let mut cursor = bytes::Cursor::new(rest);
            let Some((version, place)) = spill::read(&mut cursor) else {
                return false;
            };
            version.key.clone_into(&mut self.key);
            self.used += cursor.position();
            (self.key_length, self.seq, self.place) = (version.key.len(), version.seq, Some(place));
            self.value = version
                .value
                .map(|value| self.used - value.len()..self.used);
            return true;
        }
        let mut entries = table::Entries::bare(rest);
        while let Some(value) = entries.next(&mut self.key) {
            if let Some(Body::Version(version)) = KeyMode::Internal.body(&self.key, value) {
                self.used += entries.position();
                (self.key_length, self.seq) = (version.key.len(), version.seq);
                self.value = version
                    .value
                    .map(|value| self.used - value.len()..self.used);
                return true;
            }
        }
        false
    }

    fn turn_page(&mut self, store: &mut Store) -> Result<()> {
        let broken = || anyhow!("a temporary file was changed");
        self.used = 0;
        self.key.clear();
        let Some(file) = self.table else {
            let length =
                u64::from_le_bytes(store.pages.array(self.rest.start)?.ok_or_else(broken)?);
            self.page = store.pages.read(self.rest.start + 8, length as usize)?;
            self.rest.start += 8 + length;
            return Ok(());
        };
        let block = store
            .blocks
            .array::<BLOCK_NOTE>(self.rest.start)?
            .and_then(|note| noted_block(&note))
            .ok_or_else(broken)?;
        self.rest.start += BLOCK_NOTE as u64;
        self.place = Some(Place {
            file,
            offset: block.offset,
            integrity: Integrity::checked(block.flip.is_some()),
            time: None,
        });
        store.load(file, &block, &mut self.page)
    }
}
