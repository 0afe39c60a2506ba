//! Text, JSON and CSV. This knows events, not formats.

mod csv;
mod escape;
mod fields;
mod hex;
mod json;
mod out;
mod picture;
mod printer;
mod progress;
mod structure;
mod text;

pub use escape::{Encoding, escaped, shell_word, unescape};
pub use out::{Out, OutputError};
pub use picture::Picture;
pub use printer::{Printer, Verdict};
pub use progress::Progress;
pub use text::key_range;

use crate::event::Meaning;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Text,
    Json,
    Csv,
}

#[derive(Clone, Copy)]
pub struct Style {
    pub mode: Mode,
    pub bytes: Encoding,
    pub has_color: bool,
    pub has_panels: bool,
}

impl Style {
    /// Appends `text`, in colour if that is on.
    #[inline]
    fn paint(self, out: &mut Vec<u8>, color: owo_colors::Style, text: &str) {
        if self.has_color {
            out.extend_from_slice(color.style(text).to_string().as_bytes());
        } else {
            out.extend_from_slice(text.as_bytes());
        }
    }
}

/// What a command knows about a record beyond its own bytes.
#[derive(Clone, Copy, Default)]
pub struct Extras<'a> {
    /// From `history`.
    pub state: Option<&'static str>,
    pub is_leftover: bool,
    pub meaning: Option<&'a Meaning>,
}
