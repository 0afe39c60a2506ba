//! What a result must hold, in a few bytes: the number of its records, and a sum of their hashes.
//!
//! A sum does not depend on the order of its terms, so threads can each take a part. Where the order
//! matters, a record's place is hashed with it.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use twox_hash::XxHash3_64;

use crate::database::{Bound, Manifest};
use crate::event::{Body, Event, Version, WriteKind};
use crate::formats::FormatName;
use crate::source::{Source, Window};

/// A journal's copy has info records of its own, to declare its gaps.
const INFO_LETTER: u8 = b'I';

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Digest {
    pub records: u64,
    sum: u64,
}

impl Digest {
    #[inline]
    pub fn add(&mut self, numbers: &[u64], strings: &[&[u8]]) {
        let mut hash = 0;
        for &number in numbers {
            hash = mix(hash, number);
        }
        for string in strings {
            hash = XxHash3_64::oneshot_with_seed(hash, string);
        }
        self.records += 1;
        self.sum = self.sum.wrapping_add(hash);
    }

    /// Of all that decides which keys the engine finds.
    pub fn of_manifest(manifest: &Manifest) -> Self {
        let mut digest = Self::default();
        let numbers = [
            manifest.previous_log_number,
            manifest.next_file_number,
            manifest.last_sequence,
        ];
        digest.add(&numbers.map(Option::unwrap_or_default), &[]);
        digest.add(&[manifest.first_log(), manifest.is_whole().into()], &[]);
        for (id, it) in manifest.live_families() {
            let names = [&it.name, it.comparator.as_deref().unwrap_or(&[])];
            digest.add(&[id.into(), it.log_number.unwrap_or(0)], &names);
        }
        for (&number, it) in &manifest.tables {
            let seqs = it.seqs.map_or([0; 2], |seqs| [seqs.smallest, seqs.largest]);
            let numbers = [
                number,
                it.family.into(),
                it.level,
                it.size,
                it.epoch.unwrap_or(0),
                it.views.len() as u64,
            ];
            let [smallest, largest] = [&it.smallest, &it.largest].map(Bound::to_internal_key);
            digest.add(
                &[&numbers[..], &seqs, &it.blob_files].concat(),
                &[&smallest, &largest],
            );
        }
        for (id, it) in manifest.live_blob_files() {
            digest.add(&[id, it.number, it.size, it.garbage.count], &[]);
        }
        for (&number, &size) in &manifest.tracked_logs {
            digest.add(&[number, size], &[]);
        }
        digest
    }

    pub fn join(&mut self, other: Self) {
        self.records += other.records;
        self.sum = self.sum.wrapping_add(other.sum);
    }

    /// `place` orders the version among those of its key.
    #[inline]
    fn add_version(&mut self, version: &Version<'_>, place: u64) {
        let family = u64::from(version.family.unwrap_or(0));
        let family_and_kind = family << u8::BITS | version.kind as u64;
        let value = version.value.unwrap_or(&[]);
        self.add(&[family_and_kind, place], &[version.key, value]);
    }
}

/// Gives another result for each `number`, at a fraction of a hash's cost.
#[inline]
fn mix(hash: u64, number: u64) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let spread = (hash ^ number).wrapping_add(ODD).wrapping_mul(ODD);
    (spread ^ spread >> 32).wrapping_mul(ODD).rotate_left(32)
}

/// The digest of one file, whose writes keep their sequence numbers.
pub struct FileDigest {
    pub format: FormatName,
    pub digest: Digest,
    /// A log's payloads count in place of the records that are decoded from them.
    takes_payloads: bool,
}

impl FileDigest {
    pub fn of_records(format: FormatName) -> Self {
        Self {
            format,
            digest: Digest::default(),
            takes_payloads: false,
        }
    }

    /// A log's copy must also keep the bytes that are not decoded.
    pub fn of_copy(format: FormatName) -> Self {
        Self {
            takes_payloads: matches!(format, FormatName::LeveldbLog | FormatName::LeveldbManifest),
            ..Self::of_records(format)
        }
    }

    /// An empty one that counts the same things.
    pub fn blank(&self) -> Self {
        Self {
            digest: Digest::default(),
            ..*self
        }
    }

    #[inline]
    pub fn take(&mut self, event: &Event<'_>) {
        match event {
            Event::Payload(payload) if self.takes_payloads => self.add(&Body::Payload(payload)),
            Event::Record(record) if !self.takes_payloads => self.add(&record.body),
            _ => {}
        }
    }

    #[inline]
    pub fn add(&mut self, body: &Body<'_>) {
        let digest = &mut self.digest;
        let place = digest.records;
        match *body {
            Body::Version(ref version) => digest.add_version(version, version.seq),
            Body::Entry { key, value } => digest.add(&[place], &[key, value]),
            Body::Payload(payload) => digest.add(&[place], &[payload]),
            Body::Transaction(it) => digest.add(
                &[place, it.tid, it.state as u64],
                &[it.user, it.description, it.extension],
            ),
            Body::Object(it) => digest.add(&[place, it.tid, it.oid], &[it.value]),
            Body::Chunk(it) if it.letter == INFO_LETTER => {}
            Body::Chunk(it) => digest.add(
                &[place, it.stream.into(), it.number.into(), it.state as u64],
                &[&[it.letter], it.value],
            ),
            Body::ValueStart(_) | Body::Edit(_) | Body::Position { .. } | Body::Stream(_) => {}
        }
    }
}

/// The digest of a database, whose writes may be numbered anew.
#[derive(Default)]
pub struct DatabaseDigest {
    pub digest: Digest,
    /// The family and key of the last merge operand, and how many of its operands have come.
    operands_of: (Option<u32>, Vec<u8>),
    operands: u64,
}

impl DatabaseDigest {
    pub fn add_families(&mut self, manifest: &Manifest) {
        let mut family = Digest::default();
        for (id, it) in manifest.live_families() {
            family.add(
                &[id.into()],
                &[&it.name, it.comparator.as_deref().unwrap_or(&[])],
            );
        }
        self.digest.join(Digest {
            records: 0,
            ..family
        });
    }

    /// The versions of one key come together, newest first. Says whether this is its key's first.
    #[inline]
    pub fn add(&mut self, version: &Version<'_>) -> bool {
        let (family, key) = &mut self.operands_of;
        if self.operands > 0 && (*family != version.family || key != version.key) {
            self.operands = 0;
        }
        let is_first = self.operands == 0;
        self.digest.add_version(version, self.operands);
        if version.kind == WriteKind::Merge {
            *family = version.family;
            version.key.clone_into(key);
            self.operands += 1;
        }
        is_first
    }
}

/// The digest of bytes that are taken over as they are. A zip archive states the same of its members.
#[derive(Default, PartialEq)]
pub struct Checksum {
    pub size: u64,
    pub crc: u32,
}

impl Checksum {
    pub fn of_file(path: &Path) -> Result<Self> {
        copy_source(&Source::open(path)?, &mut io::sink())
    }
}

/// Returns the checksum of what was read.
pub fn copy_source(source: &Source, out: &mut impl Write) -> Result<Checksum> {
    let size = source.size();
    let mut crc = crc32fast::Hasher::new();
    Window::new(source).for_each(0..size, |piece| {
        crc.update(piece);
        #[cfg(test)]
        let piece = &crate::fault::Site::Bytes.spoil(piece);
        Ok(out.write_all(piece)?)
    })?;
    let crc = crc.finalize();
    Ok(Checksum { size, crc })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn write<'a>(kind: WriteKind, family: u32, key: &'a [u8], value: &'a [u8]) -> Version<'a> {
        Version {
            kind,
            family: Some(family),
            ..Version::new(0, key, Some(value))
        }
    }

    #[test]
    fn databases_that_differ_in_any_way_have_different_digests() {
        use WriteKind::{Entity, Merge, Put};
        let databases: [&[Version<'_>]; 11] = [
            &[],
            &[write(Put, 0, b"", b"")],
            &[write(Put, 0, b"ab", b"c")],
            &[write(Put, 0, b"a", b"bc")],
            &[write(Put, 0, b"bc", b"a")],
            &[write(Put, 1, b"a", b"bc")],
            &[write(Entity, 0, b"a", b"bc")],
            &[write(Put, 0, b"a", b"1"), write(Put, 0, b"b", b"2")],
            &[write(Put, 0, b"a", b"2"), write(Put, 0, b"b", b"1")],
            &[write(Merge, 0, b"a", b"1"), write(Merge, 0, b"a", b"2")],
            &[write(Merge, 0, b"a", b"2"), write(Merge, 0, b"a", b"1")],
        ];
        let mut seen = Vec::new();
        for versions in databases {
            let mut database = DatabaseDigest::default();
            for version in versions {
                database.add(version);
            }
            assert!(!seen.contains(&database.digest), "{}", seen.len());
            seen.push(database.digest);
        }
    }
}
