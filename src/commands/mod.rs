//! One file for each subcommand, with its arguments. They consume events and parse no bytes.

mod arguments;
mod carve;
mod command;
mod common;
mod dump;
mod history;
mod info;
mod manual;
mod map;
mod recover;
mod verify;

pub use carve::Carve;
pub use command::Command;
pub use common::Common;
pub use dump::Dump;
pub use history::History;
pub use info::Info;
pub use manual::{Completions, Man};
pub use map::Map;
pub use recover::Recover;
pub use verify::Verify;
