//! Fits text to the terminal's width.

use anyhow::Result;

use crate::output::cut_line::columns;
use crate::output::out::Out;
use crate::output::printer::Printer;

pub const USUAL_WIDTH: usize = 80;
const MIN_WIDTH: usize = 24;
/// Begins each further part of a broken line.
const INDENT: &str = "    ";

/// As `COLUMNS` gives it, or else the terminal.
pub fn width() -> usize {
    let stated = std::env::var("COLUMNS").ok();
    let stated = stated.and_then(|columns| columns.parse().ok());
    let width = stated.or_else(measured_width).unwrap_or(USUAL_WIDTH);
    width.max(MIN_WIDTH)
}

fn measured_width() -> Option<usize> {
    let (terminal_size::Width(width), _) = terminal_size::terminal_size_of(std::io::stdout())?;
    Some(width.into())
}

impl Printer {
    /// Runs `print`, and breaks the lines of its text that are wider than the terminal.
    pub fn wrapped<T>(&mut self, print: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if !self.is_text() {
            return print(self);
        }
        let (result, held) = self.hold(print);
        self.append_wrapped(held)?;
        result
    }

    /// Like `append`, but breaks lines that are wider than the terminal.
    pub fn append_wrapped(&mut self, held: Out) -> Result<()> {
        let width = width();
        let mut line = Vec::new();
        held.drain(|piece| {
            for part in piece.split_inclusive(|&byte| byte == b'\n') {
                line.extend_from_slice(part);
                if line.ends_with(b"\n") {
                    let wrapped = wrap(&String::from_utf8_lossy(&line), width);
                    line.clear();
                    self.write(wrapped.as_bytes())?;
                }
            }
            Ok(())
        })
    }
}

fn wrap(line: &str, width: usize) -> String {
    let mut wrapped = String::new();
    let mut column = 0;
    for word in line.trim_end_matches('\n').split_inclusive(' ') {
        if column + columns(word.trim_end()) > width && column > INDENT.len() {
            wrapped.truncate(wrapped.trim_end().len());
            wrapped.push('\n');
            wrapped += INDENT;
            column = INDENT.len();
        }
        wrapped += word;
        column += columns(word);
    }
    wrapped + "\n"
}
