//! Restores one file, byte for byte where that can be proved.

mod donors;
mod file;
mod strangers;

pub use crate::formats::restore::Listed;
pub use donors::Donors;
pub use file::{Restoration, Target, restore};
