//! The streams that records belong to: the checks of their order, and their assembly.

pub mod assembled;
pub mod assembler;
pub mod endings;
pub mod open_stream;
pub mod order;
