//! How the user asked the output to look.

use owo_colors::Style as Color;

use super::encoding::Encoding;

pub const BAD: Color = Color::new().red().bold();
pub const GOOD: Color = Color::new().green();
pub const WARN: Color = Color::new().yellow();
pub const QUIET: Color = Color::new().dimmed();
pub const TITLE: Color = Color::new().bold();

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Text,
    Json,
    Csv,
    /// Nothing is printed but errors.
    Silent,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Style {
    pub mode: Mode,
    /// For keys and values.
    pub bytes: Encoding,
    pub has_color: bool,
    /// Hex panels follow each record.
    pub has_panels: bool,
    /// The text goes to a terminal.
    pub is_terminal: bool,
    /// Its width, unless `--full` asks that nothing be left out.
    pub cut_width: Option<u16>,
}

impl Style {
    /// Text as it goes to a file or a pipe, with no flag that changes it.
    pub const PLAIN_TEXT: Self = Self {
        mode: Mode::Text,
        bytes: Encoding::Escaped,
        has_color: false,
        has_panels: false,
        is_terminal: false,
        cut_width: None,
    };

    /// Appends `text`, in colour if that is on.
    #[inline]
    pub(super) fn paint(self, out: &mut Vec<u8>, color: Color, text: &str) {
        if self.has_color {
            out.extend_from_slice(color.style(text).to_string().as_bytes());
        } else {
            out.extend_from_slice(text.as_bytes());
        }
    }

    pub(super) fn painted(self, color: Color, text: &str) -> String {
        let mut painted = Vec::new();
        self.paint(&mut painted, color, text);
        String::from_utf8_lossy(&painted).into_owned()
    }
}
