//! Detection, and one decoder for each format. Nothing here prints.
//!
//! `format` says what every format offers, `detector` how it is recognised, and `detect` lists them.

mod budget;
mod detect;
mod detector;
mod fields;
mod format;
mod fs2;
mod journald;
mod lanes;
pub mod lfs;
pub mod lsm;
mod name;
mod neighbours;
mod offset_scan;
mod options;
pub mod restore;
mod returns;
mod ruined_start;
pub mod search;
mod series;
mod text_mode;

pub use detect::{format_as, recognise};
pub use detector::{Detected, Hints};
pub use format::{CopyTarget, Format, Role};
pub use name::FormatName;
pub use options::{Depth, Engine, Options};
pub use series::{FoundStream, Series, SeriesFile, SeriesMember, SeriesReader, StreamSink};
pub use text_mode::{original, report_text_mode, undo_text_mode};
