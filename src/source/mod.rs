//! Read-only, positional reads of files, devices and pipes.

mod closed;
mod input;
mod line_ends;
mod patched;
mod spliced;
mod stripped;
mod window;

pub use closed::ClosedSource;
#[cfg(test)]
pub use input::tests;
pub use input::{Opened, SECTOR, Source};
pub use line_ends::LineEnds;
pub use patched::Patched;
pub use spliced::{Splice, Splices};
pub use stripped::{ChunkStarts, Stripped};
pub use window::Window;
