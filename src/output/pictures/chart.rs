//! Lays a chart out in rows that fit the terminal.
//!
//! ```text
//!                      A...............B...............C
//! level 0  000009.ldb       [=================]             9.3 KiB
//! level 1  60 files    =============XX=======  ========  118.0 MiB
//!          000007.ldb             [=XX=]                    DAMAGED
//! ```

use std::collections::BTreeSet;

use anyhow::Result;
use owo_colors::Style as Color;

use super::bar::{Bar, Cell, Scale};
use super::model::{Chart, ChartFile, ChartGroup, Health};
use crate::output::cut_line::columns;
use crate::output::encoding::Encoding;
use crate::output::printer::Printer;
use crate::output::style::{BAD, QUIET, Style, WARN};
use crate::output::text::terminal;
use crate::words;

/// A chart of up to this many files has a row for each.
const MAX_UNFOLDED_CHART: usize = 32;
/// In a larger one, a group of more than this many shares one row.
const MAX_UNFOLDED_GROUP: usize = 4;
/// Below a shared row, this many files that are not sound get their own.
const MAX_SINGLED_OUT: usize = 12;
const MAX_WIDTH: usize = 200;
const MAX_NAME: usize = 20;
/// With less room beside its name, a bar goes below it.
const MIN_CELLS: usize = 24;
/// The titles of all charts take this much, so that their names line up.
const MIN_TITLE: usize = 8;
const GAP: usize = 2;
const TICKS: [char; 5] = ['A', 'B', 'C', 'D', 'E'];

struct Row<'c> {
    title: &'c str,
    name: String,
    files: &'c [ChartFile<'c>],
    is_unused: bool,
    /// Its size, or what is wrong with it.
    status: String,
    color: Color,
}

impl<'c> Row<'c> {
    fn of_file(file: &'c ChartFile<'c>, group: &ChartGroup<'_>) -> Self {
        let (status, color) = match file.health {
            Health::Ok if file.is_stand_in => ("stand-in".into(), WARN),
            Health::Ok => (words::size(file.size), QUIET),
            Health::Unread => (file.health.word().to_uppercase(), WARN),
            Health::Damaged | Health::Missing => (file.health.word().to_uppercase(), BAD),
        };
        Self {
            title: "",
            name: shortened(file.name, Encoding::Escaped, MAX_NAME),
            files: std::slice::from_ref(file),
            is_unused: group.is_unused,
            status,
            color,
        }
    }

    fn of_group(group: &'c ChartGroup<'c>) -> Self {
        let sizes = group.files.iter().map(|file| file.size);
        Self {
            title: "",
            name: words::count(group.files.len() as u64, "file"),
            files: &group.files,
            is_unused: group.is_unused,
            status: words::size(sizes.fold(0, u64::saturating_add)),
            color: QUIET,
        }
    }

    /// Stands for files that are not sound and have no row of their own.
    fn of_rest(count: usize) -> Self {
        Self {
            title: "",
            name: format!("{} more", words::grouped(count as u64)),
            files: &[],
            is_unused: false,
            status: "NOT SOUND".into(),
            color: BAD,
        }
    }
}

fn rows_of<'c>(group: &'c ChartGroup<'c>, may_fold: bool) -> Vec<Row<'c>> {
    let own_row = |file| Row::of_file(file, group);
    let mut rows = Vec::new();
    if may_fold && group.files.len() > MAX_UNFOLDED_GROUP {
        let mut bad = group.files.iter().filter(|file| file.health != Health::Ok);
        rows.push(Row::of_group(group));
        rows.extend(bad.by_ref().take(MAX_SINGLED_OUT).map(own_row));
        if let rest @ 1.. = bad.count() {
            rows.push(Row::of_rest(rest));
        }
    } else {
        rows.extend(group.files.iter().map(own_row));
    }
    if let Some(first) = rows.first_mut() {
        first.title = &group.title;
    }
    rows
}

/// The widths of a chart's columns.
struct Layout {
    width: usize,
    title: usize,
    /// Where the bars begin; 0 if each has a line to itself.
    margin: usize,
    scale: Scale,
}

impl Layout {
    fn new(rows: &[Row<'_>], keys: usize) -> Self {
        let widest = |of: fn(&Row<'_>) -> usize| rows.iter().map(of).max().unwrap_or(0);
        let width = terminal::width().min(MAX_WIDTH);
        let title = widest(|row| row.title.len()).max(MIN_TITLE) + GAP;
        let mut margin = title + widest(|row| columns(&row.name)) + GAP;
        let mut cells = width.saturating_sub(margin + GAP + widest(|row| row.status.len()));
        if cells < MIN_CELLS {
            margin = 0;
            cells = width;
        }
        Self {
            width,
            title,
            margin,
            scale: Scale { keys, cells },
        }
    }

    /// The ranks of the keys that are spelt out.
    fn ticks(&self) -> Vec<usize> {
        let count = self.scale.keys.min(TICKS.len());
        let rank = |tick| tick * (self.scale.keys - 1) / (count - 1).max(1);
        (0..count).map(rank).collect()
    }

    fn draw_axis(&self, out: &mut Vec<u8>, style: Style) {
        let mut cells = vec!['.'; self.scale.cells];
        for (rank, letter) in self.ticks().into_iter().zip(TICKS) {
            cells[self.scale.cell(rank)] = letter;
        }
        pad(out, self.margin);
        style.paint(out, QUIET, &String::from_iter(cells));
        out.push(b'\n');
    }

    fn draw_row(&self, out: &mut Vec<u8>, style: Style, row: &Row<'_>) {
        let has_bar = self.scale.keys > 0 && !row.files.is_empty();
        let bar = Bar::new(self.scale, row.files, row.is_unused);
        let mut label = format!("{:1$}{2}", row.title, self.title, row.name);
        if columns(&label) > self.width {
            label = format!("{}\n{}", row.title, row.name).trim_start().into();
        }
        out.extend_from_slice(label.as_bytes());
        let mut column = label.lines().next_back().map_or(0, columns);
        if has_bar && self.margin > 0 {
            pad(out, self.margin - column);
            bar.draw(out, style);
            column = self.margin + self.scale.cells;
        }
        if column + 1 + row.status.len() > self.width {
            out.push(b'\n');
            column = 0;
        }
        pad(out, self.width.saturating_sub(column + row.status.len()));
        style.paint(out, row.color, &row.status);
        out.push(b'\n');
        if has_bar && self.margin == 0 {
            bar.draw(out, style);
            out.truncate(out.trim_ascii_end().len());
            out.push(b'\n');
        }
    }
}

fn pad(out: &mut Vec<u8>, spaces: usize) {
    out.resize(out.len() + spaces, b' ');
}

impl Printer {
    pub fn chart(&mut self, chart: &Chart<'_>) -> Result<()> {
        let files: usize = chart.groups.iter().map(|group| group.files.len()).sum();
        if files == 0 {
            return Ok(());
        }
        let may_fold = files > MAX_UNFOLDED_CHART;
        let groups = chart.groups.iter();
        let rows: Vec<_> = groups.flat_map(|group| rows_of(group, may_fold)).collect();
        let layout = Layout::new(&rows, chart.keys.len());

        self.line("")?;
        for caption in &chart.captions {
            self.wrapped(|printer| printer.line(caption))?;
        }
        let mut out = Vec::new();
        if !chart.keys.is_empty() {
            layout.draw_axis(&mut out, self.style);
        }
        for row in &rows {
            layout.draw_row(&mut out, self.style, row);
        }
        self.write(&out)?;
        for (rank, letter) in layout.ticks().into_iter().zip(TICKS) {
            let start = format!("  {letter} ");
            let room = layout.width - start.len();
            let key = quoted(chart.keys[rank], self.style.bytes, room);
            self.line(&(start + &key))?;
        }
        Ok(())
    }
}

const MEANINGS: [(Cell, &str); 5] = [
    (Cell::Keys, "a file's keys"),
    (Cell::Unused, "not in use"),
    (Cell::Lost, "keys at stake"),
    (Cell::LostSomewhere, "loss, place unknown"),
    (Cell::Missing, "missing"),
];
const LEGEND_GAP: &str = "   ";
const AXIS: &str = "The axis is not to scale: the keys at which a file or a loss begins or ends \
                    are spaced evenly, in order.";

impl Printer {
    /// Names only the symbols that are in use. `remark` follows the words on the axis.
    pub fn chart_legend(&mut self, charts: &[Chart<'_>], remark: &str) -> Result<()> {
        let mut used = BTreeSet::new();
        for group in charts.iter().flat_map(|chart| &chart.groups) {
            for file in group.files.iter().filter(|file| file.span.is_some()) {
                used.insert(Cell::filling(file, group.is_unused));
                used.extend(file.losses.first().map(|_| Cell::Lost));
            }
        }
        if used.is_empty() {
            return Ok(());
        }
        let mut out = Vec::new();
        let mut column = 0;
        for (cell, meaning) in MEANINGS.iter().filter(|(cell, _)| used.contains(cell)) {
            let words = format!(" {meaning}");
            let needed = columns(cell.symbol()) + words.len();
            if column == 0 || column + LEGEND_GAP.len() + needed > terminal::width() {
                out.push(b'\n');
                column = 0;
            } else {
                out.extend_from_slice(LEGEND_GAP.as_bytes());
                column += LEGEND_GAP.len();
            }
            self.style.paint(&mut out, cell.color(), cell.symbol());
            out.extend_from_slice(words.as_bytes());
            column += needed;
        }
        out.push(b'\n');
        self.write(&out)?;
        self.wrapped(|printer| printer.line(format!("{AXIS} {remark}").trim_end()))
    }
}

const ELLIPSIS: &str = "...";
/// A character takes a column for at most this many bytes.
const MAX_BYTES_A_COLUMN: usize = 4;

/// Leaves out the middle, since keys that begin alike differ towards their end.
pub fn shortened(bytes: &[u8], encoding: Encoding, width: usize) -> String {
    let encode = |part: &[u8]| {
        let mut text = Vec::new();
        encoding.write::<false>(&mut text, part);
        String::from_utf8_lossy(&text).into_owned()
    };
    let most = bytes.len().min(width * MAX_BYTES_A_COLUMN);
    let keeping = |kept: usize| {
        if kept == bytes.len() {
            return encode(bytes);
        }
        let start = &bytes[..kept / 3];
        let end = &bytes[bytes.len() - (kept - start.len())..];
        format!("{}{ELLIPSIS}{}", encode(start), encode(end))
    };
    let mut candidates = (0..=most).rev().map(keeping);
    let fitting = candidates.find(|text| columns(text) <= width);
    fitting.unwrap_or_else(|| ELLIPSIS.into())
}

/// `width` includes the quotes.
pub fn quoted(key: &[u8], encoding: Encoding, width: usize) -> String {
    format!("'{}'", shortened(key, encoding, width.saturating_sub(2)))
}
