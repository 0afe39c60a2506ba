//! `recover FILE -o OUT`: a file of the same format that holds what can be trusted.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::draft::{self, Draft};
use super::input::Input;
use super::report::{self, Report};
use super::walk::Entry;
use super::{Refusal, Session};
use crate::event::{Body, Cause, Compression, Event, FnSink, Sink, Value};
use crate::formats::leveldb::key::InternalKey;
use crate::formats::leveldb::{log, table};
use crate::formats::{Format, Options, fs2, journald};
use crate::{output, platform, words};

type Out<'d> = &'d mut BufWriter<File>;

enum Writer<'d> {
    Log(log::Writer<Out<'d>>),
    Table(table::Writer<Out<'d>>, Vec<u8>),
    Fs2(fs2::Writer<Out<'d>>, Out<'d>),
    Journald(journald::Writer<Out<'d>>),
}

impl Writer<'_> {
    fn take(&mut self, event: &Event<'_>) -> io::Result<()> {
        let body = if let Event::Record(record) = event {
            Some(record.body)
        } else {
            None
        };
        match (self, event, body) {
            (Self::Log(writer), Event::Payload(payload), _) => writer.add(payload),
            (Self::Table(writer, _), Event::Block(block), _)
                if block.compression != Compression::None =>
            {
                writer.compression = block.compression;
                Ok(())
            }
            (Self::Table(writer, _), _, Some(Body::Entry { key, value })) => writer.add(key, value),
            (Self::Table(writer, key), _, Some(Body::Version(version))) => {
                key.clear();
                InternalKey {
                    user: version.key,
                    seq: version.seq,
                    is_put: version.value.is_some(),
                }
                .encode(key);
                writer.add(key, version.value.unwrap_or(&[]))
            }
            (Self::Fs2(writer, _), _, Some(Body::Transaction(transaction))) => {
                writer.begin(transaction)
            }
            (Self::Fs2(writer, _), _, Some(Body::Object(object))) => writer.add(object),
            (Self::Journald(writer), _, Some(Body::Chunk(chunk))) => writer.add(chunk),
            _ => Ok(()),
        }
    }

    fn finish(self) -> io::Result<()> {
        match self {
            Self::Log(_) => Ok(()),
            Self::Table(writer, _) => writer.finish().map(drop),
            Self::Fs2(writer, index) => writer.finish(index).map(drop),
            Self::Journald(writer) => writer.finish().map(drop),
        }
    }
}

pub fn run(session: &mut Session, path: &Path, out: &Path) -> Result<()> {
    let entry = Entry {
        path: path.to_owned(),
        size: None,
        is_named: true,
        folder: None,
    };
    let input = Input::named(&entry, &session.settings)?;
    let mut index_path = out.as_os_str().to_owned();
    index_path.push(fs2::INDEX_SUFFIX);
    let (index_path, folder, failed) =
        (PathBuf::from(index_path), platform::folder_of(out), || {
            draft::cannot_write(out)
        });
    let (mut draft, mut index) = (Draft::in_folder(folder).with_context(failed)?, None);
    let mut writer = match input.format {
        Format::Log(profile) => Writer::Log(log::Writer::new(&mut draft.file, profile.log_number)),
        Format::Table(_) => Writer::Table(table::Writer::new(&mut draft.file, Compression::None), Vec::new()),
        Format::Fs2(reading) => {
            draft::check_new(&index_path, &[]).with_context(|| index_path.display().to_string())?;
            let index = index.insert(Draft::in_folder(folder).with_context(failed)?);
            Writer::Fs2(fs2::Writer::new(&mut draft.file, reading, &input.source)?, &mut index.file)
        }
        Format::Journald(version) => Writer::Journald(journald::Writer::new(
            &mut draft.file,
            version,
            journald::Header::read(&input.source, version)?,
        )),
        Format::Fs2Index(_) => bail!(Refusal(
            Cause::Refused,
            "an index is made anew from its segment: run `recover SEGMENT -o OUT`, which also writes OUT.index".into()
        )),
    };
    let printer = &mut session.printer;
    printer.file(&input.describe(), &[], false)?;
    let mut report = Report::new(printer, Some(&input.source), None);
    let mut copy = FnSink(|event: &Event<'_>| {
        writer.take(event).with_context(failed)?;
        report.event(event)
    });
    input.decode_alone(
        &Options {
            unverified: false,
            ..input.options
        },
        &mut copy,
    )?;
    let tally = report.finish()?;
    writer.finish().with_context(failed)?;
    let size = draft.sync().with_context(failed)?;
    let has_index = index.is_some();
    if let Some(mut index) = index {
        index
            .sync()
            .and_then(|_| index.publish(&index_path))
            .with_context(|| draft::cannot_write(&index_path))?;
    }
    draft
        .publish(out)
        .and_then(|()| Ok(platform::sync_folder(folder)?))
        .with_context(failed)?;
    let status = report::conclude(printer, &report::verdict(&tally, input.format.caveat()))?;
    let counts = [
        ("size", size),
        ("records", tally.records),
        ("corrected", tally.corrected),
        ("bytes_lost", tally.bytes_lost),
    ];
    let to = [("to", Value::text(platform::path_bytes(out)))];
    printer.json(
        "written",
        &[
            &to[..],
            &counts.map(|(name, count)| (name, Value::Number(count))),
        ]
        .concat(),
    )?;
    printer.line(&format!(
        "wrote {}{}: {} kept, {} corrected, {} lost",
        output::escaped(platform::path_bytes(out)),
        if has_index { " and its index" } else { "" },
        words::count(tally.records, "record"),
        words::grouped(tally.corrected),
        words::count(tally.bytes_lost, "byte"),
    ))?;
    session.raise(status);
    Ok(())
}
