//! Writes new segments, and the clean copy of a damaged one.

pub mod copier;
mod writer;
