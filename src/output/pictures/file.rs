//! A picture of a file: a grid of cells, a legend, and the bytes of each kind.

use std::collections::BTreeMap;
use std::io::Write;

use anyhow::Result;
use owo_colors::Style as Color;

use crate::event::{Region, RegionKind};
use crate::output::page::{Page, terminal_width};
use crate::output::style::{BAD, QUIET, Style};
use crate::words;

const MAX_ROWS: u64 = 16;
const MIN_COLUMNS: usize = 4;
const MAX_COLUMNS: usize = 128;

type BytesByKind = BTreeMap<RegionKind, u64>;

pub struct Picture {
    size: u64,
    columns: u64,
    bytes_per_cell: u64,
    cells: Vec<BytesByKind>,
    totals: BytesByKind,
}

impl Picture {
    pub fn new(size: u64) -> Self {
        let margin = format!("{size:#010x}  ").len();
        let room = terminal_width().saturating_sub(margin);
        // Powers of two keep the offsets of the rows round.
        let columns = 1 << room.clamp(MIN_COLUMNS, MAX_COLUMNS).ilog2();
        let bytes_per_cell = size.div_ceil(columns * MAX_ROWS).next_power_of_two();
        Self {
            size,
            columns,
            bytes_per_cell,
            cells: vec![BTreeMap::new(); size.div_ceil(bytes_per_cell) as usize],
            totals: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, region: Region) {
        *self.totals.entry(region.kind).or_default() += region.length;
        let step = self.bytes_per_cell;
        for cell in region.offset / step..region.end().div_ceil(step) {
            let start = region.offset.max(cell * step);
            let end = region.end().min((cell + 1) * step);
            *self.cells[cell as usize].entry(region.kind).or_default() += end - start;
        }
    }

    pub fn draw(&self, page: &mut Page) -> Result<()> {
        let mut out = Vec::new();
        self.draw_grid(&mut out, page.style);
        self.draw_legend(&mut out, page.style)?;
        page.write(&out)
    }

    fn draw_grid(&self, out: &mut Vec<u8>, style: Style) {
        let width = format!("{:#010x}", self.size).len();
        for (row, cells) in self.cells.chunks(self.columns as usize).enumerate() {
            let offset = row as u64 * self.columns * self.bytes_per_cell;
            style.paint(out, QUIET, &format!("{offset:#0width$x}  "));
            for cell in cells {
                draw_symbol(out, style, shown_kind(cell));
            }
            out.push(b'\n');
        }
    }

    fn draw_legend(&self, out: &mut Vec<u8>, style: Style) -> Result<()> {
        writeln!(out, "\nOne cell is {}.", words::size(self.bytes_per_cell))?;
        let width = words::grouped(self.size).len();
        for (&kind, &bytes) in &self.totals {
            let word = kind.word();
            let count = words::grouped(bytes);
            let percent = 100.0 * bytes as f64 / self.size as f64;
            draw_symbol(out, style, kind);
            writeln!(out, " {word:9} {count:>width$} bytes {percent:5.1}%")?;
        }
        out.push(b'\n');
        Ok(())
    }
}

/// One byte of damage, a header or a footer decides a cell. Among bulk kinds, the most bytes do.
fn shown_kind(cell: &BytesByKind) -> RegionKind {
    let notable = cell.keys().filter(|kind| !is_bulk(**kind)).max();
    let largest = cell.keys().max_by_key(|kind| cell[kind]);
    notable.or(largest).copied().unwrap_or(RegionKind::Unknown)
}

fn is_bulk(kind: RegionKind) -> bool {
    matches!(
        kind,
        RegionKind::Record | RegionKind::Block | RegionKind::Padding | RegionKind::Stale
    )
}

fn draw_symbol(out: &mut Vec<u8>, style: Style, kind: RegionKind) {
    let plain = Color::new();
    let mut draw = |symbol, color| style.paint(out, color, symbol);
    match kind {
        RegionKind::Header => draw("H", plain.cyan()),
        RegionKind::Record => draw("=", plain.green()),
        RegionKind::Block => draw("#", plain.green()),
        RegionKind::Values => draw("v", plain.green()),
        RegionKind::Filter => draw("f", plain.magenta()),
        RegionKind::Meta => draw("m", plain.magenta()),
        RegionKind::Metaindex => draw("M", plain.cyan()),
        RegionKind::Index => draw("i", plain.blue()),
        RegionKind::Footer => draw("F", plain.cyan()),
        RegionKind::Padding => draw(".", QUIET),
        RegionKind::Stale => draw("s", plain.yellow()),
        RegionKind::Unknown => draw("?", plain.yellow()),
        RegionKind::Damaged => draw("X", BAD.reversed()),
    }
}
