//! One row of cells over the axis of keys.

use owo_colors::Style as Color;

use super::model::{ChartFile, Health, Span};
use crate::output::style::{BAD, GOOD, QUIET, Style};

/// A shorter bar has no room for its brackets.
const MIN_BRACKETED: usize = 3;

/// Where several fall on one cell, the last of these shows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cell {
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
    pub fn filling(file: &ChartFile<'_>, is_unused: bool) -> Self {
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
pub struct Scale {
    pub keys: usize,
    pub cells: usize,
}

impl Scale {
    pub fn cell(self, rank: usize) -> usize {
        rank * (self.cells - 1) / self.keys.saturating_sub(1).max(1)
    }
}

pub struct Bar {
    scale: Scale,
    cells: Vec<Cell>,
}

impl Bar {
    /// Files that share a bar get no brackets, which would fall on each other.
    pub fn new(scale: Scale, files: &[ChartFile<'_>], is_unused: bool) -> Self {
        let mut bar = Self {
            scale,
            cells: vec![Cell::Empty; scale.cells],
        };
        for file in files {
            bar.add(file, Cell::filling(file, is_unused), files.len() == 1);
        }
        bar
    }

    fn add(&mut self, file: &ChartFile<'_>, filling: Cell, has_brackets: bool) {
        let Some(span) = file.span else { return };
        let start = self.scale.cell(span.first);
        let end = self.scale.cell(span.last);
        if has_brackets && end - start + 1 >= MIN_BRACKETED {
            self.raise(start, start, Cell::Start);
            self.raise(start + 1, end - 1, filling);
            self.raise(end, end, Cell::End);
        } else {
            self.raise(start, end, filling);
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
