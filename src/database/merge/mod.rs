//! Merges the versions of a database's files by key, newest first, in bounded memory.
//!
//! 1. `collector` reads each file once. Of a table in key order it notes only where the trusted
//!    blocks lie (`block_list`). Logs and other tables go through `sorter` into scratch space.
//! 2. Each table, and each sorted run, gets a `cursor`.
//! 3. `heap` takes the smallest key, and its highest sequence number, from the cursors.
//! 4. `states` drops copies and gives each version its state; `family_states` does for RocksDB and Pebble.
//!
//! With a table that holds `a#1=x b#2=y`, and a log that holds `b#3` (a deletion) and `a#4=z`, the
//! result is `a#4` live, `a#1` superseded, `b#3` tombstone, `b#2` deleted.

mod block_list;
mod collector;
mod cursor;
mod family_states;
mod heap;
mod page;
mod place;
mod ranges;
mod sorter;
mod spill;
mod states;
mod store;
mod write_order;

pub use collector::{Collector, MergeInput};
pub use states::{Row, State};
pub use write_order::WriteOrder;
