//! Text, JSON and CSV. This knows events and outcomes, not formats.

mod csv;
mod cut_line;
mod encoding;
mod escape;
mod fields;
pub mod json;
mod out;
mod page;
mod pictures;
mod printer;
mod progress;
mod quotes;
mod shell;
mod style;
mod text;
mod value;

pub use encoding::Encoding;
pub use escape::{escaped, escaped_path, shown, unescape};
pub use out::{Out, OutputError};
pub use page::terminal_width;
pub use printer::Printer;
pub use progress::Progress;
pub use shell::shell_word;
pub use style::{Mode, Style};
