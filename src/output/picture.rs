//! A picture of a file: a grid of cells, a legend, and the bytes of each kind.

use std::collections::BTreeMap;
use std::io::Write;

use anyhow::Result;
use owo_colors::Style as Color;

use super::text::{BAD, QUIET};
use super::{Out, Printer};
use crate::event::{Region, RegionKind};
use crate::words;

const MAX_ROWS: u64 = 16;

pub struct Picture {
    size: u64,
    columns: u64,
    /// Bytes in a cell.
    scale: u64,
    /// For each cell, the kind that it shows and how many of its bytes are of each kind.
    cells: Vec<BTreeMap<RegionKind, u64>>,
    totals: BTreeMap<RegionKind, u64>,
}

/// The terminal's width, also as `COLUMNS` gives it.
pub fn terminal_width() -> usize {
    let stated = std::env::var("COLUMNS")
        .ok()
        .and_then(|columns| columns.parse().ok());
    stated
        .or_else(|| {
            terminal_size::terminal_size_of(std::io::stdout()).map(|(width, _)| width.0.into())
        })
        .unwrap_or(80)
        .max(24)
}

fn look(kind: RegionKind) -> (&'static str, Color) {
    let color = Color::new();
    match kind {
        RegionKind::Header => ("H", color.cyan()),
        RegionKind::Record => ("=", color.green()),
        RegionKind::Block => ("#", color.green()),
        RegionKind::Filter => ("f", color.magenta()),
        RegionKind::Meta => ("m", color.magenta()),
        RegionKind::Metaindex => ("M", color.cyan()),
        RegionKind::Index => ("i", color.blue()),
        RegionKind::Footer => ("F", color.cyan()),
        RegionKind::Padding => (".", QUIET),
        RegionKind::Stale => ("s", color.yellow()),
        RegionKind::Unknown => ("?", color.yellow()),
        RegionKind::Damaged => ("X", BAD.reversed()),
    }
}

impl Picture {
    pub fn new(size: u64) -> Self {
        let room = terminal_width()
            .saturating_sub(format!("{size:#010x}  ").len())
            .clamp(4, 128);
        let columns = 1 << room.ilog2();
        let scale = size.div_ceil(columns * MAX_ROWS).next_power_of_two();
        Self {
            size,
            columns,
            scale,
            cells: vec![BTreeMap::new(); size.div_ceil(scale) as usize],
            totals: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, region: Region) {
        *self.totals.entry(region.kind).or_default() += region.length;
        for cell in region.offset / self.scale..region.end().div_ceil(self.scale) {
            let shared =
                region.end().min((cell + 1) * self.scale) - region.offset.max(cell * self.scale);
            *self.cells[cell as usize].entry(region.kind).or_default() += shared;
        }
    }

    pub fn draw(&self, printer: &mut Printer) -> Result<()> {
        let (style, mut out, digits) = (
            printer.style,
            Vec::new(),
            format!("{:#010x}", self.size).len(),
        );
        for (row, cells) in (0..).zip(self.cells.chunks(self.columns as usize)) {
            style.paint(
                &mut out,
                QUIET,
                &format!("{:#0digits$x}  ", row * self.columns * self.scale),
            );
            for cell in cells {
                // One damaged byte takes its cell, and a header or a footer is not drowned out.
                let is_bulk = |kind| {
                    matches!(
                        kind,
                        RegionKind::Record
                            | RegionKind::Block
                            | RegionKind::Padding
                            | RegionKind::Stale
                    )
                };
                let shown = cell.iter().max_by_key(|&(&kind, &bytes)| {
                    (!is_bulk(kind), if is_bulk(kind) { bytes } else { 0 }, kind)
                });
                let (symbol, color) = look(shown.map_or(RegionKind::Unknown, |(kind, _)| *kind));
                style.paint(&mut out, color, symbol);
            }
            out.push(b'\n');
        }
        writeln!(out, "\nOne cell is {}.", words::size(self.scale))?;
        let width = words::grouped(self.size).len();
        for (&kind, &bytes) in &self.totals {
            let (symbol, color) = look(kind);
            style.paint(&mut out, color, symbol);
            writeln!(
                out,
                " {:9} {:>width$} bytes {:5.1}%",
                kind.word(),
                words::grouped(bytes),
                100.0 * bytes as f64 / self.size as f64
            )?;
        }
        out.push(b'\n');
        printer.write(&out)
    }
}

impl Printer {
    /// Like `append`, but breaks lines that are wider than the terminal.
    pub fn append_wrapped(&mut self, held: Out) -> Result<()> {
        let (width, mut line) = (terminal_width(), Vec::new());
        held.drain(|piece| {
            for part in piece.split_inclusive(|&byte| byte == b'\n') {
                line.extend_from_slice(part);
                if line.ends_with(b"\n") {
                    self.write(
                        wrap(&String::from_utf8_lossy(&std::mem::take(&mut line)), width)
                            .as_bytes(),
                    )?;
                }
            }
            Ok(())
        })
    }
}

/// The columns that `text` takes, leaving out colour codes.
pub fn visible(text: &str) -> usize {
    anstream::adapter::strip_str(text)
        .map(|part| part.chars().count())
        .sum()
}

fn wrap(line: &str, width: usize) -> String {
    const INDENT: &str = "\n    ";
    let (mut wrapped, mut used) = (String::new(), 0);
    for word in line.trim_end_matches('\n').split_inclusive(' ') {
        if used + visible(word.trim_end()) > width && used >= INDENT.len() {
            wrapped = wrapped.trim_end().to_owned() + INDENT;
            used = INDENT.len() - 1;
        }
        wrapped += word;
        used += visible(word);
    }
    wrapped + "\n"
}
