//! What the inventory has found of a file that is not simply what its name says.

use crate::database::standing::Membership;

pub struct Placement {
    pub membership: Membership,
    pub has_live_name: bool,
    pub table: Option<u64>,
    pub fault: Option<&'static str>,
}
