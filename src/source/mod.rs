//! Read-only, positional reads of files, devices and pipes.

mod closed;
mod input;
mod window;

pub use closed::ClosedSource;
#[cfg(test)]
pub use input::tests;
pub use input::{Opened, SECTOR, Source};
pub use window::Window;
