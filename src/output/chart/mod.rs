//! A picture of a database: its files as bars over an axis of keys, and what their damage may cost.

mod bar;
mod legend;
mod model;
mod rows;
mod shorten;
mod stake;

pub use model::{Chart, ChartFile, ChartGroup, Health, Span};
pub use stake::{Neighbours, Stake};
