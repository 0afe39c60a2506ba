//! Read-only, positional reads of files, devices, pipes and the members of archives.

mod alignment;
mod archive;
mod closed;
mod input;
mod line_ends;
mod patched;
mod paths;
mod window;
pub mod windows_names;

pub use alignment::aligned_buffer;
pub use archive::{ArchiveRefusal, Member, Packing, safe_part, set_unpack_limit};
pub use closed::ClosedSource;
pub use input::{Opened, SECTOR, Source};
pub use line_ends::changes::{ChunkStarts, LineEnds, Splice, Splices};
pub use patched::Patched;
pub use paths::{
    Kind, archive_fault, archive_of, canonical, has_archive_name, is_file, is_folder, is_gone,
    is_in_archive, is_unsupported_member, kind, list, member, member_fault, members, old_names,
};
pub use window::Window;

#[cfg(test)]
pub use input::tests;
