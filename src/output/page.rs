//! Where the formats write, and for text the waiting heading, the label and the terminal's width.

use std::path::PathBuf;

use anyhow::Result;

use super::cut_line::columns;
use super::out::Out;
use super::style::Style;

pub const USUAL_WIDTH: usize = 80;
const MIN_WIDTH: usize = 24;
/// Begins each further part of a broken line.
const INDENT: &str = "    ";

/// The width that `COLUMNS` gives, or else the terminal's own.
pub fn terminal_width() -> usize {
    let stated = std::env::var("COLUMNS").ok();
    let stated = stated.and_then(|columns| columns.parse().ok());
    let width = stated.or_else(measured_width).unwrap_or(USUAL_WIDTH);
    width.max(MIN_WIDTH)
}

fn measured_width() -> Option<usize> {
    let (terminal_size::Width(width), _) = terminal_size::terminal_size_of(std::io::stdout())?;
    Some(width.into())
}

pub struct Page {
    pub out: Out,
    pub style: Style,
    /// What the records and outcomes are about.
    pub path: PathBuf,
    /// It stands in front of each record and each finding.
    pub label: Vec<u8>,
    /// A heading that is only printed if something follows it.
    pub pending_heading: Vec<u8>,
}

impl Page {
    /// Writes whole lines.
    pub fn write(&mut self, lines: &[u8]) -> Result<()> {
        if !lines.is_empty() {
            self.out.buffer.append(&mut self.pending_heading);
        }
        self.out.write(lines)
    }

    /// Whatever `line` has from a file must already be escaped.
    pub fn line(&mut self, line: &str) -> Result<()> {
        self.write(format!("{line}\n").as_bytes())
    }

    pub fn labelled_line(&mut self, line: &str) -> Result<()> {
        self.begin_line();
        self.line(line)
    }

    #[inline(always)]
    pub fn begin_line(&mut self) {
        if !self.pending_heading.is_empty() || !self.label.is_empty() {
            self.out.buffer.append(&mut self.pending_heading);
            self.out.buffer.extend_from_slice(&self.label);
        }
    }

    /// Like `line`, but breaks it if it is wider than the terminal.
    pub fn wrapped_line(&mut self, line: &str) -> Result<()> {
        self.write(wrap(line, terminal_width()).as_bytes())
    }

    /// Writes what was held, and breaks the lines that are wider than the terminal.
    pub fn append_wrapped(&mut self, held: Out) -> Result<()> {
        let width = terminal_width();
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
