//! What keys and values mean to the programs that stored them.
//!
//! `schema` says what a schema offers, and `recognise` chooses one.

pub mod bedrock;
mod data;
mod dom_storage;
pub mod indexeddb;
pub mod protobuf;
mod recognise;
mod schema;
mod text;
mod v8;

pub use dom_storage::CommitTimes;
pub use recognise::{Meanings, is_world, title_of};
pub use schema::{StoreId, Stores};
