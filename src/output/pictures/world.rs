//! Draws a world's chunks from above, in at most 80 columns.
//!
//! One far chunk would shrink all others to a dot. So the plane is cut into squares, and squares that
//! touch form an area. Each large area is drawn at its own scale, and the others get a line.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use anyhow::Result;

use crate::output::printer::Printer;
use crate::output::style::{BAD, GOOD, QUIET, WARN};
use crate::words;

/// In tiles.
const SQUARE: i64 = 16;
const MAX_COLUMNS: i64 = 64;
const MAX_ROWS: i64 = 48;
/// Areas after the largest are drawn if they have this many tiles.
const MIN_DRAWN: usize = 4;
const MAX_DRAWN: usize = 6;
const MAX_LISTED: usize = 12;
/// Holds `z `, and any coordinate.
const LABEL_WIDTH: usize = 13;
const COLUMNS_PER_LABEL: usize = 16;

/// Where a cell holds several tiles, it shows the highest mark.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    Empty,
    Plain,
    Doubtful,
    Damaged,
}

impl Mark {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Empty => ".",
            Self::Plain => "o",
            Self::Doubtful => "!",
            Self::Damaged => "X",
        }
    }

    fn color(self) -> owo_colors::Style {
        match self {
            Self::Empty => QUIET,
            Self::Plain => GOOD,
            Self::Doubtful => WARN,
            Self::Damaged => BAD,
        }
    }
}

pub struct Tile {
    pub x: i64,
    pub z: i64,
    pub mark: Mark,
}

struct Area {
    tiles: Vec<Tile>,
    x: RangeInclusive<i64>,
    z: RangeInclusive<i64>,
}

impl Area {
    fn new(tiles: Vec<Tile>) -> Self {
        let span = |of: fn(&Tile) -> i64| {
            let all = tiles.iter().map(of);
            all.clone().min().unwrap_or(0)..=all.max().unwrap_or(0)
        };
        Self {
            x: span(|tile| tile.x),
            z: span(|tile| tile.z),
            tiles,
        }
    }

    fn describe(&self, side: i64) -> String {
        let blocks = |tiles: &RangeInclusive<i64>| {
            format!(
                "{} to {}",
                tiles.start() * side,
                (tiles.end() + 1) * side - 1
            )
        };
        let count = count(&self.tiles);
        format!("x {}, z {}: {count}", blocks(&self.x), blocks(&self.z))
    }

    /// How many tiles lie along the side of one cell.
    fn scale(&self) -> i64 {
        let needed = |span: &RangeInclusive<i64>, cells| (span.end() - span.start()) / cells + 1;
        needed(&self.x, MAX_COLUMNS).max(needed(&self.z, MAX_ROWS))
    }

    fn rows(&self) -> Vec<Vec<Mark>> {
        let scale = self.scale();
        let cell = |at: i64, span: &RangeInclusive<i64>| ((at - span.start()) / scale) as usize;
        let row = vec![Mark::Empty; cell(*self.x.end(), &self.x) + 1];
        let mut rows = vec![row; cell(*self.z.end(), &self.z) + 1];
        for tile in &self.tiles {
            let mark = &mut rows[cell(tile.z, &self.z)][cell(tile.x, &self.x)];
            *mark = tile.mark.max(*mark);
        }
        rows
    }
}

fn marked(tiles: &[Tile]) -> usize {
    tiles.iter().filter(|tile| tile.mark > Mark::Plain).count()
}

fn count(tiles: &[Tile]) -> String {
    let all = words::count(tiles.len() as u64, "chunk");
    match marked(tiles) {
        0 => all,
        marked => format!("{all}, {} at stake", words::grouped(marked as u64)),
    }
}

/// The largest first.
fn areas(tiles: Vec<Tile>) -> Vec<Area> {
    let mut squares: BTreeMap<(i64, i64), Vec<Tile>> = BTreeMap::new();
    for tile in tiles {
        let square = (tile.x.div_euclid(SQUARE), tile.z.div_euclid(SQUARE));
        squares.entry(square).or_default().push(tile);
    }
    let mut areas = Vec::new();
    while let Some((first, mut joined)) = squares.pop_first() {
        let mut edge = vec![first];
        while let Some((x, z)) = edge.pop() {
            let around = (x - 1..=x + 1).flat_map(|x| (z - 1..=z + 1).map(move |z| (x, z)));
            for neighbour in around {
                if let Some(tiles) = squares.remove(&neighbour) {
                    joined.extend(tiles);
                    edge.push(neighbour);
                }
            }
        }
        areas.push(Area::new(joined));
    }
    areas.sort_by_key(|area| Reverse(area.tiles.len()));
    areas
}

impl Printer {
    /// A tile is `side` blocks wide.
    pub fn tiles(&mut self, title: &str, tiles: Vec<Tile>, side: i64) -> Result<()> {
        self.line(&format!("\n{title}: {}", count(&tiles)))?;
        let mut areas = areas(tiles);
        let large = areas.partition_point(|area| area.tiles.len() >= MIN_DRAWN);
        let mut others = areas.split_off(large.clamp(1, MAX_DRAWN).min(areas.len()));
        for area in &areas {
            self.area(area, side)?;
        }
        if !others.is_empty() {
            self.line("\n  elsewhere:")?;
        }
        others.sort_by_key(|area| marked(&area.tiles) == 0);
        let unlisted = others.split_off(MAX_LISTED.min(others.len()));
        for area in &others {
            self.line(&format!("  {}", area.describe(side)))?;
        }
        if unlisted.is_empty() {
            return Ok(());
        }
        let places = words::count(unlisted.len() as u64, "more place");
        let rest: Vec<Tile> = unlisted.into_iter().flat_map(|area| area.tiles).collect();
        self.line(&format!(
            "  and {places}: {}; --json lists all",
            count(&rest)
        ))
    }

    fn area(&mut self, area: &Area, side: i64) -> Result<()> {
        self.line(&format!("\n  {}", area.describe(side)))?;
        let scale = area.scale();
        if scale > 1 {
            self.line(&format!(
                "  each mark is the worst of {scale} by {scale} chunks"
            ))?;
        }
        let rows = area.rows();
        let columns = rows[0].len();
        // A character is about half as wide as it is high.
        let is_spaced = 2 * columns as i64 <= MAX_COLUMNS;
        let gap = if is_spaced { " " } else { "" };
        let block = |first: &i64, cell: usize| (first + cell as i64 * scale) * side;
        let mut ruler = format!("{:>LABEL_WIDTH$} ", "x");
        for column in (0..columns).step_by(COLUMNS_PER_LABEL / (1 + gap.len())) {
            let label = format!("|{}", block(area.x.start(), column));
            ruler += &format!("{label:COLUMNS_PER_LABEL$}");
        }
        self.line(ruler.trim_end())?;
        for (index, row) in rows.iter().enumerate() {
            let label = format!("z {}", block(area.z.start(), index));
            let mut line = format!("{label:>LABEL_WIDTH$} ").into_bytes();
            for mark in row {
                self.style.paint(&mut line, mark.color(), mark.symbol());
                line.extend_from_slice(gap.as_bytes());
            }
            self.write(&[line.trim_ascii_end(), b"\n"].concat())?;
        }
        Ok(())
    }
}
