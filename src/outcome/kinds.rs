//! Everything that a run can tell, apart from records.

use super::repair::{Change, RepairTotals, WrittenCopy, WrittenDatabase};

pub enum Outcome {
    /// `repair` leaves the file as it is.
    Kept,
    Changed(Change),
    RepairTotals(RepairTotals),
    WrittenCopy(WrittenCopy),
    WrittenDatabase(WrittenDatabase),
}
