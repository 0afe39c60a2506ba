//! What a log or table holds, in as few bytes as it takes to tell which file it is.

use std::num::NonZeroU32;

use foldhash::HashMap;
use twox_hash::XxHash3_64;

use crate::database::catalog::listing::FileInfo;
use crate::database::catalog::manifest::Manifest;
use crate::database::catalog::table::Bound;
use crate::event::{Body, Event, FnSink, Record, Version, WriteKind};
use crate::formats::lsm::log::SeqSpan;
use crate::formats::{Options, Role};

/// A young database has only low numbers, so those are sampled first.
const ALWAYS_SAMPLED: u64 = 16;

pub struct Contents {
    pub role: Role,
    /// Before any text-mode conversion.
    pub size: u64,
    /// `None` if it holds no version.
    pub seqs: Option<SeqSpan>,
    /// A table's first and last version, unless damage lies before or after it. For a log, those
    /// that a table of its writes would begin and end with in bytewise order.
    pub first: Option<Bound>,
    pub last: Option<Bound>,
    pub is_damaged: bool,
    /// It has merge operands or range deletions, which a flush may combine, split or apply.
    pub has_combined_writes: bool,
    pub samples: Vec<Sample>,
    /// The live tables whose smallest, and whose largest, key it holds with the same number.
    pub starts_of: Vec<u64>,
    pub ends_of: Vec<u64>,
    /// How many of those keys' numbers it has for other keys.
    pub contradicted_bounds: u64,
}

/// One write, to be compared with another file's write of the same number.
#[derive(Clone, Copy)]
pub struct Sample {
    pub seq: u64,
    key_hash: u32,
    /// `None` where a flush or a compaction may store another value for the same write.
    value_hash: Option<NonZeroU32>,
}

impl Sample {
    /// `None` if other writes may have the same sequence number.
    pub fn of(version: &Version<'_>) -> Option<Self> {
        let hash = |bytes| XxHash3_64::oneshot(bytes) as u32;
        let value_hash = match version.kind {
            _ if version.seq == 0 => return None,
            WriteKind::DeleteRange => return None,
            WriteKind::Merge | WriteKind::BlobReference | WriteKind::Entity => None,
            _ => Some(NonZeroU32::MIN | version.value.map_or(0, hash)),
        };
        Some(Self {
            seq: version.seq,
            key_hash: hash(version.key),
            value_hash,
        })
    }

    pub fn is_same_write(self, other: Self) -> bool {
        let values = self.value_hash.zip(other.value_hash);
        self.key_hash == other.key_hash && values.is_none_or(|(one, other)| one == other)
    }
}

/// For each number that a live table begins or ends with: how many of a file's versions have it, and how
/// many of those tables have it for another key.
type SeqsOfBounds = HashMap<u64, (u64, u64)>;

pub struct ContentsReader<'a> {
    manifest: &'a Manifest,
    options: &'a Options,
    /// The live tables that begin or end with each sequence number.
    tables_by_seq: HashMap<u64, Vec<u64>>,
}

impl<'a> ContentsReader<'a> {
    pub fn new(manifest: &'a Manifest, options: &'a Options) -> Self {
        let mut tables_by_seq: HashMap<u64, Vec<u64>> = HashMap::default();
        for (&number, table) in &manifest.tables {
            for bound in [&table.smallest, &table.largest] {
                if table.stores(bound) && bound.seq > 0 {
                    let tables = tables_by_seq.entry(bound.seq).or_default();
                    tables.extend((tables.last() != Some(&number)).then_some(number));
                }
            }
        }
        Self {
            manifest,
            options,
            tables_by_seq,
        }
    }

    /// `None` for a file of another kind, or one that cannot be read.
    pub fn read(&self, file: &FileInfo, max_samples: usize) -> Option<Contents> {
        let (source, format) = file.peek(self.options)?;
        let mut contents = Contents {
            role: format.role()?,
            size: source.size(),
            seqs: None,
            first: None,
            last: None,
            is_damaged: false,
            has_combined_writes: false,
            samples: Vec::new(),
            starts_of: Vec::new(),
            ends_of: Vec::new(),
            contradicted_bounds: 0,
        };
        let mut sampler = Sampler {
            stride: 1,
            max_samples,
        };
        let mut is_after_loss = false;
        let mut at_bounds = SeqsOfBounds::default();
        let mut take = FnSink(|event: &Event<'_>| {
            match event {
                Event::Record(Record {
                    body: Body::Version(version),
                    ..
                }) => {
                    contents.has_combined_writes |=
                        matches!(version.kind, WriteKind::Merge | WriteKind::DeleteRange);
                    if version.kind != WriteKind::DeleteRange {
                        contents.widen(version, is_after_loss);
                        sampler.add(version, &mut contents.samples);
                        self.compare_with_bounds(version, &mut contents, &mut at_bounds);
                        is_after_loss = false;
                    }
                }
                Event::Damage(damage) if damage.lost == 0 && damage.keys.is_none() => {
                    contents.is_damaged = true;
                }
                Event::Damage(_) | Event::Skipped(_) => {
                    contents.is_damaged = true;
                    is_after_loss = true;
                }
                _ => {}
            }
            Ok(())
        });
        format
            .decode(&source, &self.options.for_probe(), &mut take)
            .ok()?;
        if is_after_loss && contents.role == Role::Table {
            contents.last = None;
        }
        // All keys that RocksDB or Pebble ingest together have one number, which so names no write.
        let contradicted = at_bounds
            .into_values()
            .filter(|&(versions, _)| versions == 1);
        contents.contradicted_bounds = contradicted.map(|(_, tables)| tables).sum();
        contents.samples.sort_unstable_by_key(|sample| sample.seq);
        let by_seq = contents.samples.chunk_by(|one, next| one.seq == next.seq);
        let single = by_seq.filter(|same| same.iter().all(|it| it.key_hash == same[0].key_hash));
        contents.samples = single.flatten().copied().collect();
        Some(contents)
    }

    fn compare_with_bounds(
        &self,
        version: &Version<'_>,
        contents: &mut Contents,
        at_bounds: &mut SeqsOfBounds,
    ) {
        let Some(tables) = self.tables_by_seq.get(&version.seq) else {
            return;
        };
        let (versions, contradicted) = at_bounds.entry(version.seq).or_default();
        *versions += 1;
        for &number in tables {
            let table = &self.manifest.tables[&number];
            if table.smallest.is(version) && !contents.starts_of.contains(&number) {
                contents.starts_of.push(number);
            }
            if table.largest.is(version) && !contents.ends_of.contains(&number) {
                contents.ends_of.push(number);
            }
            let is_bound = table.smallest.is(version) || table.largest.is(version);
            if !is_bound && table.only_seq().is_none() {
                *contradicted += 1;
            }
        }
    }
}

impl Contents {
    fn widen(&mut self, version: &Version<'_>, is_after_loss: bool) {
        let is_first = self.seqs.is_none();
        SeqSpan::widen(&mut self.seqs, version.seq);
        let (is_new_first, is_new_last) = if self.role == Role::Table {
            (is_first && !is_after_loss, true)
        } else {
            let is_first = self
                .first
                .as_ref()
                .is_none_or(|first| first.order_to(version).is_gt());
            let is_last = self
                .last
                .as_ref()
                .is_none_or(|last| last.order_to(version).is_lt());
            (is_first, is_last)
        };
        if is_new_first {
            self.first.get_or_insert_default().set(version);
        }
        if is_new_last {
            self.last.get_or_insert_default().set(version);
        }
    }
}

/// Keeps the versions whose numbers are multiples of a stride, which doubles when they are too many.
struct Sampler {
    stride: u64,
    max_samples: usize,
}

impl Sampler {
    fn add(&mut self, version: &Version<'_>, samples: &mut Vec<Sample>) {
        let sample = self.wants(version.seq).then(|| Sample::of(version));
        let Some(sample) = sample.flatten() else {
            return;
        };
        if samples.len() >= self.max_samples + ALWAYS_SAMPLED as usize {
            self.stride = self.stride.saturating_mul(2);
            samples.retain(|sample| self.wants(sample.seq));
            // Only a file that repeats its numbers is still full.
            samples.truncate(self.max_samples);
        }
        samples.push(sample);
    }

    fn wants(&self, seq: u64) -> bool {
        seq <= ALWAYS_SAMPLED || seq.is_multiple_of(self.stride)
    }
}
