//! Text, JSON and CSV. This knows events, not formats.

mod csv;
mod damage_text;
mod edit;
mod encoding;
mod escape;
mod extras;
mod fields;
mod findings;
mod heading;
mod hex;
mod json;
pub mod json_string;
mod out;
mod picture;
mod printer;
mod progress;
mod quotes;
mod structure;
mod style;
mod table;
mod terminal;
mod text;
mod text_value;
mod tiles;
mod verdict;

pub use damage_text::key_range;
pub use encoding::Encoding;
pub use escape::{escaped, shell_word, unescape};
pub use extras::Extras;
pub use out::{Out, OutputError};
pub use picture::Picture;
pub use printer::Printer;
pub use progress::Progress;
pub use style::{Mode, Style};
pub use tiles::{Mark, Tile};
pub use verdict::Verdict;
