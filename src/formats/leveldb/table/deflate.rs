//! Tells by its first bytes whether a deflate stream can be a block, whose contents begin with a zero.

#[inline]
pub fn starts_zlib(bytes: &[u8]) -> bool {
    matches!(bytes, [method, flags, stream @ ..]
        if method & 0x8f == 8 && flags & 0x20 == 0
            && u16::from_be_bytes([*method, *flags]).is_multiple_of(31) && starts_deflate(stream))
}

/// A stored block, a fixed-code block whose first symbol is a zero, or a dynamic one whose counts
/// of codes are in range. Among 30 distance codes one has at most four bits, and that length is the
/// twelfth that a dynamic block describes, so it describes at least twelve.
#[inline]
pub fn may_start_deflate(head: &[u8; 4]) -> bool {
    ((head[0] <= 1) & (head[1] == !head[3]))
        | ((head[0] & 0xfe == 0x62) & (head[1] & 7 == 0))
        | ((head[0] & 6 == 4) & (head[0] < 0xf0) & (head[1] & 0x1f < 30) & (head[2] & 1 == 1))
}

/// For four three-bit code lengths, the share of all codes that they take, in 128ths.
static CODE_SPACE: [u16; 4096] = {
    let (mut table, mut lengths) = ([0; 4096], 1);
    while lengths < table.len() {
        table[lengths] = (128 >> (lengths & 7) & 127) + table[lengths >> 3];
        lengths += 1;
    }
    table
};

pub fn starts_deflate(bytes: &[u8]) -> bool {
    bytes.first_chunk().is_some_and(may_start_deflate) && has_deflate_header(bytes)
}

/// For `bytes` that pass `may_start_deflate`.
#[inline(always)]
pub fn has_deflate_header(bytes: &[u8]) -> bool {
    let Some(&[first, second, ref rest @ ..]) = bytes.first_chunk::<10>() else {
        return false;
    };
    let rest = u64::from_le_bytes(*rest);
    if first & 6 != 4 {
        return first > 1 || rest as u8 == !(rest >> 16) as u8;
    }
    // The code that a dynamic block's lengths are written in must use all of the code space.
    let count = 4 + (u64::from(second >> 5) | (rest & 1) << 3);
    let lengths = rest >> 1 & ((1 << (3 * count)) - 1);
    (0..5)
        .map(|group| CODE_SPACE[(lengths >> (12 * group) & 0xfff) as usize])
        .sum::<u16>()
        == 128
}
