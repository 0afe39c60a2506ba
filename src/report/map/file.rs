//! Which bytes of a file are what, and where the damage is.
//!
//! A file's damage is not always known in file order, so a first reading finds it and a second lays
//! the regions out around it.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::Result;

use crate::event::{Cause, Damage, Event, FnSink, Refusal, Region, RegionKind, Sink};
use crate::formats::Options;
use crate::outcome::{InText, Outcome, Status, Structure};
use crate::output::Printer;
use crate::pipeline::Input;
use crate::report::file::{Reporter, file_verdict};
use crate::words;

/// The hex panel shows at most this many bytes around the offset.
const PANEL: u64 = 512;

/// Tells the file's regions, or the structure `at` an offset. Fails if that is past the file's end.
pub fn map_file(input: &Input<'_>, at: Option<u64>, printer: &mut Printer) -> Result<Status> {
    let file_size = input.source.size();
    if let Some(at) = at.filter(|&at| at >= file_size) {
        let size = words::count(file_size, "byte");
        let why = format!("offset {at} is past the end of the file, which has {size}");
        return Err(Refusal::error(Cause::Refused, why));
    }
    let mut layout = RegionLayout::default();
    let mut damage_at = None;
    let prints_findings = at.is_none() || !printer.is_text();
    let (tally, findings) = printer.hold(|printer| {
        let mut reporter = Reporter::new(printer, Some(&input.source), None);
        input.decode(&mut FnSink(|event: &Event<'_>| {
            if let Event::Damage(damage) = *event {
                layout.mark_damaged(damage.bad_bytes());
                if at.is_some_and(|at| (damage.offset..damage.end()).contains(&at)) {
                    damage_at = Some(damage.clone());
                }
            }
            if prints_findings {
                reporter.event(event)
            } else {
                reporter.count(event)
            }
        }))?;
        reporter.finish()
    });
    let verdict = file_verdict(input, tally?);
    for bad in input.source.bad_sectors() {
        layout.mark_damaged(bad.range);
    }
    printer.heading(input.describe(), InText::Always)?;
    if let Some(at) = at {
        explain(input, layout, at, damage_at.as_ref(), printer)?;
    } else {
        let report = |region| printer.report(Outcome::Region(region, file_size));
        lay_out(input, layout, |_| {}, report)?;
    }
    printer.append(findings)?;
    printer.verdict(verdict)
}

/// The second reading. `structure` gets the regions as the decoder gives them, and `piece` the same
/// with damage cut out and gaps filled.
fn lay_out(
    input: &Input<'_>,
    mut layout: RegionLayout,
    mut structure: impl FnMut(Region),
    mut piece: impl FnMut(Region) -> Result<()>,
) -> Result<()> {
    let size = input.source.size();
    let options = Options {
        regions: true,
        ..input.options
    };
    let mut take_regions = FnSink(|event: &Event<'_>| {
        if let Event::Region(region) = event {
            structure(*region);
            layout.advance_to(region.offset.min(size), RegionKind::Unknown, &mut piece)?;
            layout.advance_to(region.end().min(size), region.kind, &mut piece)?;
        }
        Ok(())
    });
    input.decode_with(&options, &mut take_regions)?;
    layout.advance_to(size, RegionKind::Unknown, &mut piece)
}

fn explain(
    input: &Input<'_>,
    layout: RegionLayout,
    at: u64,
    damage: Option<&Damage>,
    printer: &mut Printer,
) -> Result<()> {
    let if_at = |region: Region| {
        (region.offset..region.end())
            .contains(&at)
            .then_some(region)
    };
    let mut structure = None;
    let mut piece = None;
    let find_piece = |region| {
        piece = piece.or(if_at(region));
        Ok(())
    };
    lay_out(
        input,
        layout,
        |region| structure = structure.or(if_at(region)),
        find_piece,
    )?;
    let damaged =
        damage.map(|damage| Region::new(damage.offset..damage.end(), RegionKind::Damaged));
    let Some(region) = structure.or(damaged).or(piece) else {
        return Ok(());
    };
    let start = if at < region.offset + PANEL {
        region.offset
    } else {
        (at - PANEL / 4) / 16 * 16
    };
    let bytes = input
        .source
        .read(start, (region.end() - start).min(PANEL) as usize)?;
    let fields = input
        .format
        .explain(&input.source, region, &input.options)?;
    printer.report(Outcome::Structure(Structure {
        at,
        region,
        fields,
        bytes,
        offset: start,
    }))?;
    match damage {
        Some(damage) if printer.is_text() => printer.damage(damage, &[]),
        _ => Ok(()),
    }
}

/// Puts each byte of a file in exactly one region. Damage lies over everything else.
#[derive(Default)]
struct RegionLayout {
    /// The end of each damaged range, by its start. They do not overlap.
    damaged: BTreeMap<u64, u64>,
    position: u64,
}

impl RegionLayout {
    fn mark_damaged(&mut self, mut range: Range<u64>) {
        while let Some((&start, &end)) = self.damaged.range(..range.end).next_back()
            && end > range.start
        {
            self.damaged.remove(&start);
            range = range.start.min(start)..range.end.max(end);
        }
        if !range.is_empty() {
            self.damaged.insert(range.start, range.end);
        }
    }

    /// Hands the bytes up to `end` to `take`. Those that are not damaged are of `kind`.
    fn advance_to(
        &mut self,
        end: u64,
        kind: RegionKind,
        take: &mut impl FnMut(Region) -> Result<()>,
    ) -> Result<()> {
        while self.position < end {
            let region = match self.damaged.first_key_value() {
                Some((&start, &after)) if start <= self.position => {
                    if after <= end {
                        self.damaged.pop_first();
                    }
                    Region::new(self.position..after.min(end), RegionKind::Damaged)
                }
                Some((&start, _)) => Region::new(self.position..start.min(end), kind),
                None => Region::new(self.position..end, kind),
            };
            self.position = region.end();
            take(region)?;
        }
        Ok(())
    }
}
