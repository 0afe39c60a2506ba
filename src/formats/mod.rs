//! Detection, and one decoder for each format. Nothing here prints.
//!
//! `format` says what every format offers, and `detect` decides which one a file has.

pub mod detect;
mod fields;
pub mod find;
mod format;
mod fs2;
mod journald;
mod line_ends;
pub mod lsm;
mod options;
pub mod restore;
mod series;

pub use detect::detector::{Detected, Hints};
pub use detect::recognise::{format_as, recognise};
pub use format::{CopyTarget, Format, FormatName, Role};
pub use line_ends::text_mode::{original, report_text_mode, undo_text_mode};
pub use options::{Depth, Engine, Options};
pub use series::{FoundStream, Series, SeriesFile, SeriesMember, SeriesReader, StreamSink};
