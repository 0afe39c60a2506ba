//! Text, JSON and CSV. This knows events, not formats.

mod csv;
mod cut_line;
mod encoding;
mod escape;
mod fields;
pub mod json;
mod out;
mod pictures;
mod printer;
mod progress;
mod quotes;
mod shell;
mod style;
mod text;
mod transactions;
mod value;

pub use encoding::Encoding;
pub use escape::{escaped, escaped_path, shown, unescape};
pub use fields::Extras;
pub use out::{Out, OutputError};
pub use pictures::file::Picture;
pub use pictures::world::{Mark, Tile};
pub use pictures::{Chart, ChartFile, ChartGroup, Health, Neighbours, Span, Stake};
pub use printer::Printer;
pub use progress::Progress;
pub use shell::shell_word;
pub use style::{Mode, Style};
pub use text::damage::key_range;
pub use text::terminal::width as terminal_width;
pub use text::verdict::{Grade, Verdict};
