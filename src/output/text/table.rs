//! Rows of named values as aligned columns of text.

use anyhow::Result;

use crate::event::Value;
use crate::output::out::Out;
use crate::output::printer::Printer;
use crate::output::style::QUIET;
use crate::output::value;
use crate::words;

/// A longer cell does not widen its column.
const MAX_WIDTH: usize = 48;

#[derive(Default)]
struct Column {
    width: usize,
    has_text: bool,
}

impl Printer {
    /// Each row is a map with the same names, which become the titles.
    pub fn table(&mut self, rows: &[Value<'_>]) -> Result<()> {
        let mut lines: Vec<Vec<String>> = Vec::new();
        let mut columns: Vec<Column> = Vec::new();
        for row in rows {
            let Value::Map(cells) = row else { continue };
            if lines.is_empty() {
                lines.push(
                    cells
                        .iter()
                        .map(|(name, _)| name.replace('_', " "))
                        .collect(),
                );
                columns.resize_with(cells.len(), Column::default);
            }
            for (column, (_, cell)) in columns.iter_mut().zip(cells) {
                column.has_text |= !matches!(cell, Value::Number(_) | Value::Null);
            }
            lines.push(
                cells
                    .iter()
                    .map(|(_, cell)| self.cell(cell))
                    .collect::<Result<_>>()?,
            );
        }
        for line in &lines {
            for (column, cell) in columns.iter_mut().zip(line) {
                column.width = column.width.max(cell.chars().count().min(MAX_WIDTH));
            }
        }
        for (index, line) in lines.iter().enumerate() {
            let mut text = String::new();
            for (&Column { width, has_text }, cell) in columns.iter().zip(line) {
                text += &if has_text {
                    format!("  {cell:width$}")
                } else {
                    format!("  {cell:>width$}")
                };
            }
            let color = if index == 0 {
                QUIET
            } else {
                owo_colors::Style::new()
            };
            self.style
                .paint(&mut self.out.buffer, color, text.trim_end());
            self.out.write(b"\n")?;
        }
        Ok(())
    }

    fn cell(&self, value: &Value<'_>) -> Result<String> {
        match value {
            Value::Null => return Ok("-".into()),
            Value::Number(number) => return Ok(words::grouped(*number)),
            _ => {}
        }
        let mut out = Out::held();
        value::value(&mut out, self.style.bytes, value)?;
        let mut text = Vec::new();
        out.drain(|piece| {
            text.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(String::from_utf8_lossy(&text).into_owned())
    }
}
