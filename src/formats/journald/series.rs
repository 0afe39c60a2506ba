//! The files of one journal: their order, and the streams that run through them.

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use super::{AssembledStream, Assembler, Header, Order, Version, decode};
use crate::event::{Body, Cause, ChunkState, Event, FnSink, Integrity, Record, Sink, Stream};
use crate::formats::series::{
    FoundStream, Series, SeriesFile, SeriesMember, SeriesReader, StreamSink,
};
use crate::platform::name_bytes;
use crate::source::{ClosedSource, Source, Window};

pub struct Journal;

impl Series for Journal {
    fn number(&self, source: &Source) -> Option<u32> {
        let header = Header::read(source, Version::of(source).ok()?).ok()?;
        header.is_sound.then_some(header.number)
    }

    /// Rotated files are named by time, and the newest is `current`. Under other names, their
    /// headers give the order, if each has a number of its own.
    fn reading_order(&self, files: &[SeriesMember<'_>]) -> Vec<usize> {
        let mut order: Vec<usize> = (0..files.len()).collect();
        let mut numbers: Vec<Option<u32>> = files.iter().map(|file| file.number).collect();
        numbers.sort_unstable();
        if files
            .iter()
            .all(|file| is_current(file) || is_named_by_time(file))
        {
            order.sort_by_key(|&index| (is_current(&files[index]), files[index].path));
        } else if numbers.is_sorted_by(|one, other| one.is_some() && one < other) {
            order.sort_by_key(|&index| files[index].number);
        }
        order
    }

    fn reader(&self) -> Box<dyn SeriesReader> {
        Box::<JournalReader>::default()
    }
}

fn is_current(file: &SeriesMember<'_>) -> bool {
    name_bytes(file.path).eq_ignore_ascii_case(b"current")
}

fn is_named_by_time(file: &SeriesMember<'_>) -> bool {
    let name = name_bytes(file.path);
    name.len() > 9
        && name
            .iter()
            .all(|&byte| byte.is_ascii_digit() || byte == b'.')
}

#[derive(Default)]
struct JournalReader {
    order: Order,
    assembler: Assembler,
    files: StreamFiles,
}

impl SeriesReader for JournalReader {
    fn decode(&mut self, file: &SeriesFile<'_>, sink: &mut dyn Sink) -> Result<()> {
        let version = Version::of(file.source)?;
        self.order.has_successor = file.has_successor;
        decode(file.source, version, &mut self.order, file.options, sink)
    }

    fn decode_streams(&mut self, file: &SeriesFile<'_>, sink: &mut dyn StreamSink) -> Result<()> {
        let Self {
            order,
            assembler,
            files,
        } = self;
        let version = Version::of(file.source)?;
        let header = Header::read(file.source, version)?;
        assembler.begin_file(files.add(file.path, file.source), version, &header);
        if version == Version::Two {
            add_stale_records(file, &header, assembler)?;
        }
        let mut assemble = FnSink(|event: &Event<'_>| match event {
            Event::Record(Record {
                offset,
                integrity: Integrity::Verified,
                body: Body::Chunk(chunk),
            }) => {
                if chunk.state != ChunkState::Stale {
                    assembler.add(*offset, chunk);
                }
                assembler.drain(|stream| files.send(&stream, sink))
            }
            _ => {
                if matches!(event, Event::Damage(_) | Event::Skipped(_)) {
                    assembler.count_loss();
                }
                sink.event(event)
            }
        });
        order.has_successor = file.has_successor;
        decode(file.source, version, order, file.options, &mut assemble)?;
        if !file.has_successor {
            assembler.close_all();
        }
        assembler.drain(|stream| files.send(&stream, sink))
    }
}

/// Stale records lie after the current ones but were written before them, so they are read first.
fn add_stale_records(
    file: &SeriesFile<'_>,
    header: &Header,
    assembler: &mut Assembler,
) -> Result<()> {
    let mut first_global = header.is_sound.then_some(header.number);
    let mut hold_stale = FnSink(|event: &Event<'_>| {
        if matches!(event, Event::Note(note) if note.cause == Cause::Stale) {
            assembler.begin_stale_round();
        }
        if let Event::Record(record) = event
            && let Body::Chunk(chunk) = record.body
        {
            if chunk.state == ChunkState::Stale {
                assembler.hold_stale(record.offset, chunk);
            } else {
                first_global = first_global.or(chunk.paged.map(|paged| paged.global));
            }
        }
        Ok(())
    });
    let options = file.options.for_probe();
    decode(
        file.source,
        Version::Two,
        &mut Order::default(),
        &options,
        &mut hold_stale,
    )?;
    assembler.add_stale(first_global.unwrap_or(0));
    Ok(())
}

/// The journal's files so far, of which one is open at a time.
#[derive(Default)]
pub struct StreamFiles {
    files: Vec<ClosedSource>,
    open: Option<OpenFile>,
}

struct OpenFile {
    number: u32,
    source: Source,
}

impl StreamFiles {
    /// Returns the number by which streams refer to the file.
    pub fn add(&mut self, path: &Path, source: &Source) -> u32 {
        self.files.push(ClosedSource::new(path, source));
        self.files.len() as u32 - 1
    }

    pub fn send(&mut self, stream: &AssembledStream, sink: &mut dyn StreamSink) -> Result<()> {
        let Self { files, open } = self;
        sink.stream(FoundStream {
            path: &files[stream.file as usize].path,
            offset: stream.offset,
            stream: Stream {
                id: stream.id.as_deref().unwrap_or(&[]),
                stream: stream.stream,
                state: stream.state(),
                value: None,
                size: stream.size,
                missing: &stream.missing,
                stale: stream.is_stale,
                uncommitted: stream.is_uncommitted,
                saved_as: None,
            },
            copy_to: &mut |out| copy(stream, files, open, out),
        })
    }
}

fn copy(
    stream: &AssembledStream,
    files: &[ClosedSource],
    open: &mut Option<OpenFile>,
    out: &mut dyn Write,
) -> Result<()> {
    for extents in stream.extents.chunk_by(|one, other| one.file == other.file) {
        let number = extents[0].file;
        let source = match open.take() {
            Some(file) if file.number == number => file.source,
            _ => files[number as usize].open()?,
        };
        let file = open.insert(OpenFile { number, source });
        let mut window = Window::with_read_ahead(&file.source, 0);
        for extent in extents {
            let range = extent.offset..extent.offset + u64::from(extent.length);
            window.for_each(range, |piece| Ok(out.write_all(piece)?))?;
        }
    }
    Ok(())
}
