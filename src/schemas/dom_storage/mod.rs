//! Chromium's Local Storage and Session Storage.

mod local;
mod session;

pub use local::{CommitTimes, meaning as local_meaning};
pub use session::SessionRecogniser;
