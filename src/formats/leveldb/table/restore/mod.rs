//! Restores a table byte for byte. Start at `table`.
//!
//! | Job | Files |
//! |---|---|
//! | What survives, and which copies agree with it | `survey` |
//! | Blocks and the footer | `blocks`, `tail` |
//! | Searching disk images | `image` |
//! | A whole table by its entry in the MANIFEST | `listed` |

mod blocks;
mod image;
mod listed;
mod mend;
mod survey;
mod table;
mod tail;

pub use image::is_image;
pub use table::restore;
