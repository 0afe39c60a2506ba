//! Restores a log or a MANIFEST byte for byte. Start at `fill`.

mod belonging;
mod fill;
mod hole;

pub use fill::restore;
pub use hole::first_checksum;
