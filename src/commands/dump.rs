//! `dump`: records, damage and resync points, in file order.

use anyhow::Result;

use super::arguments::{Guesses, Inputs, Records};
use super::common::{Command, Flags};
use super::wildcards::Paths;
use crate::outcome::{InText, Status};
use crate::output::Printer;
use crate::pipeline::{self, Input, Job, ReadDatabase, Selection, Session};
use crate::report::{self, Reporter};

/// Print records, damage and resync points, in file order
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  blocksleuth dump 000003.log
  blocksleuth dump --prefix user: --json path/to/db")]
pub struct Dump {
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    records: Records,
    #[command(flatten)]
    guesses: Guesses,
}

impl Command for Dump {
    fn paths(&mut self) -> Paths<'_> {
        Paths::Many(&mut self.inputs.paths)
    }

    fn flags(&self) -> Flags {
        Flags {
            unverified: self.guesses.unverified,
            ..self.records.flags()
        }
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let job = DumpJob {
            selection: self.records.selection(),
        };
        pipeline::run_and_count_skipped(session, &self.inputs.paths, &job)
    }
}

pub struct DumpJob {
    pub selection: Selection,
}

impl DumpJob {
    /// Prints the heading, and returns the sink for the file's events.
    pub fn begin<'p>(
        &self,
        input: &'p Input<'_>,
        printer: &'p mut Printer,
    ) -> Result<Reporter<'p>> {
        printer.heading(input.describe(), self.in_text(input.entry.is_named))?;
        let mut selection = self.selection.with(input.meanings());
        selection.families = input.families();
        Ok(Reporter::new(printer, Some(&input.source), Some(selection)))
    }

    /// Under a filter, a file without a match gets no line unless the user named it.
    fn in_text(&self, is_named: bool) -> InText {
        if is_named || self.selection.filter.is_empty() {
            InText::Always
        } else {
            InText::IfFollowed
        }
    }
}

impl Job for DumpJob {
    fn small_file(&self) -> u64 {
        256 << 10
    }

    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        let mut reporter = self.begin(input, printer)?;
        input.decode(&mut reporter)?;
        let tally = reporter.finish()?;
        printer.verdict(report::file_verdict(input, tally))
    }

    fn database(&self, read: ReadDatabase<'_>, printer: &mut Printer) -> Result<Status> {
        printer.heading(read.database.describe(), self.in_text(false))?;
        let verdict = report::explain_database(read, printer)?;
        printer.verdict(verdict)
    }
}

#[cfg(test)]
mod tests {
    use std::path::{Path, PathBuf};

    use super::*;
    use crate::event::{Body, Record};

    use crate::outcome::{Consumer, Extras, Outcome};

    /// For each version, verdict and other file, its path and a word for it.
    #[derive(Default)]
    struct Seen(Vec<(PathBuf, &'static str)>);

    impl Consumer for Seen {
        fn record(&mut self, path: &Path, record: &Record<'_>, _: &Extras<'_>) -> Result<()> {
            if let Body::Version(_) = record.body {
                self.0.push((path.to_owned(), "version"));
            }
            Ok(())
        }

        fn outcome(&mut self, path: &Path, outcome: &Outcome) -> Result<()> {
            match outcome {
                Outcome::Verdict(it) => self.0.push((path.to_owned(), it.grade().word())),
                Outcome::PassedOver => self.0.push((path.to_owned(), "other")),
                _ => {}
            }
            Ok(())
        }
    }

    #[test]
    fn a_further_consumer_gets_everything_in_order_for_any_number_of_jobs() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/leveldb/history");
        let [alone, shared] = [1, 2].map(|jobs| {
            let mut session = Session::for_tests(jobs);
            session.printer.attach(Seen::default());
            let job = DumpJob {
                selection: Selection::default(),
            };
            pipeline::run(&mut session, std::slice::from_ref(&folder), &job).unwrap();
            session.printer.detach::<Seen>().unwrap().0
        });
        assert_eq!(alone, shared);
        let count = |word| alone.iter().filter(|(_, it)| *it == word).count();
        assert_eq!(count("version"), 2052);
        // Each file is either judged or passed over, and the database is judged last.
        assert_eq!(
            count("OK") + count("other"),
            folder.read_dir().unwrap().count() + 1
        );
        assert_eq!(alone.last(), Some(&(folder, "OK")));
    }
}
