//! Everything that writes: staged output, clean copies, rebuilt databases and saved streams.

mod archive;
mod attachments;
mod copy;
mod digest;
mod family_list;
mod filling;
mod mend;
mod new_database;
mod new_tables;
mod not_copied;
mod original;
mod read_back;
mod rebuild;
mod restore;
mod rocks_database;
mod staging;
mod streams;
mod survivors;

pub use attachments::AttachmentFolder;
pub use copy::copy_file;
pub use mend::{Damaged, RepairRequest, repair_file, repair_tree};
pub use rebuild::{RebuildRequest, rebuild_database};
pub use staging::check_new;
pub use streams::{StreamFolder, prepare_stream_folder, recover_streams};
