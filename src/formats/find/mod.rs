//! Finds structures at any offset. `records` asks every format; the rest are the tools that they share.

pub mod budget;
pub mod lanes;
pub mod offsets;
pub mod records;
