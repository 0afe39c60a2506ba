//! Converts a block to LevelDB's rows of entries, which is the only layout that the reader knows.
//!
//! RocksDB can keep a block's values apart from its keys, and Pebble's newer blocks are columnar.
//! The types of the columns say what block it is:
//!
//! | Block | An entry's key | Its value |
//! |---|---|---|
//! | Data | prefix, suffix and trailer | as stored; `ELSEWHERE` in the kind marks a reference |
//! | Index | the separator, and a trailer that sorts last | the handle |
//! | Metaindex, properties | the name | as stored |
//! | Ranges | the start and a trailer | the end |

use super::columns::{Columns, Shape, Type};
use super::entries::{HAS_SEPARATE_VALUES, Lengths, WORD, split_flagged};
use super::handle::Handle;
use crate::bytes::{Cursor, le32, put_varint};
use crate::formats::lsm::codec::Failure;
use crate::formats::lsm::key::SUFFIX;

/// Set in the kind of a put whose value is a prefix byte and a reference. No stored kind has it.
pub const ELSEWHERE: u8 = 0x80;

/// Key prefix, key suffix, trailer, "the prefix changed", value, "the value is elsewhere", and
/// "a newer version hides it".
pub const DATA: Shape = Shape {
    lead: 4,
    types: &[
        Type::Prefixed,
        Type::Bytes,
        Type::Numbers,
        Type::Bits,
        Type::Bytes,
        Type::Bits,
        Type::Bits,
    ],
};
/// Separator, offset, size and properties.
const INDEX: Shape = Shape {
    lead: 0,
    types: &[Type::Bytes, Type::Numbers, Type::Numbers, Type::Bytes],
};
const NAMES: Shape = Shape {
    lead: 0,
    types: &[Type::Bytes, Type::Bytes],
};
/// Bounds and the first row of each; then trailer, suffix and value. The lead counts the bounds.
pub const RANGES: Shape = Shape {
    lead: 4,
    types: &[
        Type::Bytes,
        Type::Numbers,
        Type::Numbers,
        Type::Bytes,
        Type::Bytes,
    ],
};

/// One restart point, at the first entry.
const RESTARTS: [u8; 8] = [0, 0, 0, 0, 1, 0, 0, 0];

type Converter = fn(&Columns<'_>, &mut Out<'_>) -> Option<()>;
const BLOCKS: [(Shape, Converter); 4] = [
    (DATA, data),
    (INDEX, index),
    (NAMES, names),
    (RANGES, ranges),
];

/// The shape of the columnar block that begins with `head`.
pub fn shape_of(head: &[u8]) -> Option<Shape> {
    let mut shapes = BLOCKS.iter().map(|&(shape, _)| shape);
    shapes.find(|shape| shape.matches(head))
}

/// Returns `contents` if they are rows already, and otherwise the same entries in `buffer`.
#[inline]
pub fn of<'a>(
    contents: &'a [u8],
    buffer: &'a mut Vec<u8>,
    limit: u64,
) -> Result<&'a [u8], Failure> {
    if shape_of(contents).is_some() {
        return convert_columns(contents, buffer, limit);
    }
    Ok(join_separate_values(contents, buffer).map_or(contents, |()| buffer))
}

/// Writes the entries of a block with separate values to `out`. Returns `None` for any other block.
///
/// ```text
/// | lengths and keys | values | restart points | hash table | offset of the values | count, flags |
/// ```
///
/// An entry at a restart point has the offset of its value after its three lengths.
#[inline]
fn join_separate_values(contents: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let count = le32(contents, contents.len().checked_sub(WORD)?)?;
    if count & HAS_SEPARATE_VALUES == 0 {
        return None;
    }
    let offset_at = contents.len().checked_sub(2 * WORD)?;
    let sections = split_flagged(&contents[..offset_at], count & !HAS_SEPARATE_VALUES)?;
    let values_at = le32(contents, offset_at)? as usize;
    let (keys, values) = sections.entries.split_at_checked(values_at)?;
    let mut restarts = sections.restarts.iter().peekable();
    let mut keys = Cursor::new(keys);
    let mut values = Cursor::new(values);
    out.clear();
    while !keys.is_empty() {
        let entry = keys.rest();
        let position = (keys.position() as u32).to_le_bytes();
        let lengths = Lengths::read(&mut keys)?;
        out.extend_from_slice(&entry[..entry.len() - keys.rest().len()]);
        if restarts.next_if_eq(&&position).is_some() && keys.length()? != values.position() {
            return None;
        }
        out.extend_from_slice(keys.take(lengths.unshared)?);
        out.extend_from_slice(values.take(lengths.value)?);
    }
    out.extend_from_slice(&RESTARTS);
    Some(())
}

fn convert_columns<'a>(
    contents: &[u8],
    buffer: &'a mut Vec<u8>,
    limit: u64,
) -> Result<&'a [u8], Failure> {
    buffer.clear();
    let mut out = Out {
        bytes: buffer,
        limit,
    };
    let converted = BLOCKS.iter().find_map(|&(shape, convert)| {
        // No two rows are the same, so each takes a byte at the least.
        let columns = Columns::open(contents, shape).filter(|it| it.rows <= contents.len())?;
        convert(&columns, &mut out)
    });
    match converted {
        Some(()) => {
            buffer.extend_from_slice(&RESTARTS);
            Ok(buffer)
        }
        None if buffer.len() as u64 > limit => Err(Failure::TooLarge),
        None => Err(Failure::Corrupt),
    }
}

struct Out<'a> {
    bytes: &'a mut Vec<u8>,
    limit: u64,
}

impl Out<'_> {
    /// Returns `None` once the limit is passed.
    #[inline]
    fn add(&mut self, key_parts: &[&[u8]], value: &[u8]) -> Option<()> {
        let key_length = key_parts.iter().map(|part| part.len()).sum();
        for length in [0, key_length, value.len()] {
            put_varint(self.bytes, length as u64);
        }
        for part in key_parts {
            self.bytes.extend_from_slice(part);
        }
        self.bytes.extend_from_slice(value);
        (self.bytes.len() as u64 <= self.limit).then_some(())
    }
}

fn data(columns: &Columns<'_>, out: &mut Out<'_>) -> Option<()> {
    let rows = columns.rows;
    let prefixes = columns.prefixed(0)?;
    let suffixes = columns.bytes(1, rows)?;
    let trailers = columns.numbers(2, rows)?;
    let values = columns.bytes(4, rows)?;
    let are_elsewhere = columns.bits(5)?;
    let mut prefix = Vec::new();
    for row in 0..rows {
        prefixes.advance(row, &mut prefix);
        let mut trailer = trailers.get(row).to_le_bytes();
        if trailer[0] & ELSEWHERE != 0 {
            return None;
        }
        if are_elsewhere.get(row) {
            trailer[0] |= ELSEWHERE;
        }
        out.add(&[&prefix, suffixes.get(row), &trailer], values.get(row))?;
    }
    Some(())
}

fn index(columns: &Columns<'_>, out: &mut Out<'_>) -> Option<()> {
    let rows = columns.rows;
    let separators = columns.bytes(0, rows)?;
    let offsets = columns.numbers(1, rows)?;
    let sizes = columns.numbers(2, rows)?;
    let mut value = Vec::new();
    for row in 0..rows {
        let handle = Handle {
            offset: offsets.get(row),
            size: sizes.get(row),
        };
        value.clear();
        handle.encode(&mut value);
        out.add(&[separators.get(row), &[0; SUFFIX]], &value)?;
    }
    Some(())
}

fn names(columns: &Columns<'_>, out: &mut Out<'_>) -> Option<()> {
    let names = columns.bytes(0, columns.rows)?;
    let values = columns.bytes(1, columns.rows)?;
    (0..columns.rows).try_for_each(|row| out.add(&[names.get(row)], values.get(row)))
}

fn ranges(columns: &Columns<'_>, out: &mut Out<'_>) -> Option<()> {
    // Each row adds two bounds at the most.
    let count = Some(columns.lead()).filter(|&count| count <= 2 * columns.rows)?;
    let bounds = columns.bytes(0, count)?;
    let first_rows = columns.numbers(1, count)?;
    let trailers = columns.numbers(2, columns.rows)?;
    let last_row = first_rows.get(count.saturating_sub(1));
    if !first_rows.rise() || first_rows.get(0) != 0 || last_row != columns.rows as u64 {
        return None;
    }
    for end in 1..count {
        for row in first_rows.get(end - 1)..first_rows.get(end) {
            let trailer = trailers.get(row as usize).to_le_bytes();
            out.add(&[bounds.get(end - 1), &trailer], bounds.get(end))?;
        }
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::lsm::table::block;
    use crate::formats::lsm::table::find::BlockFinder;
    use crate::formats::lsm::table::find::Scope;

    #[test]
    fn a_mutated_block_is_refused_or_converted_soundly() {
        let table = include_bytes!("../../../../../fixtures/rocks/pebble2-newest/000012.sst");
        let first = BlockFinder::new(table, 0, Scope::Anywhere).at(0).unwrap();
        let sound = snap::raw::Decoder::new().decompress_vec(&table[..first.size]);
        let sound = sound.unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        let mut buffer = Vec::new();
        let mut refused = 0;
        for _ in 0..5000 {
            let mut contents = sound.clone();
            for _ in 0..random.u8(1..4) {
                let reach = [50, contents.len()][random.usize(..2)];
                contents[random.usize(..reach)] = [0, 0x80, 0xff, random.u8(..)][random.usize(..4)];
            }
            match convert_columns(&contents, &mut buffer, 1 << 20) {
                Ok(entries) => assert_eq!(block::check(entries), Ok(())),
                Err(_) => refused += 1,
            }
        }
        assert!((1000..4900).contains(&refused), "{refused}");
    }
}
