//! The bytes of a segment: its header, and the fixed parts of its records.

pub mod dialect;
pub mod frame;
pub mod header;
pub mod marker;
pub mod object;
pub mod transaction;
