//! A flaw inside a structure whose checksum holds.

use crate::event::Cause;

#[derive(Clone, Copy)]
pub struct Fault {
    pub cause: Cause,
    pub why: &'static str,
}

impl Fault {
    pub fn new(cause: Cause, why: &'static str) -> Self {
        Self { cause, why }
    }
}
