//! The first reading of a table: where its blocks lie, and whether the merge can take them as they are.

use std::path::Path;

use anyhow::Result;

use super::page;
use super::place::{MergedFile, Place};
use super::run::{IndexEntry, IndexWriter};
use crate::bytes::compare;
use crate::database::catalog::listing::LOST;
use crate::database::file_context::{FileContext, Membership};
use crate::event::{Body, Event, Families, FnSink, Record, Sink, Tally, Version, WriteKind};
use crate::formats::lsm::Comparator;
use crate::formats::lsm::blob::Reference;
use crate::formats::lsm::names::Name;
use crate::formats::{Engine, Format, Options};
use crate::platform;
use crate::source::{ClosedSource, Source};

/// A value in a blob file adds its size to the weight of a block, up to this.
const MAX_BLOB_WEIGHT: usize = 16 << 20;

/// A file that holds versions.
pub struct MergeInput<'a> {
    pub path: &'a Path,
    pub source: &'a Source,
    pub format: &'a dyn Format,
    pub options: &'a Options,
    pub file_context: &'a FileContext,
    pub decode: &'a dyn Fn(&mut dyn Sink) -> Result<()>,
}

/// What the merge must know of any file.
pub struct FileFacts {
    pub file: MergedFile,
    pub engine: Engine,
    pub families: Families,
    pub tally: Tally,
    pub last_seq: u64,
}

impl FileFacts {
    pub fn new(input: &MergeInput<'_>) -> Self {
        let engine = input.format.engine();
        let has_blocks = input.format.has_blocks();
        let file = MergedFile {
            source: ClosedSource::new(input.path, input.source),
            membership: input.file_context.membership,
            is_in_lost: platform::folder_of(input.path).ends_with(LOST),
            log: Name::of(input.path)
                .filter(|_| !has_blocks && input.file_context.membership == Membership::Own)
                .map(Name::number),
            table: input.file_context.table,
            views: input.file_context.views.clone(),
            options: (has_blocks && engine != Engine::LevelDb)
                .then(|| Box::new(input.options.for_probe())),
        };
        Self {
            file,
            engine,
            families: input.format.families(),
            tally: Tally::default(),
            last_seq: 0,
        }
    }

    /// Gives the event's record and its version, if it has one.
    #[inline(always)]
    pub fn count<'e>(&mut self, event: &Event<'e>) -> Option<(&'e Record<'e>, &'e Version<'e>)> {
        self.tally.count(event);
        let Event::Record(
            record @ Record {
                body: Body::Version(version),
                ..
            },
        ) = *event
        else {
            return None;
        };
        self.last_seq = self.last_seq.max(version.seq);
        Some((record, version))
    }
}

pub struct TableScan {
    pub(super) facts: FileFacts,
    pub(super) index: IndexWriter,
    /// Its range deletions, as a page.
    pub(super) ranges: Vec<u8>,
    pub(super) is_unsorted: bool,
    has_other_spelling: bool,
    block: IndexEntry,
    last_seq: Option<u64>,
}

impl TableScan {
    /// Every event of the table goes on to `sink`.
    pub fn read(
        input: &MergeInput<'_>,
        comparator: Option<&Comparator>,
        sink: &mut impl Sink,
    ) -> Result<Self> {
        let mut scan = Self {
            facts: FileFacts::new(input),
            index: IndexWriter::default(),
            ranges: Vec::new(),
            is_unsorted: false,
            has_other_spelling: false,
            block: IndexEntry::empty(),
            last_seq: None,
        };
        let usual_spelling = comparator.and_then(|comparator| comparator.usual_spelling);
        (input.decode)(&mut FnSink(|event: &Event<'_>| {
            if let Event::Block(block) = event {
                scan.index.take(&mut scan.block)?;
                scan.block.block = *block;
            }
            if let Some((record, version)) = scan.facts.count(event) {
                scan.add(record, version);
                scan.has_other_spelling |=
                    usual_spelling.is_some_and(|usual| usual(version.key).is_some());
            }
            sink.event(event)
        }))?;
        scan.index.take(&mut scan.block)?;
        Ok(scan)
    }

    #[inline(always)]
    fn add(&mut self, record: &Record<'_>, version: &Version<'_>) {
        if version.kind == WriteKind::DeleteRange {
            page::write(&mut self.ranges, version, None, Place::of(0, record));
            return;
        }
        if let Some(last_seq) = self.last_seq.replace(version.seq) {
            let order = compare(version.key, &self.block.last.key).then(last_seq.cmp(&version.seq));
            self.is_unsorted |= order.is_lt();
        }
        let mut size = version.key.len() + version.value.map_or(0, <[u8]>::len);
        if version.kind == WriteKind::BlobReference {
            let reference = Reference::parse(self.facts.engine, version.value.unwrap_or(&[]));
            size += reference.map_or(0, |it| it.value_size().min(MAX_BLOB_WEIGHT));
        }
        self.block
            .add(self.facts.file.family_of(version), version.key, size);
    }

    /// Whether its blocks are a run. Otherwise it must be read again, and sorted.
    pub fn is_run(&self) -> bool {
        !self.is_unsorted && !self.has_other_spelling && self.facts.tally.skipped == 0
    }
}
