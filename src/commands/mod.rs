//! One file for each subcommand, with its arguments. They parse no bytes, and word no output.

mod arguments;
mod carve;
mod cli;
mod common;
mod dump;
mod history;
mod info;
mod manual;
mod map;

mod recover;
mod repair;
mod verify;
mod wildcards;

pub use cli::Request;
