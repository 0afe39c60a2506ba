//! JSON Lines.

pub mod record;
pub mod string;
