//! Tells a world from other databases.
//!
//! One record proves it if its key is a world's and its value is, to the last byte, the NBT or the
//! palette that such a key holds. Old worlds have neither in most chunks. There, nearly all keys must
//! be a world's, with a chunk's version and some terrain among them.

use super::key::{Key, Layout, SUB_CHUNK_TAG};
use super::meaning::{self, Bedrock, meaning};
use super::nbt;
use crate::event::{Meaning, Version};
use crate::schemas::schema::{Files, Fit, Recogniser, Schema};

/// So many more keys of other kinds than of a world's rule it out.
const MAX_EXCESS: usize = 16;
/// Without a proof, the keys are judged from this many on, and given up after `MAX_SAMPLE`.
const MIN_SAMPLE: usize = 64;
const MAX_SAMPLE: usize = 4096;
const FITS_PER_MISFIT: usize = 4;
/// Every form of terrain has at least a height for each column.
const MIN_TERRAIN_SIZE: usize = 512;

/// A quick test, which nearly all records of other databases fail.
#[inline(always)]
pub fn may_be_proof(version: &Version<'_>) -> bool {
    version.value.is_some_and(|value| {
        value.starts_with(&nbt::START) || matches!(version.key, [.., SUB_CHUNK_TAG, _])
    })
}

/// The meaning of a record that proves itself, wherever it lies.
#[inline]
pub fn proven_meaning(version: &Version<'_>) -> Option<Meaning<'static>> {
    let value = version.value.filter(|_| may_be_proof(version))?;
    let key = Key::parse(version.key).filter(|key| is_proof(key, value))?;
    Some(meaning(&key, Some(value)))
}

fn is_proof(key: &Key, value: &[u8]) -> bool {
    match key.layout {
        Layout::Nbt => nbt::is_whole(value),
        Layout::SubChunk => meaning::palette(value).is_some(),
        _ => false,
    }
}

#[derive(Default)]
pub struct WorldRecogniser {
    fits: usize,
    misfits: usize,
    has_proof: bool,
    has_version: bool,
    has_terrain: bool,
}

impl WorldRecogniser {
    fn see_put(&mut self, key: &Key, value: &[u8]) {
        self.has_proof |= is_proof(key, value);
        match key.layout {
            Layout::Version => self.has_version |= value.len() == 1,
            Layout::SubChunk => self.has_terrain = true,
            Layout::Terrain => self.has_terrain |= value.len() >= MIN_TERRAIN_SIZE,
            _ => {}
        }
        if key.layout == Layout::Nbt && !value.is_empty() && !value.starts_with(&nbt::START) {
            self.misfits += 1;
        } else {
            self.fits += 1;
        }
    }

    fn has_chunks(&self) -> bool {
        self.has_version && self.has_terrain && self.fits >= FITS_PER_MISFIT * self.misfits
    }
}

impl Recogniser for WorldRecogniser {
    fn see(&mut self, version: &Version<'_>) -> Fit {
        match (Key::parse(version.key), version.value) {
            (Some(key), Some(value)) => self.see_put(&key, value),
            (Some(_), None) => {}
            (None, _) => self.misfits += 1,
        }
        if self.has_proof || (self.fits >= MIN_SAMPLE && self.has_chunks()) {
            Fit::Settled
        } else if self.misfits > self.fits + MAX_EXCESS || self.fits > MAX_SAMPLE {
            Fit::RuledOut
        } else {
            Fit::Possible
        }
    }

    fn finish(self: Box<Self>, _: &dyn Files) -> Option<Box<dyn Schema>> {
        if self.has_proof || self.has_chunks() {
            return Some(Box::new(Bedrock));
        }
        None
    }
}
