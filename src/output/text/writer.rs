//! Writes each record and each outcome as the lines that it has, if any.

use anyhow::Result;

use super::{findings, hex, info, record, summary, verdict};
use crate::event::Record;
use crate::outcome::{Extras, InText, Outcome, Status};
use crate::output::escape::shown;
use crate::output::page::Page;
use crate::output::pictures::file::Picture;
use crate::output::pictures::{chart, structure, world};
use crate::words::count;

#[derive(Default)]
pub struct Text {
    /// The last heading left it to the verdict to name the format.
    verdict_names_format: bool,
    /// It collects a file's regions, and is drawn after the last.
    picture: Option<Picture>,
}

impl Text {
    #[inline]
    pub fn record(page: &mut Page, record: &Record<'_>, extras: &Extras<'_>) -> Result<()> {
        if page.style.is_terminal {
            return record::on_terminal(page, record, extras);
        }
        page.begin_line();
        record::record(&mut page.out, page.style, record, extras)
    }

    pub fn outcome(&mut self, page: &mut Page, outcome: &Outcome) -> Result<()> {
        let style = page.style;
        if let Some(line) = findings::line(outcome, style) {
            page.labelled_line(&line)?;
        }
        match outcome {
            Outcome::Heading(description, facts, in_text) => {
                self.verdict_names_format = *in_text == InText::InVerdict;
                info::heading(page, description, facts, *in_text)
            }
            Outcome::Damage(damage, bytes) => {
                hex::panel(&mut page.out, style, "damaged bytes", bytes, damage.offset)
            }
            Outcome::Resync(skipped) => page.labelled_line(&findings::resync(skipped, style)),
            &Outcome::NotesOmitted(notes) => {
                let notes = count(notes, "more note");
                page.line(&format!("  and {notes}; --json lists all"))
            }
            Outcome::Failure(_) => {
                page.pending_heading.clear();
                Ok(())
            }
            Outcome::BadFile(file) => page.labelled_line(&findings::bad_file(file, style.bytes)),
            Outcome::AtStake(world) => {
                let lines = findings::stakes(world);
                lines.iter().try_for_each(|line| page.labelled_line(line))
            }
            Outcome::Verdict(it) => {
                // Under a filter, a healthy file with no match is not worth a line.
                let has_printed = std::mem::take(&mut page.pending_heading).is_empty();
                if has_printed || it.status() != Status::Sound {
                    let line = verdict::line(it, self.verdict_names_format, style);
                    page.line(&format!("{}: {line}", shown(&page.path)))?;
                    page.out.flush_if_terminal()?;
                }
                Ok(())
            }
            &Outcome::OtherFiles(files) => page.line(&(count(files, "other file") + " skipped")),
            Outcome::Totals(totals) => page.line(&summary::totals(totals)),
            Outcome::Overview(overview) => summary::overview(page, overview),
            Outcome::FileTable(files) => info::file_table(page, files),
            Outcome::History(history) => page.line(&summary::history(&page.path, history)),
            &Outcome::NoMatch(count, by_name) => page.line(&summary::no_match(count, by_name)),
            &Outcome::AttachmentsSaved(files) => page.line(&format!(
                "saved {} in {}; a blob whose \"sha256\" is null has no file any more",
                count(files, "attachment"),
                shown(&page.path)
            )),
            &Outcome::Region(region, size) => {
                let picture = self.picture.get_or_insert_with(|| Picture::new(size));
                picture.add(region);
                let whole = self.picture.take_if(|_| region.end() == size);
                whole.map_or(Ok(()), |picture| picture.draw(page))
            }
            Outcome::Structure(structure) => structure::draw(page, structure),
            Outcome::FolderMap(map) => chart::draw(page, map),
            Outcome::WorldMap(world) => world::draw(page, world),
            Outcome::NothingToDraw => page
                .wrapped_line("There is no database to draw here. Name one file to see its bytes."),
            Outcome::Changed(change) => page.line(&summary::change(page, change)),
            Outcome::RepairTotals(totals) => page.line(&summary::repair(totals)),
            Outcome::WrittenCopy(copy) => page.line(&summary::copy(copy)),
            Outcome::WrittenDatabase(database) => page.line(&summary::database(database)),
            _ => Ok(()),
        }
    }
}
