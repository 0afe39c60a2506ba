//! A picture of a database: its files as bars over an axis of keys, and what their damage may cost.

mod bar;
mod chart;
pub mod file;
mod model;
mod stake;
mod structure;
pub mod world;

pub use model::{Chart, ChartFile, ChartGroup, Health, Span};
pub use stake::{Neighbours, Stake};
