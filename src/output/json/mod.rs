//! JSON Lines.

pub mod events;
pub mod record;
pub mod string;
