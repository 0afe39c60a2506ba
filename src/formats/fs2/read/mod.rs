//! Reads a segment by its own framing. Begin with `reader`; `pieces` runs it on all cores.

pub mod chain;
mod counting;
pub mod pieces;
mod reader;
pub mod segment;
mod tid_order;
