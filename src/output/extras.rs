//! What a command knows about a record beyond its own bytes.

use crate::event::Meaning;

#[derive(Clone, Copy, Default)]
pub struct Extras<'a> {
    /// From `history`.
    pub state: Option<&'static str>,
    pub is_leftover: bool,
    pub meaning: Option<&'a Meaning<'a>>,
}
