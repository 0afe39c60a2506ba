//! Restores one file, byte for byte where that can be proved.

mod donors;
mod file;

pub use crate::formats::restore::Listed;
pub use donors::Donors;
pub use file::{Restoration, Target, restore};
