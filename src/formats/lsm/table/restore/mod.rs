//! Restores a table byte for byte. Start at `table`.
//!
//! | Job | Files |
//! |---|---|
//! | What survives, and which copies agree with it | `survey` |
//! | Blocks and the footer | `mend`, `blocks`, `tail` |
//! | The end of RocksDB's and Pebble's tables | `rocks` |
//! | A lost index, from the data | `regenerate` |
//! | Searching disk images | `image`, `scattered` |
//! | A whole table by its entry in the MANIFEST | `listed` |

mod blocks;
mod image;
pub mod line_ends;
mod listed;
mod regenerate;
mod restorer;
mod rocks;
mod scattered;
mod survivors;
mod table;
mod tail;

pub use image::is_image;
pub use listed::possible_sizes;
pub use table::restore;
