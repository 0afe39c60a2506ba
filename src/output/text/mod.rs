//! Text for people.

pub mod damage;
mod findings;
mod heading;
pub mod hex;
pub mod record;
pub mod repair;
mod table;
pub mod terminal;
mod terminal_record;
pub mod verdict;
