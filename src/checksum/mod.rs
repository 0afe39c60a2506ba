//! The two 32-bit CRCs, and the algebra that finds flipped bits and checksummed spans.

mod crc;
mod flip;
mod span;

pub use crc::{Crc, ReverseCrc, mask, unmask};
pub use flip::{BitPlace, MAX_CORRECTED};
pub use span::SpanCrcs;
