//! Finds zeroed sectors in bytes that fail their checksum.

/// Fewer zeros than a sector holds are taken for data.
pub const SECTOR: usize = 512;

/// Where the first run of at least `shortest` zeros begins, or a shorter one that ends `bytes`.
pub fn find(bytes: &[u8], shortest: usize) -> Option<usize> {
    let mut run_start = 0;
    for (at, &byte) in bytes.iter().enumerate() {
        if byte != 0 {
            run_start = at + 1;
        } else if at + 1 - run_start >= shortest {
            break;
        }
    }
    (run_start < bytes.len()).then_some(run_start)
}

/// Where a hole begins within the first `length` of `bytes`. It may reach past them.
pub fn find_within(bytes: &[u8], length: usize) -> Option<usize> {
    let searched = bytes.len().min(length.saturating_add(SECTOR));
    find(&bytes[..searched], SECTOR).filter(|&start| start < length)
}
