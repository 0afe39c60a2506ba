//! Reads a table by its index, on all cores.
//!
//! The index is a hint, not a law: entries that overlap or repeat are refused, and bytes that it
//! leaves out are scanned. Workers take runs of healthy blocks; any other run is read again here.

use std::cell::Cell;
use std::ops::Range;

use anyhow::{Result, bail};

use super::compression::Failure;
use super::filter::{self, Filters};
use super::footer::{FOOTER, Handle};
use super::index::Index;
use super::layout::{Layout, Part};
use super::load::{Blocks, Checked, handle_of};
use super::profile::Profile;
use super::records::{self, Bounds, Records};
use super::scan::{self, Scan};
use super::{block, footer};
use crate::event::{Cause, Damage, KeyRange, RegionKind, Sink, Value, WorkerSink};
use crate::formats::{Depth, Options};
use crate::parallel;
use crate::source::{Source, Window};

const READ_AHEAD: usize = 256 << 10;
/// Workers leave larger blocks alone, so that only one of them is in memory at a time.
const WORKER_BLOCK: u64 = 1 << 20;
/// A table of nothing but damage is reported in instalments of this many blocks.
const MAX_HELD: usize = 1024;

pub fn decode(
    source: &Source,
    profile: Profile,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    if source.size() == 0 {
        return sink.damage(&Damage::lost(
            0..0,
            Cause::EmptyTable,
            "the table is empty: not even a footer was written",
        ));
    }
    let mut blocks = Blocks::new(source, 4096, *options);
    let layout = Layout::read(&mut blocks)?;
    let records = Records::new(Blocks::new(source, READ_AHEAD, *options), profile);
    let mut reader = Reader {
        records,
        position: 0,
        last_key: None,
        held: Vec::new(),
    };
    let Some(layout) = layout else {
        return reader.read_without_footer(sink);
    };
    let mut index_fault = None;
    let listing = layout.find(|part| part.kind == RegionKind::Index).copied();
    let index = listing
        .map(|block| Index::open(source, &block, &mut blocks, options.depth == Depth::Deep))
        .transpose()?;
    drop(blocks);
    let has_index = matches!(index, Some(Ok(_)));
    match index {
        Some(Ok(index)) => index_fault = reader.read_listed(index, &layout, sink)?,
        Some(Err(Failure::TooLarge)) => {
            options.block_too_large(sink, listing.map_or(0, |block| block.offset))?
        }
        Some(Err(Failure::Corrupt)) => index_fault = Some("it does not decode"),
        None => {}
    }
    reader.read_tail(
        &layout,
        has_index && index_fault.is_none(),
        index_fault,
        sink,
    )
}

/// Neighbouring blocks, with the index key before them and then that of each.
#[derive(Default)]
struct Run {
    handles: Vec<Handle>,
    keys: Vec<u8>,
    key_ends: Vec<usize>,
    is_first: bool,
}

impl Run {
    fn add_key(&mut self, key: &[u8]) {
        self.keys.extend_from_slice(key);
        self.key_ends.push(self.keys.len());
    }

    fn key(&self, index: usize) -> &[u8] {
        &self.keys[index
            .checked_sub(1)
            .map_or(0, |before| self.key_ends[before])..self.key_ends[index]]
    }

    fn blocks(&self) -> impl Iterator<Item = (Handle, Bounds<'_>)> {
        self.handles.iter().enumerate().map(|(index, &handle)| {
            let above = (index > 0 || !self.is_first).then(|| self.key(index));
            (
                handle,
                Bounds {
                    above,
                    until: Some(self.key(index + 1)),
                },
            )
        })
    }

    fn range(&self) -> Range<u64> {
        self.handles.first().map_or(0, |first| first.offset)
            ..self.handles.last().map_or(0, |last| last.end())
    }
}

/// Cuts the index into runs of about `span` bytes of the file.
struct Runs<'i, 'a> {
    index: Index<'a>,
    span: &'i Cell<u64>,
    free: Range<u64>,
    run: Run,
}

impl Iterator for Runs<'_, '_> {
    type Item = Run;

    fn next(&mut self) -> Option<Run> {
        while let Some((handle, key)) = self.index.next() {
            if handle.offset < self.free.start || handle.end() > self.free.end {
                self.index.fault =
                    Some("it lists a block that overlaps another or lies outside the data");
                continue;
            }
            let is_full = self.run.handles.first().is_some_and(|first| {
                handle.offset != self.free.start
                    || handle.end() - first.offset > self.span.get()
                    || self.run.keys.len() > READ_AHEAD
            });
            let full = is_full.then(|| std::mem::take(&mut self.run));
            if let Some(full) = &full {
                self.run.add_key(full.key(full.handles.len()));
            }
            self.run.handles.push(handle);
            self.run.add_key(key);
            self.free.start = handle.end();
            if full.is_some() {
                return full;
            }
        }
        Some(std::mem::take(&mut self.run)).filter(|run| !run.handles.is_empty())
    }
}

struct Worker<'a> {
    records: Records<'a>,
    fork: Box<dyn WorkerSink>,
}

impl Worker<'_> {
    fn read(&mut self, run: &Run) -> Result<()> {
        let range = run.range();
        if range.end - range.start > WORKER_BLOCK {
            bail!(crate::event::Declined::TooLarge);
        }
        self.fork.clear();
        self.records.blocks.window.stop_at(range.end);
        for (handle, bounds) in run.blocks() {
            let Checked::Trusted(block, None) = self.records.blocks.check(handle)? else {
                bail!(crate::event::Declined::Finding)
            };
            self.records.send(&block, bounds, &mut *self.fork)?;
        }
        Ok(())
    }
}

struct Reader<'a> {
    records: Records<'a>,
    position: u64,
    /// The index key of the last listed block.
    last_key: Option<Vec<u8>>,
    /// Listed blocks in a row that fail their checksums.
    held: Vec<Damage>,
}

impl<'a> Reader<'a> {
    /// Reads the blocks that the index lists, and returns what is wrong with the index.
    fn read_listed(
        &mut self,
        index: Index<'a>,
        layout: &Layout,
        sink: &mut dyn Sink,
    ) -> Result<Option<&'static str>> {
        let (source, options, profile) = (
            self.records.blocks.window.source(),
            self.records.blocks.options,
            self.records.profile,
        );
        let bloom = layout
            .find(|part| part.name == filter::BLOOM)
            .filter(|block| block.flip.is_none() && options.depth == Depth::Deep);
        let bloom = bloom
            .filter(|block| block.compression == crate::event::Compression::None)
            .map(handle_of);
        let filters = || bloom.map_or(Ok(None), |handle| Filters::new(source, handle));
        self.records.filters = filters()?;
        let span = Cell::new(if options.depth == Depth::Checksums {
            WORKER_BLOCK
        } else {
            128 << 10
        });
        let mut workers = Vec::new();
        while options.jobs > 1
            && layout.data_end() > 2 * span.get()
            && workers.len() < parallel::slots(options.jobs)
            && let Some(fork) = sink.fork()
        {
            let limited = Options {
                correct: false,
                max_block: options.max_block.min(WORKER_BLOCK),
                ..options
            };
            let mut records =
                Records::new(Blocks::new(source, parallel::READ_AHEAD, limited), profile);
            records.filters = filters()?;
            workers.push(Some(Worker { records, fork }));
        }
        if workers.is_empty() {
            workers.push(None);
        }
        let first = Run {
            is_first: true,
            key_ends: vec![0],
            ..Run::default()
        };
        let mut runs = Runs {
            index,
            span: &span,
            free: 0..layout.data_end(),
            run: first,
        };
        let work = |worker: &mut Option<Worker<'_>>, run: &Run| {
            worker
                .as_mut()
                .is_some_and(|worker| worker.read(run).is_ok())
        };
        parallel::in_order(workers, &mut runs, work, |worker, run, is_healthy| {
            let range = run.range();
            if self.position < range.start {
                self.release(sink)?;
                self.read_unlisted(range.start, true, false, sink)?;
            }
            match worker.as_ref().filter(|_| is_healthy) {
                Some(worker) => self
                    .release(sink)
                    .and_then(|()| sink.join(worker.fork.output()))?,
                None => {
                    if worker.is_some() && self.held.is_empty() {
                        // Its output may have been too much for a worker.
                        span.set((span.get() / 2).max(16 << 10));
                    }
                    run.blocks()
                        .try_for_each(|(handle, bounds)| self.read_block(handle, bounds, sink))?;
                }
            }
            self.position = range.end;
            run.key(run.handles.len())
                .clone_into(self.last_key.get_or_insert_default());
            Ok(true)
        })?;
        self.release(sink)?;
        Ok(runs.index.fault)
    }

    fn read_block(
        &mut self,
        handle: Handle,
        bounds: Bounds<'_>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        match self.records.blocks.check(handle)? {
            Checked::Trusted(block, correction) => {
                self.release(sink)?;
                correction.map_or(Ok(()), |damage| sink.damage(&damage))?;
                self.records.send(&block, bounds, sink)
            }
            Checked::UnknownCompression(type_byte) => {
                self.release(sink)?;
                self.records
                    .blocks
                    .options
                    .region(sink, handle.range(), RegionKind::Block)?;
                records::unknown_compression(handle.offset, type_byte, sink)
            }
            Checked::Broken(damage) => {
                self.held.push(Damage {
                    keys: Some(bounds.user_keys(self.records.profile.keys)),
                    ..*damage
                });
                if self.held.len() == MAX_HELD {
                    self.release(sink)
                } else {
                    Ok(())
                }
            }
        }
    }

    /// Reports the held blocks, unless they have only moved.
    fn release(&mut self, sink: &mut dyn Sink) -> Result<()> {
        let (Some(first), Some(last)) = (self.held.first(), self.held.last()) else {
            return Ok(());
        };
        let (range, held) = (first.offset..last.end(), std::mem::take(&mut self.held));
        let mut has_moved = false;
        if held.len() > 1 {
            let mut window = Window::with_read_ahead(self.records.blocks.window.source(), 0);
            scan::probe(&mut window, range.clone(), |block, _| {
                has_moved = held
                    .iter()
                    .any(|listed| listed.length == block.size + footer::TRAILER as u64);
                Ok(!has_moved)
            })?;
        }
        if has_moved {
            let mut scan = Scan::new(&mut self.records);
            scan.complaint =
                Some("blocks are not where the index says: bytes were cut out or put in");
            let rest = scan.read(range, sink)?;
            return scan.report(rest, sink);
        }
        for damage in held {
            sink.damage(&damage)?;
            self.records
                .guess(damage.offset..damage.end(), None, sink)?;
        }
        sink.resync(range)
    }

    /// Reads from the position to `end`, which no handle covers.
    fn read_unlisted(
        &mut self,
        end: u64,
        has_index: bool,
        is_past_data: bool,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let range = std::mem::replace(&mut self.position, end)..end;
        if range.is_empty() {
            return Ok(());
        }
        let mut scan = Scan::new(&mut self.records);
        scan.complaint = has_index.then_some("the index does not list this block");
        (scan.last_key, scan.is_past_data) = (self.last_key.clone(), is_past_data);
        let rest = scan.read(range, sink)?;
        let skipped = rest.as_ref().map(|damage| damage.offset..end);
        scan.report(rest, sink)?;
        skipped.map_or(Ok(()), |skipped| sink.resync(skipped))
    }

    fn read_tail(
        &mut self,
        layout: &Layout,
        has_index: bool,
        index_fault: Option<&'static str>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let options = self.records.blocks.options;
        for (number, part) in layout.parts.iter().enumerate() {
            self.read_unlisted(part.handle.offset, has_index, has_index || number > 0, sink)?;
            self.position = part.handle.end();
            options.region(sink, part.handle.range(), part.kind)?;
            let fault = match part.kind {
                RegionKind::Index => index_fault.map(|why| (Cause::BadIndex, why)),
                RegionKind::Metaindex if layout.metaindex_fault.is_some() => {
                    layout.metaindex_fault.map(|why| (Cause::BadIndex, why))
                }
                _ => self.fault_of(part, sink)?,
            };
            let name = format!("{} block", part.kind.word());
            match &part.checked {
                Checked::Trusted(_, None) => {}
                Checked::Trusted(_, Some(damage)) | Checked::Broken(damage) => {
                    sink.damage(&damage.clone().in_part(&name))?
                }
                Checked::UnknownCompression(type_byte) => {
                    records::unknown_compression(part.handle.offset, *type_byte, sink)?
                }
            }
            if let Some((cause, why)) = fault {
                sink.damage(&Damage::without_loss(part.handle.range(), cause, why).in_part(&name))?;
            }
        }
        self.read_unlisted(layout.footer_offset, has_index, true, sink)?;
        let footer = layout.footer_offset..layout.footer_offset + FOOTER as u64;
        options.region(sink, footer.clone(), RegionKind::Footer)?;
        if let Some(why) = layout.footer_fault {
            sink.damage(&Damage::without_loss(footer, Cause::BadFooter, why).in_part("footer"))?;
        }
        let named = layout.parts.iter().filter(|part| !part.name.is_empty());
        sink.fact(
            "meta_blocks",
            Value::List(named.map(|part| Value::text(&part.name[..])).collect()),
        )
    }

    /// What is wrong inside a metaindex, filter or meta block whose checksum holds.
    fn fault_of(
        &mut self,
        part: &Part,
        sink: &mut dyn Sink,
    ) -> Result<Option<(Cause, &'static str)>> {
        /// Larger filter blocks are only checked piece by piece, through the keys.
        const MAX_FILTER: u64 = 8 << 20;
        let options = self.records.blocks.options;
        let is_wanted = part.kind == RegionKind::Metaindex
            || (options.depth == Depth::Deep && part.handle.size <= MAX_FILTER);
        let Some(block) = part.trusted().filter(|_| is_wanted) else {
            return Ok(None);
        };
        Ok(match self.records.blocks.contents(block)? {
            Err(Failure::TooLarge) => options.block_too_large(sink, block.offset).map(|()| None)?,
            Err(Failure::Corrupt) => Some((Cause::BadCompression, "it does not decompress")),
            Ok(contents) if part.kind == RegionKind::Filter => (!filter::is_filter(contents))
                .then_some((Cause::BadFilter, "its offsets do not fit")),
            Ok(contents) if part.kind == RegionKind::Metaindex || part.name == b"stats" => {
                block::check(contents)
                    .err()
                    .map(|why| (Cause::BadBlock, why))
            }
            Ok(_) => None,
        })
    }

    fn read_without_footer(&mut self, sink: &mut dyn Sink) -> Result<()> {
        let (source, mode) = (
            self.records.blocks.window.source(),
            self.records.profile.keys,
        );
        let (size, has_magic) = (source.size(), footer::ends_like_a_table(source, true)?);
        let end = if has_magic {
            size - FOOTER as u64
        } else {
            size
        };
        let mut scan = Scan::new(&mut self.records);
        let rest = scan.read(0..end, sink)?;
        if has_magic {
            scan.report(rest, sink)?;
            let why = "it does not point at the index: it is damaged, or bytes were cut out or put in before it";
            return sink
                .damage(&Damage::without_loss(end..size, Cause::BadFooter, why).in_part("footer"));
        }
        let from = scan
            .last_key
            .as_ref()
            .map(|key| mode.user_key(key).to_vec());
        let keys = (!scan.is_past_data).then_some(KeyRange { from, to: None });
        let mut damage = rest.unwrap_or(Damage {
            keys,
            ..Damage::lost(size..size, Cause::Truncated, "")
        });
        (damage.cause, damage.message) = match damage.cause {
            _ if scan.has_footer => (
                Cause::BadFooter,
                "bytes follow the footer, so LevelDB cannot find it".into(),
            ),
            Cause::Zeros => (
                Cause::Zeros,
                "zeros where the table's end and footer should be".into(),
            ),
            _ if damage.length == size => (
                Cause::Garbage,
                "garbage where a table should be: no block and no footer".into(),
            ),
            _ if damage.length == FOOTER as u64 && scan.is_past_data => {
                (Cause::BadFooter, "footer: overwritten".into())
            }
            _ => (
                Cause::Truncated,
                "the table has no footer: it was cut short, or its end is overwritten".into(),
            ),
        };
        scan.report(Some(damage), sink)
    }
}
