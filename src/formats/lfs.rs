//! Git LFS pointers, which a checkout leaves in place of files that were not fetched.

use crate::source::Source;

const START: &[u8; 23] = b"version https://git-lfs";

pub const ADVICE: &str = "a Git LFS pointer, not the file itself; `git lfs pull` fetches that";

pub fn is_pointer(source: &Source) -> bool {
    source.array(0).is_ok_and(|start| start == Some(*START))
}
