//! `map`: which bytes of a file are what, or which keys a database's files hold, and where the damage is.
//!
//! A file's damage is not always known in file order, so a first reading finds it and a second lays
//! the regions out around it.

use std::path::PathBuf;

use anyhow::Result;

use super::common::Command;
use super::wildcards;
use crate::event::{Cause, Damage, Event, FnSink, Refusal, Region, RegionKind, Sink, Tally};
use crate::formats::Options;
use crate::output::{Picture, Printer};
use crate::pipeline::{Entry, Input, Session, Status};
use crate::report::{RegionLayout, Report, verdict};
use crate::{source, words};

/// The hex panel shows at most this many bytes around the offset.
const PANEL: u64 = 512;

/// Draw a database's levels, a file's bytes or a Minecraft world's chunks, with the damage in place
#[derive(clap::Args)]
#[command(after_help = "\
A database's tables and logs are drawn as bars over their ranges of keys. A folder is checked as
`verify` checks it, and gives the same exit code.

Examples:
  blocksleuth map path/to/db
  blocksleuth map 000005.ldb
  blocksleuth map 000005.ldb --at 0x1f40
  blocksleuth map world.mcworld
  blocksleuth map world.mcworld --tables")]
pub struct Map {
    /// A folder, a zip archive, a file, a block device, or - for standard input
    #[arg(value_name = "PATH")]
    file: PathBuf,
    /// Explain the structure at this offset, in decimal or 0x hex, field by field
    #[arg(long, value_name = "OFFSET", value_parser = parse_offset)]
    at: Option<u64>,
    /// Draw a Minecraft world's tables and logs instead of its chunks
    #[arg(long, conflicts_with = "at")]
    tables: bool,
}

fn parse_offset(text: &str) -> Result<u64, String> {
    let digits = text.trim().replace([',', '_'], "").to_ascii_lowercase();
    let parsed = match digits.strip_prefix("0x") {
        Some(hex) => u64::from_str_radix(hex, 16),
        None => digits.parse(),
    };
    parsed.map_err(|_| "expected a number such as 32768 or 0x8000".into())
}

impl Command for Map {
    fn paths(&self) -> &[PathBuf] {
        std::slice::from_ref(&self.file)
    }

    fn expand_wildcards(&mut self) -> Result<()> {
        wildcards::expand_one(&mut self.file)
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        if self.at.is_none() && source::is_folder(&self.file) {
            return crate::report::map_folder(session, &self.file, self.tables);
        }
        let entry = Entry::alone(&self.file);
        let status = session.attempt(&self.file, |session| {
            let input = Input::named(&entry, &session.settings)?;
            if let Some(at) = self.at.filter(|&at| at >= input.source.size()) {
                let size = words::count(input.source.size(), "byte");
                let why = format!("offset {at} is past the end of the file, which has {size}");
                return Err(Refusal::error(Cause::Refused, why));
            }
            match self.at {
                Some(_) => self.map(&input, &mut session.printer),
                None => session.printer.wrapped(|printer| self.map(&input, printer)),
            }
        })?;
        session.raise(status.unwrap_or(Status::NotDone));
        Ok(())
    }
}

/// What the first reading finds.
struct FoundDamage {
    layout: RegionLayout,
    /// The damage that `--at` points into.
    at_offset: Option<Damage>,
    tally: Tally,
}

impl Map {
    fn map(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        let (found, findings) = printer.hold(|printer| self.find_damage(input, printer));
        let FoundDamage {
            layout,
            at_offset,
            tally,
        } = found?;
        printer.heading(&input.describe(), &[], false)?;
        match self.at {
            Some(at) => explain(input, layout, at, at_offset.as_ref(), printer)?,
            None => draw(input, layout, printer)?,
        }
        printer.append(findings)?;
        verdict::print(printer, &verdict::of(&tally, input.format.caveat()))
    }

    fn find_damage(&self, input: &Input<'_>, printer: &mut Printer) -> Result<FoundDamage> {
        let prints_findings = self.at.is_none() || !printer.is_text();
        let mut layout = RegionLayout::default();
        let mut at_offset = None;
        let mut report = Report::new(printer, Some(&input.source), None);
        input.decode(&mut FnSink(|event: &Event<'_>| {
            if let Event::Damage(damage) = event {
                layout.mark_damaged(damage.bad_bytes());
                if self
                    .at
                    .is_some_and(|at| (damage.offset..damage.end()).contains(&at))
                {
                    at_offset = Some((*damage).clone());
                }
            }
            if prints_findings {
                report.event(event)
            } else {
                report.count(event)
            }
        }))?;
        let tally = report.finish()?;
        for bad in input.source.bad_sectors() {
            layout.mark_damaged(bad.range);
        }
        Ok(FoundDamage {
            layout,
            at_offset,
            tally,
        })
    }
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

fn draw(input: &Input<'_>, layout: RegionLayout, printer: &mut Printer) -> Result<()> {
    let mut picture = Picture::new(input.source.size());
    let add = |region| {
        picture.add(region);
        printer.region(region)
    };
    lay_out(input, layout, |_| {}, add)?;
    if printer.is_text() && input.source.size() > 0 {
        picture.draw(printer)?;
    }
    Ok(())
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
    printer.structure(region, at, &fields, &bytes, start)?;
    match damage {
        Some(damage) if printer.is_text() => printer.damage(damage, &[]),
        _ => Ok(()),
    }
}
