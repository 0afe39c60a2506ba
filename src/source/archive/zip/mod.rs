//! The zip format: its central directory, its members, and the salvage of an archive without a directory.

pub mod directory;
pub mod member;
pub mod salvage;
pub mod unpack;
