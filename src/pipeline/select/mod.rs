//! Which records are shown: the filters, and the meanings that they go by.

pub mod filter;
pub mod pattern;
pub mod selection;
mod utf16_search;
