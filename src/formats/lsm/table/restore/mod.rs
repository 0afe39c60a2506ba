//! Restores a table byte for byte. Start at `table`.
//!
//! | Job | Files |
//! |---|---|
//! | What survives, and which copies agree with it | `survivors` |
//! | Blocks and the footer | `restorer`, `blocks`, `footer` |
//! | A whole table by its entry in the MANIFEST | `listed` |
//! | The rare cases: a lost index, disk images, text-mode damage | `regenerate`, `image`, `scattered`, `line_ends` |

mod blocks;
mod footer;
mod image;
mod line_ends;
mod listed;
mod regenerate;
mod restorer;
mod scattered;
mod survivors;
mod table;

pub use image::is_image;
pub use line_ends::find_lost_crs;
pub use listed::possible_sizes;
pub use table::restore;
