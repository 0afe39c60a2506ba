//! A clean copy: a file of the same format that holds what can be trusted.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::staging::{self, StagedFile};
use crate::event::{Event, FnSink, Sink, Tally, Value};
use crate::formats::{CopyTarget, Options};
use crate::output::{self, Printer};
use crate::pipeline::{Entry, Input, Report, Session, verdict};
use crate::{platform, words};

pub fn copy_file(session: &mut Session, path: &Path, out: &Path) -> Result<()> {
    let entry = Entry::alone(path);
    let input = Input::named(&entry, &session.settings)?;
    let folder = platform::folder_of(out);
    let cannot_write = || staging::cannot_write(out);

    let mut copy = StagedFile::in_folder(folder).with_context(cannot_write)?;
    let index_path = input
        .format
        .index_suffix()
        .map(|suffix| with_suffix(out, suffix));
    let mut index = None;
    if let Some(path) = &index_path {
        staging::check_new(path, &[]).with_context(|| path.display().to_string())?;
        index = Some(StagedFile::in_folder(folder).with_context(cannot_write)?);
    }
    let target = CopyTarget {
        file: &mut copy.file,
        index: index.as_mut().map(|index| &mut index.file),
    };
    let tally = write_records(&input, target, out, &mut session.printer)?;

    let size = copy.sync().with_context(cannot_write)?;
    if let Some((mut index, path)) = index.zip(index_path.as_ref()) {
        let published = index.sync().and_then(|_| index.publish(path));
        published.with_context(|| staging::cannot_write(path))?;
    }
    copy.publish(out).with_context(cannot_write)?;
    platform::sync_folder(folder).with_context(cannot_write)?;

    let printer = &mut session.printer;
    let status = verdict::print(printer, &verdict::of(&tally, input.format.caveat()))?;
    print_written(printer, out, size, index_path.is_some(), &tally)?;
    session.raise(status);
    Ok(())
}

pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut path = path.as_os_str().to_owned();
    path.push(suffix);
    path.into()
}

/// Reports the input's damage while it writes the copy.
fn write_records(
    input: &Input<'_>,
    target: CopyTarget<'_>,
    out: &Path,
    printer: &mut Printer,
) -> Result<Tally> {
    let cannot_write = || staging::cannot_write(out);
    let mut copier = input.format.copier(&input.source, target)?;
    printer.heading(&input.describe(), &[], false)?;
    let mut report = Report::new(printer, Some(&input.source), None);
    let mut copy_and_report = FnSink(|event: &Event<'_>| {
        copier.take(event).with_context(cannot_write)?;
        report.event(event)
    });
    let without_guesses = Options {
        unverified: false,
        ..input.options
    };
    input.decode_with(&without_guesses, &mut copy_and_report)?;
    let tally = report.finish()?;
    copier.finish().with_context(cannot_write)?;
    Ok(tally)
}

fn print_written(
    printer: &mut Printer,
    out: &Path,
    size: u64,
    has_index: bool,
    tally: &Tally,
) -> Result<()> {
    let fields = [
        ("to", Value::path(out)),
        ("size", Value::Number(size)),
        ("records", Value::Number(tally.records)),
        ("corrected", Value::Number(tally.corrected)),
        ("bytes_lost", Value::Number(tally.bytes_lost)),
    ];
    printer.json("written", &fields)?;
    printer.line(&format!(
        "wrote {}{}: {} kept, {} corrected, {} lost",
        output::shown(out),
        if has_index { " and its index" } else { "" },
        words::count(tally.records, "record"),
        words::grouped(tally.corrected),
        words::count(tally.bytes_lost, "byte"),
    ))
}
