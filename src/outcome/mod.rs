//! What a run has found and done, as plain values. `report/` works them out, and `output/` writes
//! them.

mod kinds;
mod map;
mod repair;
mod verdict;

pub use kinds::{BadFile, Consumer, Extras, FileRow, History, InText, Outcome};
pub use map::{
    BLOCKS_PER_CHUNK, Bounds, Chart, ChartFile, ChartGroup, Chunk, ChunkState, Dimension, FamilyId,
    FileKind, FolderMap, Group, Health, MappedFile, Neighbours, Span, Stake, Structure, Usage,
    World,
};
pub use repair::{Change, Instructions, Loss, RepairTotals, WrittenCopy, WrittenDatabase};
pub use verdict::{
    Action, FirstDamage, FolderCounts, Grade, NextStep, Overview, Policy, Scope, Status,
    StreamCounts, Totals, Verdict,
};
