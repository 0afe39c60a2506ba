//! Writes again what follows a table's data: its filter, metaindex, index and footer.
//!
//! 1. Go through the data blocks, which must all be sound, for their keys and places.
//! 2. Write the end as each kind of writer would, with each setting of the filter.
//! 3. Keep an end of the right size that has the surviving checksum of the index. Failing that,
//!    keep the only one that agrees with every surviving byte, if our codec compresses as the
//!    writer's did.
//!
//! A damaged filter before a sound metaindex is first made again on its own, for its own checksum
//! to confirm.
//!
//! For example, blocks end in `apple` and begin with `cherry`. Under the bytewise comparator, the
//! index has `b` between them; under most others, `apple`.

use anyhow::Result;

use super::listed;
use super::survivors::Survivors;
use crate::event::{Event, FnSink};
use crate::formats::Engine;
use crate::formats::lsm::codec::{Codec, Compressor};
use crate::formats::lsm::key::KeyMode;
use crate::formats::lsm::table::block::{
    BlockReader, Builder, Checksum, Entries, Handle, MetaBlock, TRAILER, filter,
};
use crate::formats::lsm::table::layout::{Footer, LEVELDB_FOOTER, open};
use crate::formats::lsm::table::profile::Profile;
use crate::formats::lsm::table::read::decode;
use crate::formats::lsm::table::write::bloom::{Bloom, FilterBuilder};
use crate::formats::restore::{PatchedFile, Request, Step, sectors};
use crate::source::Source;

/// The largest end that is written, and the largest index before it is compressed.
const MAX_END: u64 = 4 << 20;
const USUAL_BITS: u8 = 10;
const MAX_BITS: u8 = 32;
/// So many data blocks are compressed again, to see whether our codec is the writer's.
const RECOMPRESSED_BLOCKS: usize = 64;
/// What follows a shortened key: the highest sequence number, and the kind of a put.
const SEEK_SUFFIX: [u8; 8] = [1, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff];

/// `footer` is what a surviving footer says. Returns whether the end was written.
pub fn regenerate(
    patched: &mut PatchedFile,
    survivors: &Survivors,
    footer: Option<Footer>,
    profile: &Profile,
    request: &Request<'_>,
) -> Result<bool> {
    let sizes = match (footer, request.listed) {
        (Some(footer), _) => [footer.end(); 2],
        (None, Some(listed)) => listed::sizes(listed),
        (None, None) => return Ok(false),
    };
    let length = sizes[0].saturating_sub(survivors.data_end);
    if !survivors.gaps.is_empty() || survivors.sample.is_empty() || !(1..=MAX_END).contains(&length)
    {
        return Ok(false);
    }
    let source = patched.source();
    let Some(data) = Data::of(&source, profile, None, request)? else {
        return Ok(false);
    };
    if request
        .listed
        .is_some_and(|listed| listed.largest != data.last_key)
    {
        return Ok(false);
    }
    if let Some(footer) = footer
        && regenerate_filter(patched, footer, data.keys, profile, request)?
    {
        return Ok(true);
    }
    let left = sectors::read_padded(&source, &(survivors.data_end..sizes[0]))?;
    let mut agreeing: Vec<Vec<u8>> = Vec::new();
    let mut starts = vec![Start::new(survivors.data_end, &[], &data)?];
    if let Some(footer) = footer
        && !open::listed_in(&source, &profile.dialect, footer.metaindex, request.options)?
            .is_empty()
        && let Some(metaindex_end) = footer.metaindex.end().checked_sub(survivors.data_end)
    {
        starts.push(Start {
            bytes: left[..metaindex_end as usize].to_vec(),
            metaindex: footer.metaindex,
        });
    }
    let mut settings = bits_per_key_to_try();
    let mut is_usual = true;
    loop {
        for start in starts.drain(..) {
            for end in data.ends(&start)? {
                if !sizes.contains(&(survivors.data_end + end.len() as u64)) {
                    continue;
                }
                if has_same_checksum(&end, &left) {
                    patched.write(survivors.data_end, end, Step::Regenerated);
                    return Ok(true);
                }
                let agrees = end
                    .iter()
                    .zip(&left)
                    .all(|(new, old)| new == old || *old == 0);
                // Among many settings, one may have the right size by chance.
                let is_likely =
                    is_usual || left.iter().filter(|&&byte| byte != 0).count() > LEVELDB_FOOTER;
                if agrees && is_likely && data.compresses_alike && !agreeing.contains(&end) {
                    agreeing.push(end);
                }
            }
        }
        let Some(bits_per_key) = settings.next().filter(|_| agreeing.is_empty()) else {
            break;
        };
        is_usual = bits_per_key == USUAL_BITS;
        if data.keys * u64::from(bits_per_key) / 8 < length
            && let Some(filtered) =
                Data::of(&source, profile, Some(Bloom { bits_per_key }), request)?
        {
            starts.push(Start::new(survivors.data_end, &filtered.filter, &data)?);
        }
    }
    let is_determined = agreeing.len() == 1;
    if is_determined {
        patched.write(survivors.data_end, agreeing.remove(0), Step::Regenerated);
    }
    Ok(is_determined)
}

fn bits_per_key_to_try() -> impl Iterator<Item = u8> {
    let others = (1..=MAX_BITS).filter(|&bits| bits != USUAL_BITS);
    [USUAL_BITS].into_iter().chain(others)
}

/// Returns whether a damaged filter was written again, with the checksum that it has kept.
fn regenerate_filter(
    patched: &mut PatchedFile,
    footer: Footer,
    keys: u64,
    profile: &Profile,
    request: &Request<'_>,
) -> Result<bool> {
    let source = patched.source();
    let listed = open::listed_in(&source, &profile.dialect, footer.metaindex, request.options)?;
    let is_filter =
        |block: &&MetaBlock| block.name == filter::BLOOM && block.handle.size <= MAX_END;
    let Some(&MetaBlock { handle, .. }) = listed.iter().find(is_filter) else {
        return Ok(false);
    };
    let left = sectors::read_padded(&source, &(handle.offset..handle.end()))?;
    let Some(stored) = left.last_chunk::<{ TRAILER - 1 }>() else {
        return Ok(false);
    };
    if Checksum::LEVELDB.holds(&left, handle.offset) {
        return Ok(false);
    }
    let can_fit = |&bits: &u8| keys * u64::from(bits) / 8 < handle.size;
    for bits_per_key in bits_per_key_to_try().filter(can_fit) {
        let Some(data) = Data::of(&source, profile, Some(Bloom { bits_per_key }), request)? else {
            break;
        };
        let block = with_trailer(data.filter, Codec::NONE);
        if block.len() == left.len() && block.ends_with(stored) {
            patched.write(handle.offset, block, Step::Regenerated);
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether the index of `end` has the checksum that is `left` in its place.
fn has_same_checksum(end: &[u8], left: &[u8]) -> bool {
    let footer = end.len() - LEVELDB_FOOTER;
    let checksum = footer - (TRAILER - 1)..footer;
    left.get(checksum.clone()) == Some(&end[checksum])
}

/// What the data blocks determine.
struct Data {
    /// With shortened keys, and with each block's last key.
    indexes: [Vec<u8>; 2],
    filter: Vec<u8>,
    last_key: Vec<u8>,
    keys: u64,
    codec: Codec,
    /// Our codec gives the stored bytes of the blocks that were tried.
    compresses_alike: bool,
}

impl Data {
    /// Returns `None` if a block cannot be read, or the index would be too large.
    fn of(
        source: &Source,
        profile: &Profile,
        bloom: Option<Bloom>,
        request: &Request<'_>,
    ) -> Result<Option<Self>> {
        let mut blocks = BlockReader::new(source, 0, *request.options);
        let mut short = Builder::new(1);
        let mut whole = Builder::new(1);
        let mut filter = bloom.map(|bloom| FilterBuilder::new(bloom, profile.keys));
        let mut last_key = Vec::new();
        let mut handle = Vec::new();
        let mut keys = 0;
        let mut used = Codec::NONE;
        let mut compressor = Compressor::new();
        let mut recompressed = 0;
        let mut compresses_alike = true;
        let mut is_read = true;
        let mut sink = FnSink(|event: &Event<'_>| {
            let Event::Block(block) = event else {
                return Ok(());
            };
            let contents = blocks.contents(block)?.unwrap_or(&[]);
            let Some(mut entries) =
                Entries::of(contents).filter(|_| whole.size() as u64 <= MAX_END)
            else {
                is_read = false;
                return Ok(());
            };
            if let Some(codec) = Codec::of(Engine::LevelDb, block.compression)
                && codec != Codec::NONE
                && recompressed < RECOMPRESSED_BLOCKS
            {
                used = codec;
                recompressed += 1;
                let stored = source.read(block.offset, block.size as usize)?;
                compresses_alike &= compressor.compress(used, contents)? == stored;
            }
            let mut key = Vec::new();
            while entries.next(&mut key).is_some() {
                if !handle.is_empty() {
                    short.add(&shortened(&last_key, Some(&key), profile.keys), &handle);
                    whole.add(&last_key, &handle);
                    handle.clear();
                }
                if let Some(filter) = &mut filter {
                    filter.add(&key);
                }
                keys += 1;
            }
            last_key = key;
            Handle::of(block).encode(&mut handle);
            if let Some(filter) = &mut filter {
                filter.start_block(Handle::of(block).end());
            }
            Ok(())
        });
        decode(source, profile, &request.options.for_probe(), &mut sink)?;
        short.add(&shortened(&last_key, None, profile.keys), &handle);
        whole.add(&last_key, &handle);
        Ok(is_read.then(|| Self {
            indexes: [short.take(), whole.take()],
            filter: filter.map(FilterBuilder::finish).unwrap_or_default(),
            last_key,
            keys,
            codec: used,
            compresses_alike,
        }))
    }

    /// `start` with each index, and its footer.
    fn ends(&self, start: &Start) -> Result<Vec<Vec<u8>>> {
        let mut ends = Vec::new();
        for contents in &self.indexes {
            let stored = self.sealed(contents)?;
            let index = Handle {
                offset: start.metaindex.end(),
                size: (stored.len() - TRAILER) as u64,
            };
            let footer = Footer::leveldb(start.metaindex, index).encode();
            ends.push([&start.bytes[..], &stored, &footer].concat());
        }
        Ok(ends)
    }

    /// LevelDB stores a block compressed if that saves an eighth.
    fn sealed(&self, contents: &[u8]) -> Result<Vec<u8>> {
        let compressed = Compressor::new().compress(self.codec, contents)?;
        Ok(if compressed.len() < contents.len() - contents.len() / 8 {
            with_trailer(compressed, self.codec)
        } else {
            with_trailer(contents.to_vec(), Codec::NONE)
        })
    }
}

/// The blocks between the data and the index.
struct Start {
    bytes: Vec<u8>,
    metaindex: Handle,
}

impl Start {
    /// `filter` is empty for a table without one.
    fn new(offset: u64, filter: &[u8], data: &Data) -> Result<Self> {
        let mut bytes = Vec::new();
        let mut names = Builder::new(1);
        if !filter.is_empty() {
            let size = filter.len() as u64;
            names.add(filter::BLOOM, &Handle { offset, size }.to_bytes());
            bytes = with_trailer(filter.to_vec(), Codec::NONE);
        }
        let stored = data.sealed(&names.take())?;
        let metaindex = Handle {
            offset: offset + bytes.len() as u64,
            size: (stored.len() - TRAILER) as u64,
        };
        bytes.extend(stored);
        Ok(Self { bytes, metaindex })
    }
}

fn with_trailer(mut stored: Vec<u8>, codec: Codec) -> Vec<u8> {
    Checksum::LEVELDB.add_trailer(&mut stored, codec, 0);
    stored
}

/// The bytewise comparator's shortest key from `last` on that lies before `next`.
fn shortened(last: &[u8], next: Option<&[u8]>, keys: KeyMode) -> Vec<u8> {
    let user = keys.user_key(last);
    let raised = match next.map(|next| keys.user_key(next)) {
        Some(next) => {
            let differing = user.iter().zip(next).position(|(one, other)| one != other);
            differing.filter(|&at| user[at].saturating_add(1) < next[at])
        }
        None => user.iter().position(|&byte| byte != u8::MAX),
    };
    let is_internal = keys == KeyMode::Internal;
    let Some(at) = raised.filter(|&at| !is_internal || at + 1 < user.len()) else {
        return last.to_vec();
    };
    let mut key = user[..=at].to_vec();
    key[at] += 1;
    if is_internal {
        key.extend(SEEK_SUFFIX);
    }
    key
}
