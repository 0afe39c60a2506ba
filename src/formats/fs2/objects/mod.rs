//! The objects of one transaction. A bad one does not cost its neighbours.

mod body;
mod correction;
mod reader;
mod salvage;

pub use body::TransactionBody;
pub use reader::{Outcome, read};
