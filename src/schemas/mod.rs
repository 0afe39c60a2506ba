//! What keys and values mean to the programs that stored them.
//!
//! `schema` says what every schema offers, and `recognise` lists them.

mod dom_storage;
pub mod indexeddb;
mod recognise;
mod schema;
mod text;

pub use dom_storage::CommitTimes;
pub use recognise::Meanings;
