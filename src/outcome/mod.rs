//! What a run has found and done, as plain values. `report/` works them out and `output/` writes them.

mod kinds;
mod repair;

pub use kinds::Outcome;
pub use repair::{Change, Instructions, Loss, RepairTotals, WrittenCopy, WrittenDatabase};
