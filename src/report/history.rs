//! Prints the versions of a merge, with its parts on all cores.

use std::sync::Arc;

use anyhow::Result;
use strum::VariantArray;

use super::versions::note_conflict;
use crate::database::{BlobValues, Collector, Merge, Part, Row, Rows, State, lost_value};
use crate::event::{Meaning, Tally};
use crate::formats::Options;
use crate::outcome::{Extras, History};
use crate::output::{self, Printer};
use crate::pipeline::Selection;
use crate::schemas::Meanings;
use crate::{parallel, platform};

/// The output of a part of this weight mostly fits a worker's buffer, also as JSON.
const PART_WEIGHT: u64 = 512 << 10;

pub type SaveAttachments<'a> = &'a (dyn Fn(&mut Meaning<'_>) -> Result<()> + Sync);

pub struct HistoryRequest<'a> {
    pub selection: Selection,
    /// Empty for all.
    pub states: &'a [State],
    pub save_attachments: Option<SaveAttachments<'a>>,
}

impl HistoryRequest<'_> {
    /// Prints the versions that are wanted, and returns the counts of all.
    pub fn print(
        &self,
        collector: Collector,
        options: &Options,
        printer: &mut Printer,
    ) -> Result<History> {
        let may_have_lost = collector.rules.has_lost;
        let mut selection = self
            .selection
            .with(Arc::new(Meanings::of_files(collector.paths(), options)));
        selection.families = Arc::new(collector.families.clone());
        let rows = RowPrinter {
            request: self,
            // Over a whole profile, a match must say which database it is in.
            labels: file_labels(&collector, !selection.filter.is_empty()),
            of_foreign: selection.with(Arc::new(Meanings::of_strays())),
            selection,
            has_blob_files: collector.rules.manifest.is_some(),
        };
        let merge = &collector.prepare(options)?;
        let counts = match options.jobs > 1 && self.save_attachments.is_none() {
            true => rows.print_parts(merge, printer)?,
            false => rows.print_all(merge, merge.rows()?, printer)?,
        };
        let words = State::VARIANTS.iter().map(|state| state.word());
        Ok(History {
            by_state: words.zip(counts.by_state).collect(),
            shown: counts.printed.shown,
            hidden: counts.printed.hidden,
            named_files: None,
            may_have_lost,
        })
    }
}

/// What has been done of a merge, or of one part of it.
#[derive(Default)]
struct Counts {
    by_state: [u64; State::VARIANTS.len()],
    printed: Tally,
    /// The file that the printer is set to.
    file: Option<usize>,
}

impl Counts {
    fn add(&mut self, other: &Self) {
        self.printed.add(&other.printed);
        for (own, count) in self.by_state.iter_mut().zip(other.by_state) {
            *own += count;
        }
    }
}

struct RowPrinter<'a> {
    request: &'a HistoryRequest<'a>,
    selection: Selection,
    of_foreign: Selection,
    labels: Vec<String>,
    /// It is a whole folder, so that a value which is not in it is lost.
    has_blob_files: bool,
}

impl RowPrinter<'_> {
    /// A part that a worker cannot print, or that has damage, is printed again here.
    fn print_parts(&self, merge: &Merge, printer: &mut Printer) -> Result<Counts> {
        let (jobs, parts) = (merge.options.jobs, merge.parts(PART_WEIGHT)?);
        let print_part = |part: &Part, printer: &mut Printer| {
            self.print_all(merge, merge.rows_of(part)?, printer)
        };
        let printers = (0..parallel::slots(jobs))
            .map(|_| printer.for_worker())
            .collect();
        let work = |worker: &mut Printer, part: &Result<Part>| {
            worker.reset();
            print_part(part.as_ref().ok()?, worker)
                .ok()
                .filter(|_| !worker.has_damage)
        };
        let mut counts = Counts::default();
        parallel::in_order(printers, parts, work, |worker, part, done| {
            let of_part = match done {
                Some(of_part) => printer.join(worker).map(|()| of_part),
                None => print_part(&part?, printer),
            };
            counts.add(&of_part?);
            Ok(true)
        })?;
        Ok(counts)
    }

    fn print_all(&self, merge: &Merge, rows: Rows<'_>, printer: &mut Printer) -> Result<Counts> {
        let mut blobs = BlobValues::new(&merge.rules, &merge.options);
        let mut counts = Counts::default();
        rows.for_each(|row| self.take(row, &mut blobs, printer, &mut counts))?;
        Ok(counts)
    }

    /// Counts the row, and prints what is wanted of it.
    #[inline(always)]
    fn take(
        &self,
        row: &Row<'_>,
        blobs: &mut BlobValues<'_>,
        printer: &mut Printer,
        counts: &mut Counts,
    ) -> Result<()> {
        counts.by_state[row.state as usize] += 1;
        if !self.has_state(row) && !row.has_conflict {
            return Ok(());
        }
        if !BlobValues::is_needed_for(&row.version) {
            return self.print(row, printer, counts);
        }

        blobs.with_value(row, |row| self.print(row, printer, counts))
    }

    #[inline(always)]
    fn has_state(&self, row: &Row<'_>) -> bool {
        self.request.states.is_empty() || self.request.states.contains(&row.state)
    }

    #[inline(always)]
    fn print(&self, row: &Row<'_>, printer: &mut Printer, counts: &mut Counts) -> Result<()> {
        if counts.file.replace(row.file) != Some(row.file) {
            printer.set_path(row.path);
            printer.set_label(&self.labels[row.file]);
        }
        if row.has_conflict {
            note_conflict(printer, row)?;
            if !self.has_state(row) {
                return Ok(());
            }
        }
        if BlobValues::is_needed_for(&row.version)
            && row.state == State::Live
            && self.has_blob_files
        {
            printer.damage(&lost_value(row), &[])?;
        }
        let selection = if row.state == State::Foreign {
            &self.of_foreign
        } else {
            &self.selection
        };
        let extras = Extras {
            state: Some(row.state.word()),
            is_leftover: !row.membership.is_used(),
            families: Some(&selection.families),
            ..Extras::default()
        };
        if selection.shows_as_stored(&row.version) {
            counts.printed.shown += 1;
            return printer.stored_record(&row.record(), &extras);
        }
        selection.show(
            printer,
            &row.record(),
            extras,
            &mut counts.printed,
            |meaning| {
                meaning.time = row.time;
                self.request
                    .save_attachments
                    .map_or(Ok(()), |save| save(meaning))
            },
        )
    }
}

/// What stands before each file's versions in text, all of one width.
fn file_labels(collector: &Collector, has_whole_paths: bool) -> Vec<String> {
    let bytes_of = if has_whole_paths {
        platform::path_bytes
    } else {
        platform::name_bytes
    };
    let labels: Vec<String> = collector
        .paths()
        .map(bytes_of)
        .map(output::escaped_path)
        .collect();
    let width = labels
        .iter()
        .map(|label| label.chars().count())
        .max()
        .unwrap_or(0);
    labels
        .iter()
        .map(|label| format!("{label:width$}  "))
        .collect()
}
