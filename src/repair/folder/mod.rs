//! `repair`: the user's own files, with as little changed as can be.
//!
//! 1. `tree` walks the input, whose damage has been found before.
//! 2. `database` repairs each damaged database: its `manifest`, `blob_files`, `tables` and `logs`. If the
//!    MANIFEST cannot be had, `derive` works out a new one, with `levels`. `loose` repairs any other
//!    damaged file, and `members` settles those that fail their archive's CRC.
//! 3. Each changed file is written to the `workspace`, and `check` verifies it there.
//! 4. The other files are copied, `packing` writes any archives, and the whole appears under its name.

mod backup;
mod blob_files;
mod check;
mod context;
mod database;
mod derive;
mod instructions;
mod levels;
mod logs;
mod loose;
mod manifest;
mod members;
mod packing;
mod report;
mod rewrite;
mod tables;
mod tree;
mod workspace;

pub use tree::{Damaged, RepairRequest, repair_file, repair_tree};
