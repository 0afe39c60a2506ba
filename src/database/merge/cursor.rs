//! Walks one sorted run of versions: a table's blocks, or pages that were sorted for the merge.

use std::ops::Range;

use anyhow::{Context, Result};

use super::place::Place;
use super::store::Store;
use super::{block_list, page, sorter};
use crate::bytes;
use crate::event::{Body, Integrity, Version, WriteKind};
use crate::formats::leveldb::key::MAX_SEQ;
use crate::formats::leveldb::{KeyMode, table};

const SCRATCH_CHANGED: &str = "a temporary file was changed";

#[derive(Clone, Copy)]
pub enum RunKind {
    Table {
        file: usize,
    },
    /// Its format turns each block into a page.
    DecodedTable {
        file: usize,
    },
    SortedPages,
}

pub struct Cursor {
    kind: RunKind,
    /// What is left of its block list, or of its pages.
    rest: Range<u64>,
    page: Vec<u8>,
    used: usize,
    /// The user's key is the first `key_length` bytes.
    key: Vec<u8>,
    key_length: usize,
    /// The stored key, if it is merged under another.
    own_key: Option<Vec<u8>>,
    value: Option<Range<usize>>,
    pub seq: u64,
    pub family: Option<u32>,
    write_kind: WriteKind,
    /// `None` until the merge reaches the first key, so that a run that waits costs no buffer.
    pub place: Option<Place>,
}

impl Cursor {
    pub fn new(kind: RunKind, rest: Range<u64>, family: Option<u32>, first_key: Vec<u8>) -> Self {
        Self {
            kind,
            rest,
            page: Vec::new(),
            used: 0,
            key_length: first_key.len(),
            key: first_key,
            own_key: None,
            value: None,
            seq: MAX_SEQ + 1,
            family,
            write_kind: WriteKind::Put,
            place: None,
        }
    }

    pub fn of_sorted_run(run: sorter::SortedRun) -> Self {
        Self::new(
            RunKind::SortedPages,
            run.pages,
            run.first_family,
            run.first_key,
        )
    }

    #[inline]
    pub fn key(&self) -> &[u8] {
        &self.key[..self.key_length]
    }

    #[inline]
    pub fn version(&self) -> Version<'_> {
        let key = self.own_key.as_deref().unwrap_or(self.key());
        Version {
            seq: self.seq,
            key,
            value: self.value.clone().map(|value| &self.page[value]),
            batch: &[],
            kind: self.write_kind,
            family: self.family,
        }
    }

    /// Moves to the next version, and says whether there is one.
    #[inline]
    pub fn advance(&mut self, store: &mut Store<'_>) -> Result<bool> {
        loop {
            let has_moved = match self.kind {
                RunKind::Table { .. } => self.next_in_block(),
                RunKind::DecodedTable { .. } | RunKind::SortedPages => self.next_in_page(),
            };
            if has_moved || self.rest.is_empty() {
                return Ok(has_moved);
            }
            self.used = 0;
            self.key.clear();
            match self.kind {
                RunKind::Table { file } | RunKind::DecodedTable { file } => {
                    self.load_block(file, store)?
                }
                RunKind::SortedPages => self.load_page(store)?,
            }
        }
    }

    #[inline]
    fn next_in_block(&mut self) -> bool {
        let mut entries = table::Entries::without_restarts(&self.page[self.used..]);
        while let Some(value) = entries.next(&mut self.key) {
            if let Some(Body::Version(version)) = KeyMode::Internal.body(&self.key, value) {
                self.used += entries.position();
                self.key_length = version.key.len();
                self.seq = version.seq;
                self.write_kind = version.kind;
                self.value = version
                    .value
                    .map(|value| self.used - value.len()..self.used);
                return true;
            }
        }
        false
    }

    #[inline]
    fn next_in_page(&mut self) -> bool {
        let mut cursor = bytes::Cursor::new(&self.page[self.used..]);
        let Some(page::Entry {
            version,
            own_key,
            place,
        }) = page::read(&mut cursor)
        else {
            return false;
        };
        self.used += cursor.position();
        version.key.clone_into(&mut self.key);
        self.key_length = version.key.len();
        self.seq = version.seq;
        self.value = version
            .value
            .map(|value| self.used - value.len()..self.used);
        self.family = version.family;
        self.write_kind = version.kind;
        self.own_key = own_key.map(<[u8]>::to_vec);
        self.place = Some(place);
        true
    }

    fn load_block(&mut self, file: usize, store: &mut Store<'_>) -> Result<()> {
        let entry = store.block_list.array(self.rest.start)?;
        let block = entry
            .and_then(|entry| block_list::parse(&entry))
            .context(SCRATCH_CHANGED)?;
        self.rest.start += block_list::ENTRY as u64;
        let is_converted = store.files[file].source.is_converted();
        self.place = Some(Place {
            file,
            offset: block.offset,
            integrity: Integrity::checked(block.flip.is_some() || is_converted),
            time: None,
        });
        store.load(file, &block, &mut self.page)
    }

    fn load_page(&mut self, store: &Store<'_>) -> Result<()> {
        let length = store
            .sorted_pages
            .array(self.rest.start)?
            .context(SCRATCH_CHANGED)?;
        let length = u64::from_le_bytes(length);
        self.page = store
            .sorted_pages
            .read(self.rest.start + 8, length as usize)?;
        self.rest.start += 8 + length;
        Ok(())
    }
}
