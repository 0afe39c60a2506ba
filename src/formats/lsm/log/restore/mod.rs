//! Restores a log or a MANIFEST byte for byte. Start at `fill`. `line_ends` is for text-mode
//! damage.

mod donors;
mod fill;
mod line_ends;

pub use donors::first_checksum;
pub use fill::restore;
pub use line_ends::{find_lost_crs, has_kept_its_length};
