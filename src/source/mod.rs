//! Read-only, positional reads of files, devices and pipes.

mod input;
mod window;

#[cfg(test)]
pub use input::tests;
pub use input::{Opened, SECTOR, Source};
pub use window::Window;
