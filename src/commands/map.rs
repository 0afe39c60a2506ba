//! `map`: which bytes are what, and where the damage is.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use anyhow::{Result, bail};

use super::input::Input;
use super::report::{self, Report};
use super::walk::Entry;
use super::{Refusal, Session, Status};
use crate::event::{Cause, Damage, Event, FnSink, Region, RegionKind, Sink};
use crate::formats::Options;
use crate::output::{Picture, Printer};
use crate::words;

/// The hex panel shows at most this many bytes around the offset.
const PANEL: u64 = 512;

pub fn run(session: &mut Session, path: &Path, at: Option<u64>) -> Result<()> {
    let entry = Entry {
        path: path.to_owned(),
        size: None,
        is_named: true,
        folder: None,
    };
    let status = session.attempt(path, |session| {
        let input = Input::named(&entry, &session.settings)?;
        if let Some(at) = at.filter(|&at| at >= input.source.size()) {
            bail!(Refusal(
                Cause::Refused,
                format!(
                    "offset {at} is past the end of the file, which has {}",
                    words::count(input.source.size(), "byte")
                )
            ));
        }
        let (status, held) = session.printer.hold(|printer| map(&input, at, printer));
        if session.printer.is_text() && at.is_none() {
            session.printer.append_wrapped(held)
        } else {
            session.printer.append(held)
        }?;
        status
    })?;
    session.raise(status.unwrap_or(Status::NotDone));
    Ok(())
}

/// Damage is not always known in file order, so a first reading finds it and a second lays the
/// regions out around it.
fn map(input: &Input<'_>, at: Option<u64>, printer: &mut Printer) -> Result<Status> {
    let (size, options) = (
        input.source.size(),
        Options {
            regions: true,
            ..input.options
        },
    );
    let (mut tiler, mut hit) = (Tiler::default(), None);
    let (tally, findings) = printer.hold(|printer| {
        let mut report = Report::new(printer, Some(&input.source), None);
        let mut watch = FnSink(|event: &Event<'_>| {
            if let Event::Damage(damage) = event {
                tiler.mark(damage.bad_bytes());
                if at.is_some_and(|at| (damage.offset..damage.end()).contains(&at)) {
                    hit = Some((*damage).clone());
                }
            }
            if at.is_some() && report.printer.is_text() {
                report.count(event)
            } else {
                report.event(event)
            }
        });
        input.decode_alone(&input.options, &mut watch)?;
        report.finish()
    });
    let tally = tally?;
    input
        .source
        .bad_sectors()
        .into_iter()
        .for_each(|bad| tiler.mark(bad.range));
    printer.file(&input.describe(), &[], false)?;
    let (mut picture, mut structure, mut tile) = (Picture::new(size), None, None);
    let holds_at =
        |region: &Region| at.is_some_and(|at| (region.offset..region.end()).contains(&at));
    let mut place = |region: Region| {
        picture.add(region);
        tile = tile.or(Some(region).filter(holds_at));
        if at.is_none() {
            printer.region(region)
        } else {
            Ok(())
        }
    };
    let mut lay = FnSink(|event: &Event<'_>| {
        let Event::Region(region) = event else {
            return Ok(());
        };
        structure = structure.or(Some(*region).filter(holds_at));
        tiler.lay(region.offset.min(size), RegionKind::Unknown, &mut place)?;
        tiler.lay(region.end().min(size), region.kind, &mut place)
    });
    input.decode_alone(&options, &mut lay)?;
    tiler.lay(size, RegionKind::Unknown, &mut place)?;
    let damaged = hit
        .as_ref()
        .map(|damage| Region::new(damage.offset..damage.end(), RegionKind::Damaged));
    match at.zip(structure.or(damaged).or(tile)) {
        Some((at, region)) => explain(input, at, region, hit.as_ref(), printer)?,
        None if printer.is_text() && size > 0 => picture.draw(printer)?,
        None => {}
    }
    printer.append(findings)?;
    report::conclude(printer, &report::verdict(&tally, input.format.caveat()))
}

fn explain(
    input: &Input<'_>,
    at: u64,
    region: Region,
    damage: Option<&Damage>,
    printer: &mut Printer,
) -> Result<()> {
    let start = if at < region.offset + PANEL {
        region.offset
    } else {
        (at - PANEL / 4) / 16 * 16
    };
    let bytes = input
        .source
        .read(start, (region.end() - start).min(PANEL) as usize)?;
    printer.structure(
        region,
        at,
        &input
            .format
            .explain(&input.source, region, &input.options)?,
        &bytes,
        start,
    )?;
    damage
        .filter(|_| printer.is_text())
        .map_or(Ok(()), |damage| printer.damage(damage, &[]))
}

/// Hands out each byte exactly once, in order. Damage lies over everything else.
#[derive(Default)]
struct Tiler {
    /// The end of each damaged range, by its start. They do not overlap.
    damaged: BTreeMap<u64, u64>,
    position: u64,
}

impl Tiler {
    fn mark(&mut self, Range { mut start, mut end }: Range<u64>) {
        while let Some((&other_start, &other_end)) = self
            .damaged
            .range(..end)
            .next_back()
            .filter(|(_, other_end)| **other_end > start)
        {
            self.damaged.remove(&other_start);
            (start, end) = (start.min(other_start), end.max(other_end));
        }
        if start < end {
            self.damaged.insert(start, end);
        }
    }

    /// The bytes up to `end` that are not damaged are of `kind`.
    fn lay(
        &mut self,
        end: u64,
        kind: RegionKind,
        place: &mut impl FnMut(Region) -> Result<()>,
    ) -> Result<()> {
        while self.position < end {
            let (until, kind) = match self.damaged.first_key_value() {
                Some((&start, &after)) if start <= self.position => {
                    if after <= end {
                        self.damaged.pop_first();
                    }
                    (after.min(end), RegionKind::Damaged)
                }
                next => (next.map_or(end, |(&start, _)| start.min(end)), kind),
            };
            place(Region::new(
                std::mem::replace(&mut self.position, until)..until,
                kind,
            ))?;
        }
        Ok(())
    }
}
