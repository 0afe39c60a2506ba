//! Turns data blocks into records, and holds them against the index and the filter.

use std::ops::Range;

use anyhow::Result;

use super::block::{self, Entries};
use super::compression::{self, Failure};
use super::filter::{self, Filters};
use super::load::{Blocks, handle_of};
use super::profile::Profile;
use crate::event::{
    Block, Body, Cause, Compression, Damage, Event, Integrity, KeyRange, Note, RegionKind, Sink,
};
use crate::formats::leveldb::KeyMode;
use crate::formats::{Depth, Options};

/// Guesses look no further into a damaged stretch than this.
const MAX_GUESSED: u64 = 8 << 20;

/// The index keys around a block: its keys lie above the first and not above the second.
#[derive(Clone, Copy, Default)]
pub struct Bounds<'k> {
    pub above: Option<&'k [u8]>,
    pub until: Option<&'k [u8]>,
}

impl Bounds<'_> {
    pub fn user_keys(&self, mode: KeyMode) -> KeyRange {
        let user = |key: &[u8]| mode.user_key(key).to_vec();
        KeyRange {
            from: self.above.map(user),
            to: self.until.map(user),
        }
    }
}

pub struct Records<'a> {
    pub blocks: Blocks<'a>,
    pub profile: Profile,
    pub filters: Option<Filters<'a>>,
    key: Vec<u8>,
    previous: Vec<u8>,
}

impl<'a> Records<'a> {
    pub fn new(blocks: Blocks<'a>, profile: Profile) -> Self {
        Self {
            blocks,
            profile,
            filters: None,
            key: Vec::new(),
            previous: Vec::new(),
        }
    }

    #[inline]
    pub fn send(&mut self, block: &Block, bounds: Bounds<'_>, sink: &mut dyn Sink) -> Result<()> {
        let (options, range, mode) = (
            self.blocks.options,
            handle_of(block).range(),
            self.profile.keys,
        );
        options.region(sink, range.clone(), RegionKind::Block)?;
        sink.event(&Event::Block(*block))?;
        if options.depth == Depth::Checksums {
            return Ok(());
        }
        let lost = |cause, why: &str| Damage {
            keys: Some(bounds.user_keys(mode)),
            ..Damage::lost(
                range.clone(),
                cause,
                format!("a block's checksum holds, but {why}"),
            )
        };
        let contents = match self.blocks.contents(block)? {
            Ok(contents) => contents,
            Err(Failure::TooLarge) => return options.block_too_large(sink, block.offset),
            Err(Failure::Corrupt) => {
                sink.damage(&lost(Cause::BadCompression, "it does not decompress"))?;
                return self.guess(range, Some(block.compression), sink);
            }
        };
        let Some(mut entries) = Entries::of(contents) else {
            sink.damage(&lost(Cause::BadBlock, block::NO_RESTARTS))?;
            return self.guess(range, Some(block.compression), sink);
        };
        let is_deep = options.depth == Depth::Deep;
        let mut check = Check {
            mode,
            bounds,
            filter: None,
            is_ordered: is_deep && options.bytewise,
            fault: None,
        };
        if let Some(filters) = self.filters.as_mut().filter(|_| bounds.until.is_some()) {
            check.filter = filters.covering(block.offset, options.max_block)?;
        }
        let (integrity, mut key_bytes, mut has_plain_key) =
            (Integrity::checked(block.flip.is_some()), 0, false);
        self.key.clear();
        while let Some(value) = entries.next(&mut self.key) {
            if is_deep {
                check.key(&self.key, &mut self.previous, key_bytes == 0);
            }
            // Shared prefixes are a compression too, and the limit is on what it unpacks to.
            key_bytes += self.key.len() as u64 + 1;
            if key_bytes > options.max_block {
                return options.block_too_large(sink, block.offset);
            }
            let body = mode.body(&self.key, value).unwrap_or_else(|| {
                has_plain_key = true;
                Body::Entry {
                    key: &self.key,
                    value,
                }
            });
            sink.record(block.offset, integrity, body)?;
        }
        if !entries.rest().is_empty() {
            return sink.damage(&lost(Cause::BadBlock, block::BROKEN_ENTRY));
        }
        if has_plain_key {
            let why = "a key has no valid sequence number and kind; shown as an entry";
            match options.keys {
                Some(_) => check.fault = Some((Cause::BadKey, why)),
                None => sink.note(block.offset, Cause::BadKey, why.into())?,
            }
        }
        if is_deep && key_bytes > 0 {
            check.last_key(&self.key);
        }
        let restart_fault = if is_deep {
            block::check(contents).err()
        } else {
            None
        };
        match check
            .fault
            .or(restart_fault.map(|why| (Cause::BadBlock, why)))
        {
            Some((cause, why)) => sink.damage(&Damage {
                lost: 0,
                ..lost(cause, why)
            }),
            None => Ok(()),
        }
    }

    /// Sends what can still be parsed from the front of `range`, if guesses are wanted.
    pub fn guess(
        &mut self,
        range: Range<u64>,
        known: Option<Compression>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let Options {
            unverified,
            max_block,
            ..
        } = self.blocks.options;
        if !unverified {
            return Ok(());
        }
        let stored = self.blocks.window.get(
            range.start,
            (range.end - range.start).min(MAX_GUESSED) as usize,
        )?;
        let (mode, limit) = (self.profile.keys, max_block.min(MAX_GUESSED));
        // The type byte may be what was hit, so each compression is tried.
        let candidates = Compression::ALL
            .into_iter()
            .filter(|&compression| known.is_none_or(|known| known == compression));
        let fronts = candidates.map(|compression| {
            let whole = stored.len().saturating_sub(super::footer::TRAILER);
            let is_whole =
                compression == Compression::None && block::split(&stored[..whole]).is_some();
            compression::front(
                compression,
                if is_whole { &stored[..whole] } else { stored },
                limit,
            )
        });
        let count = |front: &Vec<u8>| {
            let mut count = 0_u64;
            for_each_guess(front, mode, limit, |_| {
                count += 1;
                Ok(())
            })
            .map_or(0, |()| count)
        };
        let best = fronts.max_by_key(count).unwrap_or_default();
        for_each_guess(&best, mode, limit, |body| {
            sink.record(range.start, Integrity::Unverified, body)
        })
    }
}

fn for_each_guess(
    front: &[u8],
    mode: KeyMode,
    mut limit: u64,
    mut visit: impl FnMut(Body<'_>) -> Result<()>,
) -> Result<()> {
    let (mut entries, mut key) = (Entries::bare(front), Vec::new());
    // Four zeros are the first restart point, or a hole.
    while !entries.rest().starts_with(&[0; 4])
        && let Some(value) = entries.next(&mut key)
        && let Some(left) = limit.checked_sub(key.len() as u64)
    {
        limit = left;
        mode.body(&key, value).map_or(Ok(()), &mut visit)?;
    }
    Ok(())
}

/// The deep checks of one block's keys. Keeps the first fault.
struct Check<'k> {
    mode: KeyMode,
    bounds: Bounds<'k>,
    filter: Option<&'k [u8]>,
    is_ordered: bool,
    fault: Option<(Cause, &'static str)>,
}

impl Check<'_> {
    #[inline]
    fn key(&mut self, key: &[u8], previous: &mut Vec<u8>, is_first: bool) {
        if self.is_ordered {
            if !is_first && self.mode.compare(previous, key).is_ge() {
                self.fault
                    .get_or_insert((Cause::KeyOrder, "its keys are out of order"));
            } else if is_first
                && self
                    .bounds
                    .above
                    .is_some_and(|above| self.mode.compare(above, key).is_ge())
            {
                self.fault.get_or_insert((
                    Cause::KeyOrder,
                    "its first key is not above the index key before it",
                ));
            }
            key.clone_into(previous);
        }
        // A database filters the user's keys; a table written on its own filters whole keys.
        if self.filter.is_some_and(|bits| {
            !filter::admits(bits, self.mode.user_key(key)) && !filter::admits(bits, key)
        }) {
            self.fault.get_or_insert((
                Cause::BadFilter,
                "the filter hides one of its keys from lookups",
            ));
        }
    }

    fn last_key(&mut self, key: &[u8]) {
        if self.is_ordered
            && self
                .bounds
                .until
                .is_some_and(|until| self.mode.compare(key, until).is_gt())
        {
            self.fault.get_or_insert((
                Cause::BadIndex,
                "its last key is above its index key, so lookups miss it",
            ));
        }
    }
}

pub fn unknown_compression(offset: u64, type_byte: u8, sink: &mut dyn Sink) -> Result<()> {
    let message =
        format!("block not read: its checksum holds, but compression type {type_byte} is unknown");
    sink.event(&Event::Skipped(&Note {
        offset,
        cause: Cause::UnknownCompression,
        message,
    }))
}
