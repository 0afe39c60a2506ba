//! The two 32-bit CRCs, and the algebra that finds flipped bits and checksummed spans.

mod correction;
mod crc;
mod flip;
mod span;

pub use correction::{Confirmation, FlipMatch};
pub use crc::{Crc, ReverseCrc, mask, unmask};
pub use flip::BitPlace;
pub use span::SpanCrcs;
