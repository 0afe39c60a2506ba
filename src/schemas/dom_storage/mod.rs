//! Chromium's Local Storage and Session Storage.

mod local;
mod session;

pub use local::{CommitTimes, may_be_item, meaning as local_meaning};
pub use session::SessionRecogniser;
