//! `recover` on journal files: whole streams, printed or saved.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::draft::{self, Draft};
use super::dump::Dump;
use super::input::Input;
use super::report::{self, Report};
use super::run::Carry;
use super::{Filter, Status};
use crate::event::{
    Body, ChunkState, Event, FnSink, Integrity, Record, Sink, Stream, StreamState, Tally,
};
use crate::formats::journald::{self, Assembled, Assembler, Version};
use crate::output::{Extras, Printer};
use crate::source::{Source, Window};
use crate::{platform, words};

/// The streams of a journal's files so far.
#[derive(Default)]
pub struct Streams {
    assembler: Assembler,
    files: Files,
}

#[derive(Default)]
struct Files {
    /// A source is kept only if it cannot be opened again.
    known: Vec<(PathBuf, Option<Source>)>,
    open: Option<(u32, Source)>,
    saved: u64,
}

impl Files {
    fn copy(&mut self, stream: &Assembled, out: &mut impl Write) -> Result<()> {
        for extents in stream.extents.chunk_by(|one, other| one.file == other.file) {
            let (file, (path, pinned)) = (extents[0].file, &self.known[extents[0].file as usize]);
            let source = match self.open.take().filter(|(open, _)| *open == file) {
                Some((_, source)) => source,
                None => pinned.clone().map_or_else(|| Source::open(path), Ok)?,
            };
            let mut window = Window::with_read_ahead(&self.open.insert((file, source)).1, 0);
            for extent in extents {
                window.for_each(
                    extent.offset..extent.offset + u64::from(extent.length),
                    |piece| Ok(out.write_all(piece)?),
                )?;
            }
        }
        Ok(())
    }

    /// The name has a running number, so that equal identifiers stay apart, and only plain
    /// characters of the identifier, so that it cannot leave the folder.
    fn save(&mut self, stream: &Assembled, folder: &Path) -> Result<PathBuf> {
        let plain = |&byte: &u8| {
            if byte.is_ascii_alphanumeric() || byte == b'-' {
                char::from(byte)
            } else {
                '_'
            }
        };
        let id: String = stream.id.iter().flatten().take(100).map(plain).collect();
        let suffix = if stream.state() == StreamState::Complete {
            String::new()
        } else {
            format!(".{}", stream.state().word())
        };
        let mut draft = Draft::in_folder(folder)?;
        self.copy(stream, &mut draft.file)?;
        loop {
            self.saved += 1;
            let path = folder.join(format!("{:06}-{id}{suffix}", self.saved));
            if path.symlink_metadata().is_err() {
                return draft.publish(&path).map(|()| path);
            }
        }
    }
}

/// Makes the folder for `--streams`.
pub fn prepare(folder: &Path, inputs: &[PathBuf]) -> Result<()> {
    draft::check_apart(folder, inputs)?;
    std::fs::create_dir_all(folder).context("cannot create the folder")
}

/// Prints streams as they end.
struct Giver<'a, 'e> {
    input: &'a Input<'e>,
    filter: &'a Filter,
    folder: Option<&'a Path>,
    /// By `StreamState`.
    counts: [u64; 3],
    shown: u64,
}

impl Giver<'_, '_> {
    fn give(
        &mut self,
        whole: &Assembled,
        files: &mut Files,
        report: &mut Report<'_>,
    ) -> Result<()> {
        self.counts[whole.state() as usize] += 1;
        let (mut bytes, is_needed) = (
            Vec::new(),
            self.folder.is_none() || !self.filter.patterns.is_empty(),
        );
        let is_loaded = is_needed && whole.size <= self.input.options.max_record;
        if is_loaded {
            bytes
                .try_reserve_exact(whole.size as usize)
                .context("not enough memory; --streams saves streams of any size")?;
            files.copy(whole, &mut bytes)?;
        } else if is_needed {
            self.input.options.record_too_large(report, whole.offset)?;
        }
        let stream = Stream {
            id: whole.id.as_deref().unwrap_or(&[]),
            stream: whole.stream,
            state: whole.state(),
            value: is_loaded.then_some(&bytes),
            size: whole.size,
            missing: &whole.missing,
            stale: whole.is_stale,
            uncommitted: whole.is_uncommitted,
            saved_as: None,
        };
        if !self.filter.admits(&Body::Stream(&stream), None) {
            return Ok(());
        }
        let saved = self
            .folder
            .map(|folder| {
                files
                    .save(whole, folder)
                    .with_context(|| draft::cannot_write(folder))
            })
            .transpose()?;
        let stream = Stream {
            value: stream.value.filter(|_| saved.is_none()),
            saved_as: saved.as_deref().map(platform::path_bytes),
            ..stream
        };
        let (printer, (path, _)) = (&mut *report.printer, &files.known[whole.file as usize]);
        // Its offset is in the file where it began.
        printer.set_path(path);
        if path != self.input.path() {
            printer.prefix =
                format!("{}: ", crate::output::escaped(platform::name_bytes(path))).into_bytes();
        }
        let printed = printer.record(
            &Record {
                offset: whole.offset,
                integrity: Integrity::Verified,
                body: Body::Stream(&stream),
            },
            &Extras::default(),
        );
        printer.prefix.clear();
        printer.set_path(self.input.path());
        self.shown += 1;
        printed
    }
}

pub fn recover(
    input: &Input<'_>,
    version: Version,
    carry: &mut Carry,
    dump: &Dump,
    folder: Option<&Path>,
    printer: &mut Printer,
) -> Result<Status> {
    let (
        Carry {
            order,
            streams: Streams { assembler, files },
        },
        source,
    ) = (carry, &input.source);
    let header = journald::Header::read(source, version)?;
    assembler.begin_file(files.known.len() as u32, version, &header);
    files.known.push((
        input.path().to_owned(),
        (!source.can_reopen()).then(|| source.clone()),
    ));
    if version == Version::Two {
        let mut first_global = header.is_sound.then_some(header.number);
        let mut hold_stale = FnSink(|event: &Event<'_>| {
            match event {
                Event::Record(Record {
                    offset,
                    body: Body::Chunk(chunk),
                    ..
                }) if chunk.state == ChunkState::Stale => assembler.hold_stale(*offset, chunk),
                Event::Record(Record {
                    body: Body::Chunk(chunk),
                    ..
                }) => first_global = first_global.or(chunk.paged.map(|paged| paged.global)),
                _ => {}
            }
            Ok(())
        });
        input.decode_alone(&input.options.for_probe(), &mut hold_stale)?;
        assembler.add_stale(first_global.unwrap_or(0));
    }
    let mut report = dump.begin(input, printer)?;
    let mut giver = Giver {
        input,
        filter: &dump.filter,
        folder,
        counts: [0; 3],
        shown: 0,
    };
    let mut assemble = FnSink(|event: &Event<'_>| match event {
        Event::Record(Record {
            offset,
            integrity: Integrity::Verified,
            body: Body::Chunk(chunk),
        }) => {
            if chunk.state != ChunkState::Stale {
                assembler.add(*offset, chunk);
            }
            assembler.drain(|whole| giver.give(&whole, files, &mut report))
        }
        _ => {
            if matches!(event, Event::Damage(_) | Event::Skipped(_)) {
                assembler.count_loss();
            }
            report.event(event)
        }
    });
    input.decode(order, &mut assemble)?;
    if !order.has_successor {
        assembler.close_all();
    }
    assembler.drain(|whole| giver.give(&whole, files, &mut report))?;
    let (mut tally, [complete, aborted, partial]): (Tally, _) =
        (report.finish()?, giver.counts.map(words::grouped));
    (tally.records, tally.shown) = (giver.counts.iter().sum(), tally.shown + giver.shown);
    let mut verdict = report::verdict(&tally, None);
    verdict.work = format!(
        "{} ({complete} complete, {aborted} aborted, {partial} partial)",
        words::count(tally.records, "stream")
    );
    report::conclude(printer, &verdict)
}
