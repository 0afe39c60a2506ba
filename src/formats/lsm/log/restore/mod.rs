//! Restores a log or a MANIFEST byte for byte. Start at `fill`.

mod donors;
mod fill;
pub mod line_ends;

pub use donors::first_checksum;
pub use fill::restore;
