//! `recover -o` on a folder: a new database from what survives of an old one.
//!
//! 1. `database` reads the old one into a merge.
//! 2. `fill` takes the merge part by part, on all cores, and `survivors` chooses the versions to keep.
//! 3. `new_database` writes those into tables, or into a log where their order is not known.
//!
//! Each block is unpacked twice: to report damage and check the order of its keys, and to merge.
//! With the packing and syncing of the result, that is what limits the speed.

pub mod database;
mod fill;
mod new_database;
mod not_copied;
mod survivors;
