//! Draws a database's files as bars over an axis of keys, in rows that fit the terminal.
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

use super::stake;
use crate::outcome::{Chart, ChartFile, ChartGroup, FolderMap, Health, Span};
use crate::output::cut_line::{columns, quoted, shortened};
use crate::output::encoding::Encoding;
use crate::output::escape::shown;
use crate::output::page::{Page, terminal_width};
use crate::output::style::{BAD, GOOD, QUIET, Style, WARN};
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

#[derive(Default)]
struct Row<'c> {
    title: String,
    name: String,
    files: &'c [ChartFile],
    is_unused: bool,
    /// Its size, or what is wrong with it.
    status: String,
    color: Color,
}

impl<'c> Row<'c> {
    fn of_file(file: &'c ChartFile, group: &ChartGroup) -> Self {
        let (status, color) = match file.health {
            Health::Ok if file.is_stand_in => ("stand-in".into(), WARN),
            Health::Ok => (words::size(file.size), QUIET),
            Health::Unread => (file.health.word().to_uppercase(), WARN),
            Health::Damaged | Health::Missing => (file.health.word().to_uppercase(), BAD),
        };
        Self {
            name: shortened(&file.name, Encoding::Escaped, MAX_NAME),
            files: std::slice::from_ref(file),
            is_unused: group.group.is_unused(),
            status,
            color,
            ..Self::default()
        }
    }

    fn of_group(group: &'c ChartGroup) -> Self {
        let sizes = group.files.iter().map(|file| file.size);
        Self {
            name: words::count(group.files.len() as u64, "file"),
            files: &group.files,
            is_unused: group.group.is_unused(),
            status: words::size(sizes.fold(0, u64::saturating_add)),
            color: QUIET,
            ..Self::default()
        }
    }

    /// Stands for files that are not sound and have no row of their own.
    fn of_rest(count: usize) -> Self {
        Self {
            name: format!("{} more", words::grouped(count as u64)),

            status: "NOT SOUND".into(),
            color: BAD,
            ..Self::default()
        }
    }
}

fn rows_of<'c>(group: &'c ChartGroup, may_fold: bool) -> Vec<Row<'c>> {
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
        first.title = group.group.title();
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
        let width = terminal_width().min(MAX_WIDTH);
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

    /// The ranks of the keys that are shown below the chart.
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

pub fn draw(page: &mut Page, map: &FolderMap) -> Result<()> {
    if !map.is_database {
        let files = words::count(map.files.len() as u64, "loose file");
        page.line(&format!("{}: {files}", shown(&page.path)))?;
    }
    for chart in &map.charts {
        draw_chart(page, chart)?;
    }
    draw_legend(page, map)?;
    stake::draw_all(page, map)?;
    if map.is_database {
        page.line("")?;
    }
    Ok(())
}

fn draw_chart(page: &mut Page, chart: &Chart) -> Result<()> {
    let files: usize = chart.groups.iter().map(|group| group.files.len()).sum();
    if files == 0 {
        return Ok(());
    }
    let may_fold = files > MAX_UNFOLDED_CHART;
    let groups = chart.groups.iter();
    let rows: Vec<_> = groups.flat_map(|group| rows_of(group, may_fold)).collect();
    let layout = Layout::new(&rows, chart.keys.len());

    page.line("")?;
    for caption in &chart.captions {
        page.wrapped_line(caption)?;
    }
    let mut out = Vec::new();
    if !chart.keys.is_empty() {
        layout.draw_axis(&mut out, page.style);
    }
    for row in &rows {
        layout.draw_row(&mut out, page.style, row);
    }
    page.write(&out)?;
    for (rank, letter) in layout.ticks().into_iter().zip(TICKS) {
        let start = format!("  {letter} ");
        let room = layout.width - start.len();
        let key = quoted(&chart.keys[rank], page.style.bytes, room);
        page.line(&(start + &key))?;
    }
    Ok(())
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

/// Names only the symbols that are in use.
fn draw_legend(page: &mut Page, map: &FolderMap) -> Result<()> {
    let mut used = BTreeSet::new();
    for group in map.charts.iter().flat_map(|chart| &chart.groups) {
        for file in group.files.iter().filter(|file| file.span.is_some()) {
            used.insert(Cell::of_file(file, group.group.is_unused()));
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
        if column == 0 || column + LEGEND_GAP.len() + needed > terminal_width() {
            out.push(b'\n');
            column = 0;
        } else {
            out.extend_from_slice(LEGEND_GAP.as_bytes());
            column += LEGEND_GAP.len();
        }
        page.style.paint(&mut out, cell.color(), cell.symbol());
        out.extend_from_slice(words.as_bytes());
        column += needed;
    }
    out.push(b'\n');
    page.write(&out)?;
    let remark = if map.has_levels {
        "Of the files in use, the upper have a key's newer writes."
    } else {
        "Without a sound MANIFEST, it is not known which files are in use, or at what level."
    };
    page.wrapped_line(&format!("{AXIS} {remark}"))
}

/// A shorter bar has no room for its brackets.
const MIN_BRACKETED: usize = 3;

/// Where several fall on one cell, the last of these shows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cell {
    Empty,
    Unused,
    Keys,
    End,
    Start,
    LostSomewhere,
    Lost,
    Missing,
}

impl Cell {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Empty => " ",
            Self::Unused => "-",
            Self::Keys => "=",
            Self::End => "]",
            Self::Start => "[",
            Self::LostSomewhere => "x",
            Self::Lost => "X",
            Self::Missing => "?",
        }
    }

    pub fn color(self) -> Color {
        match self {
            Self::Empty | Self::End | Self::Start => Color::new(),
            Self::Unused => QUIET,
            Self::Keys => GOOD,
            Self::LostSomewhere => BAD,
            Self::Lost | Self::Missing => BAD.reversed(),
        }
    }

    /// What a file's bar is made of.
    pub fn of_file(file: &ChartFile, is_unused: bool) -> Self {
        if file.health == Health::Missing {
            Self::Missing
        } else if file.has_unplaced_loss {
            Self::LostSomewhere
        } else if is_unused {
            Self::Unused
        } else {
            Self::Keys
        }
    }
}

/// Spreads keys evenly over cells, by their rank.
#[derive(Clone, Copy)]
struct Scale {
    pub keys: usize,
    pub cells: usize,
}

impl Scale {
    pub fn cell(self, rank: usize) -> usize {
        rank * (self.cells - 1) / self.keys.saturating_sub(1).max(1)
    }
}

/// One row of cells over the axis of keys.
struct Bar {
    scale: Scale,
    cells: Vec<Cell>,
}

impl Bar {
    /// Files that share a bar get no brackets, which would fall on each other.
    pub fn new(scale: Scale, files: &[ChartFile], is_unused: bool) -> Self {
        let mut bar = Self {
            scale,
            cells: vec![Cell::Empty; scale.cells],
        };
        for file in files {
            bar.add(file, Cell::of_file(file, is_unused), files.len() == 1);
        }
        bar
    }

    fn add(&mut self, file: &ChartFile, cell: Cell, has_brackets: bool) {
        let Some(span) = file.span else { return };
        let start = self.scale.cell(span.first);
        let end = self.scale.cell(span.last);
        if has_brackets && end - start + 1 >= MIN_BRACKETED {
            self.raise(start, start, Cell::Start);
            self.raise(start + 1, end - 1, cell);
            self.raise(end, end, Cell::End);
        } else {
            self.raise(start, end, cell);
        }
        for &Span { first, last } in &file.losses {
            self.raise(self.scale.cell(first), self.scale.cell(last), Cell::Lost);
        }
    }

    fn raise(&mut self, first: usize, last: usize, to: Cell) {
        for cell in &mut self.cells[first..=last] {
            *cell = to.max(*cell);
        }
    }

    pub fn draw(&self, out: &mut Vec<u8>, style: Style) {
        for run in self.cells.chunk_by(|one, other| one == other) {
            style.paint(out, run[0].color(), &run[0].symbol().repeat(run.len()));
        }
    }
}
