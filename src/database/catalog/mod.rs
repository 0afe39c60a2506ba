//! The files that say what a database consists of: CURRENT or its marker, the MANIFEST and OPTIONS.

pub mod backup;
pub mod current;
pub mod engine;
pub mod listing;
pub mod manifest;
pub mod markers;
pub mod options_file;
pub mod parts;
pub mod replay;
pub mod table;
