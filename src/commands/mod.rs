//! One file for each subcommand, with its arguments. They consume events and parse no bytes.

mod arguments;
mod carve;
mod cli;
mod common;
mod dump;
mod history;
mod info;
mod manual;
mod map;
mod overview;
mod recover;
mod repair;
mod verify;
mod wildcards;

pub use cli::Request;
