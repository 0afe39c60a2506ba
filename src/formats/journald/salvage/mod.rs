//! Goes on past bytes in which no record is sound. The two versions leave different evidence.

mod loss;
mod resync;
pub mod v1;
pub mod v2;
