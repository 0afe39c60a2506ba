//! Text for people.

pub mod findings;
pub mod hex;
mod info;
pub mod record;
mod summary;
pub mod verdict;
pub mod writer;
