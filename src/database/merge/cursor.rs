//! Walks the versions that one run has in one part.

use std::ops::Range;
use std::sync::Arc;
use std::vec;

use anyhow::Result;

use super::page;
use super::place::Place;
use super::run::{Position, Run};
use super::store::{Loaded, Store};
use crate::bytes;
use crate::event::{Block, Body, Version, WriteKind};
use crate::formats::lsm::{KeyMode, table};

pub struct Cursor<'a> {
    run: &'a Run,
    /// Those that are not loaded yet.
    blocks: vec::IntoIter<Block>,
    until: Option<Arc<Position>>,
    loaded: Loaded,
    /// What is left of the current block, within the loaded bytes.
    rest: Range<usize>,
    /// The user's key is the first `key_length` bytes.
    key: Vec<u8>,
    key_length: usize,
    /// The stored key, if it is merged under another.
    pub own_key: Option<Vec<u8>>,
    value: Option<Range<usize>>,
    pub kind: WriteKind,
    pub seq: u64,
    pub family: Option<u32>,
    pub place: Place,
}

impl<'a> Cursor<'a> {
    /// `None` if `blocks` have no version from `from` to just before `until`.
    pub fn start(
        run: &'a Run,
        blocks: Vec<Block>,
        from: Option<&Position>,
        until: Option<Arc<Position>>,
        store: &mut Store<'_>,
    ) -> Result<Option<Self>> {
        let mut cursor = Self {
            run,
            blocks: blocks.into_iter(),
            until,
            loaded: Loaded::default(),
            rest: 0..0,
            key: Vec::new(),
            key_length: 0,
            own_key: None,
            value: None,
            kind: WriteKind::Put,
            seq: 0,
            family: run.first.family,
            place: Place::NOWHERE,
        };
        while cursor.advance(store)? {
            if !from.is_some_and(|from| from.is_after(cursor.family, cursor.key())) {
                return Ok(Some(cursor));
            }
        }
        Ok(None)
    }

    #[inline]
    pub fn key(&self) -> &[u8] {
        &self.key[..self.key_length]
    }

    #[inline]
    pub fn version(&self) -> Version<'_> {
        Version {
            seq: self.seq,
            key: self.own_key.as_deref().unwrap_or(self.key()),
            value: self.value.clone().map(|value| &self.loaded.bytes[value]),
            batch: &[],
            kind: self.kind,
            family: self.family,
        }
    }

    /// Moves to the next version, and says whether there is one.
    #[inline(always)]
    pub fn advance(&mut self, store: &mut Store<'_>) -> Result<bool> {
        loop {
            let has_moved = if self.loaded.are_pages {
                self.next_in_page()
            } else {
                self.next_in_block()
            };
            // Only the last block can reach past the part.
            let is_in_last = self.loaded.blocks.is_empty() && self.blocks.len() == 0;
            if is_in_last {
                return Ok(has_moved
                    && self
                        .until
                        .as_ref()
                        .is_none_or(|until| until.is_after(self.family, self.key())));
            }
            if has_moved {
                return Ok(true);
            }
            self.next_block(store)?;
        }
    }

    #[inline(never)]
    fn next_block(&mut self, store: &mut Store<'_>) -> Result<()> {
        if self.loaded.blocks.is_empty() {
            store.load(self.run, &mut self.blocks, &mut self.loaded)?;
        }
        self.key.clear();
        if let Some((entries, place)) = self.loaded.blocks.pop_front() {
            self.rest = entries;
            self.place = place;
        }
        Ok(())
    }

    #[inline(always)]
    fn next_in_block(&mut self) -> bool {
        let mut entries = table::Entries::without_restarts(&self.loaded.bytes[self.rest.clone()]);
        while let Some(value) = entries.next(&mut self.key) {
            if let Some(Body::Version(version)) = KeyMode::Internal.body(&self.key, value) {
                self.rest.start += entries.position();
                self.key_length = version.key.len();
                self.seq = version.seq;
                self.kind = version.kind;
                self.value = version
                    .value
                    .map(|value| self.rest.start - value.len()..self.rest.start);
                return true;
            }
        }
        false
    }

    #[inline(never)]
    fn next_in_page(&mut self) -> bool {
        let mut cursor = bytes::Cursor::new(&self.loaded.bytes[self.rest.clone()]);
        let Some(page::Entry {
            version,
            own_key,
            place,
        }) = page::read(&mut cursor)
        else {
            return false;
        };
        self.rest.start += cursor.position();
        version.key.clone_into(&mut self.key);
        self.key_length = version.key.len();
        self.seq = version.seq;
        self.family = version.family;
        self.kind = version.kind;
        self.value = version
            .value
            .map(|value| self.rest.start - value.len()..self.rest.start);
        self.own_key = own_key.map(<[u8]>::to_vec);
        self.place = place;
        true
    }
}
