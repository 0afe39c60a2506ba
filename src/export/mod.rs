//! Results that are no databases: saved streams and attachments.

mod attachments;
mod streams;

pub use attachments::AttachmentFolder;
pub use streams::{StreamFolder, prepare_stream_folder, recover_streams};
