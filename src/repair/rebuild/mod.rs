//! `recover -o` on a folder: a new database from what survives of an old one. Start at `database`.

pub mod database;
mod families;
pub mod new_database;
mod not_copied;
mod rocks;
mod survivors;
mod tables;
