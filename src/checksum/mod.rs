//! The two 32-bit CRCs, and the algebra that finds flipped bits and checksummed spans.

mod correction;
mod crc;
mod flip;
mod insertion;
mod joint;
mod span;

pub use correction::{Confirmation, FlipMatch, is_beyond_chance};
pub use crc::{Crc, ReverseCrc, mask, unmask};
pub use flip::BitPlace;
pub use insertion::{Shortened, choices};
pub use joint::JointCrc;
pub use span::SpanCrcs;
