//! Reads any log: takes over where the healthy reader stops, until that can go on.
//!
//! `steps` finds each fragment or damaged stretch, `joining` makes records of the fragments, and
//! `delivery` sends those. They share the `state`, which holds damage back until it is reported.

mod appends;
mod chains;
mod delivery;
mod diagnosis;
mod follow;
pub mod guess;
mod joining;
mod loss;
mod record;
mod resync;
mod state;
mod steps;

pub use state::Salvager;
