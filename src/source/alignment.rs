//! Where in a buffer to put a file's bytes, so that the system copies them at full speed.
//!
//! Some processors copy five times slower if source and target lie a few bytes apart within their
//! pages, and a large allocation begins 16 bytes into one. So each byte gets the same place in a
//! cache line that it has in the system's cache of the file.

/// A buffer needs this many bytes more than it is to hold.
pub const CACHE_LINE: usize = 64;

/// The index in `buffer` at which to put the file's byte at `offset`. It is below `CACHE_LINE`.
pub fn aligned_index(buffer: &[u8], offset: u64) -> usize {
    (offset as usize).wrapping_sub(buffer.as_ptr().addr()) % CACHE_LINE
}

/// Makes `storage` large enough, and returns `length` bytes of it to read into from `offset` on.
pub fn aligned_buffer(storage: &mut Vec<u8>, offset: u64, length: usize) -> &mut [u8] {
    if storage.len() < length + CACHE_LINE {
        // New zeroed pages cost nothing until they are used.
        *storage = vec![0; length + CACHE_LINE];
    }
    let first = aligned_index(storage, offset);
    &mut storage[first..][..length]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_begins_where_its_offset_does_in_a_cache_line() {
        let mut storage = Vec::new();
        for (offset, length) in [(0, 10), (77, 1 << 20), (4096, 5), (u64::MAX, 0)] {
            let buffer = aligned_buffer(&mut storage, offset, length);
            assert_eq!(buffer.len(), length);
            assert_eq!(buffer.as_ptr().addr() as u64 % 64, offset % 64);
        }
    }
}
