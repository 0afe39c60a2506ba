//! One file: restored byte for byte where that can be proved, or else copied clean.

pub mod copy;
mod donors;
mod restore;

pub use crate::formats::restore::Listed;
pub use donors::Donors;
pub use restore::{Restoration, Target, restore};
