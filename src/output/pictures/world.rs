//! Draws a world's chunks from above, in at most 80 columns.
//!
//! One far chunk would shrink all others to a dot. So the plane is cut into squares, and squares that
//! touch form an area. Each large area is drawn at its own scale, and the others get a line.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use anyhow::Result;
use owo_colors::Style as Color;

use crate::outcome::{BLOCKS_PER_CHUNK, Chunk, ChunkState, Dimension, World};
use crate::output::page::Page;
use crate::output::style::{BAD, GOOD, QUIET, WARN};
use crate::words;

/// In chunks.
const SQUARE: i64 = 16;
const MAX_COLUMNS: i64 = 64;
const MAX_ROWS: i64 = 48;
/// Areas after the largest are drawn if they have this many chunks.
const MIN_DRAWN: usize = 4;
const MAX_DRAWN: usize = 6;
const MAX_LISTED: usize = 12;
/// Holds `z `, and any coordinate.
const LABEL_WIDTH: usize = 13;
const COLUMNS_PER_LABEL: usize = 16;

const LEGEND: &str = "
o chunk   X blocks may be lost   ! mobs or items may be lost   . no chunk
North is up. Coordinates are those of blocks, as the game shows them.
--tables draws the database's files instead.
";

/// The worst state of the chunks in a cell, or `None` if it has none.
type Mark = Option<ChunkState>;

fn symbol(mark: Mark) -> (&'static str, Color) {
    match mark {
        None => (".", QUIET),
        Some(ChunkState::Present) => ("o", GOOD),
        Some(ChunkState::ActorsAtStake) => ("!", WARN),
        Some(ChunkState::BlocksAtStake) => ("X", BAD),
    }
}

struct Area {
    chunks: Vec<Chunk>,
    x: RangeInclusive<i64>,
    z: RangeInclusive<i64>,
}

impl Area {
    fn new(chunks: Vec<Chunk>) -> Self {
        let span = |of: fn(&Chunk) -> i64| {
            let all = chunks.iter().map(of);
            all.clone().min().unwrap_or(0)..=all.max().unwrap_or(0)
        };
        Self {
            x: span(|chunk| chunk.x),
            z: span(|chunk| chunk.z),
            chunks,
        }
    }

    fn describe(&self) -> String {
        let blocks = |chunks: &RangeInclusive<i64>| {
            format!(
                "{} to {}",
                chunks.start() * BLOCKS_PER_CHUNK,
                (chunks.end() + 1) * BLOCKS_PER_CHUNK - 1
            )
        };
        let count = count(&self.chunks);
        format!("x {}, z {}: {count}", blocks(&self.x), blocks(&self.z))
    }

    /// How many chunks lie along the side of one cell.
    fn scale(&self) -> i64 {
        let needed = |span: &RangeInclusive<i64>, cells| (span.end() - span.start()) / cells + 1;
        needed(&self.x, MAX_COLUMNS).max(needed(&self.z, MAX_ROWS))
    }

    fn rows(&self) -> Vec<Vec<Mark>> {
        let scale = self.scale();
        let cell = |at: i64, span: &RangeInclusive<i64>| ((at - span.start()) / scale) as usize;
        let row = vec![None; cell(*self.x.end(), &self.x) + 1];
        let mut rows = vec![row; cell(*self.z.end(), &self.z) + 1];
        for chunk in &self.chunks {
            let mark = &mut rows[cell(chunk.z, &self.z)][cell(chunk.x, &self.x)];
            *mark = Some(chunk.state).max(*mark);
        }
        rows
    }
}

fn marked(chunks: &[Chunk]) -> usize {
    chunks
        .iter()
        .filter(|chunk| chunk.state > ChunkState::Present)
        .count()
}

fn count(chunks: &[Chunk]) -> String {
    let all = words::count(chunks.len() as u64, "chunk");
    match marked(chunks) {
        0 => all,
        marked => format!("{all}, {} at stake", words::grouped(marked as u64)),
    }
}

/// The largest first.
fn areas(chunks: &[Chunk]) -> Vec<Area> {
    let mut squares: BTreeMap<(i64, i64), Vec<Chunk>> = BTreeMap::new();
    for &chunk in chunks {
        let square = (chunk.x.div_euclid(SQUARE), chunk.z.div_euclid(SQUARE));
        squares.entry(square).or_default().push(chunk);
    }
    let mut areas = Vec::new();
    while let Some((first, mut joined)) = squares.pop_first() {
        let mut edge = vec![first];
        while let Some((x, z)) = edge.pop() {
            let around = (x - 1..=x + 1).flat_map(|x| (z - 1..=z + 1).map(move |z| (x, z)));
            for neighbour in around {
                if let Some(chunks) = squares.remove(&neighbour) {
                    joined.extend(chunks);
                    edge.push(neighbour);
                }
            }
        }
        areas.push(Area::new(joined));
    }
    areas.sort_by_key(|area| Reverse(area.chunks.len()));
    areas
}

pub fn draw(page: &mut Page, world: &World) -> Result<()> {
    if world.dimensions.is_empty() {
        return page.line("no chunks were found");
    }
    for dimension in &world.dimensions {
        draw_dimension(page, dimension)?;
    }
    page.line(LEGEND)
}

fn draw_dimension(page: &mut Page, Dimension { title, chunks, .. }: &Dimension) -> Result<()> {
    page.line(&format!("\n{title}: {}", count(chunks)))?;
    let mut areas = areas(chunks);
    let large = areas.partition_point(|area| area.chunks.len() >= MIN_DRAWN);
    let mut others = areas.split_off(large.clamp(1, MAX_DRAWN).min(areas.len()));
    for area in &areas {
        draw_area(page, area)?;
    }
    if !others.is_empty() {
        page.line("\n  elsewhere:")?;
    }
    others.sort_by_key(|area| marked(&area.chunks) == 0);
    let unlisted = others.split_off(MAX_LISTED.min(others.len()));
    for area in &others {
        page.line(&format!("  {}", area.describe()))?;
    }
    if unlisted.is_empty() {
        return Ok(());
    }
    let places = words::count(unlisted.len() as u64, "more place");
    let rest: Vec<Chunk> = unlisted.into_iter().flat_map(|area| area.chunks).collect();
    page.line(&format!(
        "  and {places}: {}; --json lists all",
        count(&rest)
    ))
}

fn draw_area(page: &mut Page, area: &Area) -> Result<()> {
    page.line(&format!("\n  {}", area.describe()))?;
    let scale = area.scale();
    if scale > 1 {
        page.line(&format!(
            "  each mark is the worst of {scale} by {scale} chunks"
        ))?;
    }
    let rows = area.rows();
    let columns = rows[0].len();
    // A character is about half as wide as it is high.
    let is_spaced = 2 * columns as i64 <= MAX_COLUMNS;
    let gap = if is_spaced { " " } else { "" };
    let block = |first: &i64, cell: usize| (first + cell as i64 * scale) * BLOCKS_PER_CHUNK;
    let mut ruler = format!("{:>LABEL_WIDTH$} ", "x");
    for column in (0..columns).step_by(COLUMNS_PER_LABEL / (1 + gap.len())) {
        let label = format!("|{}", block(area.x.start(), column));
        ruler += &format!("{label:COLUMNS_PER_LABEL$}");
    }
    page.line(ruler.trim_end())?;
    for (index, row) in rows.iter().enumerate() {
        let label = format!("z {}", block(area.z.start(), index));
        let mut line = format!("{label:>LABEL_WIDTH$} ").into_bytes();
        for mark in row {
            let (symbol, color) = symbol(*mark);
            page.style.paint(&mut line, color, symbol);
            line.extend_from_slice(gap.as_bytes());
        }
        page.write(&[line.trim_ascii_end(), b"\n"].concat())?;
    }
    Ok(())
}
