//! Merges the versions of a database's files by key, newest first, in bounded memory.
//!
//! 1. `collector` reads each file once. Of a table in key order, `scan` notes only where the trusted
//!    blocks lie. Logs and other tables go through `sorter` into pages of scratch space. Each is now a `run`.
//! 2. Where very many runs hold the same keys, `overlap` merges some of them first.
//! 3. `parts` divides the keys into ranges, which threads can merge side by side.
//! 4. In a part, each run gets a `cursor`, and `heap` takes the smallest key and its highest sequence
//!    number from the cursors.
//! 5. `rows` drops copies and hands out the rest one at a time, each with its state from `states`.
//!
//! With a table that holds `a#1=x b#2=y`, and a log that holds `b#3` (a deletion) and `a#4=z`, the
//! result is `a#4` live, `a#1` superseded, `b#3` tombstone, `b#2` deleted.

mod collector;
mod cursor;
mod heap;
mod overlap;
mod page;
mod parts;
mod place;
mod prepared;
mod ranges;
mod rows;
mod run;
mod scan;
mod sorter;
mod states;
mod store;
mod write_order;

pub use collector::Collector;
pub use parts::Part;
pub use prepared::Merge;
pub use rows::{Holder, Row, Rows};
pub use scan::{MergeInput, TableScan};
pub use states::{Rules, State};
pub use write_order::WriteOrder;
