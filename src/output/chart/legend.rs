//! Says what the symbols and the axis of some charts mean.

use std::collections::BTreeSet;

use anyhow::Result;

use super::bar::Cell;
use super::model::Chart;
use crate::output::cut_line::columns;
use crate::output::printer::Printer;
use crate::output::terminal;

const MEANINGS: [(Cell, &str); 5] = [
    (Cell::Keys, "a file's keys"),
    (Cell::Unused, "not in use"),
    (Cell::Lost, "keys at stake"),
    (Cell::LostSomewhere, "loss, place unknown"),
    (Cell::Missing, "missing"),
];
const GAP: &str = "   ";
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
            if column == 0 || column + GAP.len() + needed > terminal::width() {
                out.push(b'\n');
                column = 0;
            } else {
                out.extend_from_slice(GAP.as_bytes());
                column += GAP.len();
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
