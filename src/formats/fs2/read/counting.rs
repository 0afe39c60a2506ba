//! A short cut where only checksums are wanted: counts healthy transactions that lie in memory.
//!
//! It reports nothing. A transaction that is unusual in any way is left to `reader`.

use std::ops::Range;

use anyhow::Result;

use super::segment::Segment;
use super::tid_order;
use crate::bytes::starts_with_zeros;
use crate::checksum::JointCrc;
use crate::event::{Event, Sink};
use crate::formats::fs2::layout::dialect::Dialect;
use crate::formats::fs2::layout::header::crosses_boundary;
use crate::formats::fs2::layout::marker::Marker;
use crate::formats::fs2::layout::object::ObjectHeader;
use crate::formats::fs2::layout::transaction::TransactionHeader;

/// So many bytes are counted at a time. If a checksum among them fails, all are left to `reader`.
const STRETCH: u64 = 64 << 10;

/// How far a segment has been read.
#[derive(Clone, Copy)]
pub struct Position {
    pub position: u64,
    pub last_tid: u64,
}

pub struct FastCounter {
    joint: Option<JointCrc>,
    /// How far it has looked.
    end: u64,
}

impl FastCounter {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            joint: dialect.crc.map(JointCrc::new),
            end: 0,
        }
    }

    /// Counts transactions from `reached` on that begin before `end`. `None` if there are none.
    pub fn count(
        &mut self,
        segment: &mut Segment<'_>,
        alignment: Option<u64>,
        mut reached: Position,
        end: u64,
        sink: &mut dyn Sink,
    ) -> Result<Option<Position>> {
        if reached.position < self.end {
            return Ok(None);
        }
        let frames = &mut segment.frames;
        let dialect = frames.dialect;
        let longest = segment
            .options
            .max_record
            .min(segment.budget.left(reached.position));
        let end = end.min(reached.position + STRETCH);
        let mut transactions = 0;
        let mut objects = 0;
        while reached.position < end
            && let bytes = frames.near.held_from(reached.position)
            && let Some(header) = healthy_transaction(bytes, dialect, &mut self.joint)
            && header.length <= longest
            && let next = reached.position + header.length
            && frames.trailing_length(next)? == Some(header.length)
            && !crosses_boundary(alignment, reached.position..next)
            && tid_order::is_in_order(frames, reached.last_tid, header.tid, next)?
        {
            reached = Position {
                position: next,
                last_tid: header.tid,
            };
            transactions += 1;
            objects += u64::from(header.count);
        }
        self.end = reached.position;
        let do_checksums_hold = self.joint.as_mut().is_none_or(JointCrc::finish);
        if !do_checksums_hold || transactions == 0 {
            return Ok(None);
        }
        sink.event(&Event::CountedUnchecked(transactions))?;
        sink.event(&match dialect.crc {
            Some(_) => Event::Counted(objects),
            None => Event::CountedUnchecked(objects),
        })?;
        Ok(Some(reached))
    }
}

/// The header of the record that `bytes` begin with, if that is a committed transaction in which
/// `reader` would find nothing to report. Its frame, and the order of its tid, are not looked at.
/// Its checksums are left to `joint`.
#[inline(always)]
fn healthy_transaction(
    bytes: &[u8],
    dialect: Dialect,
    joint: &mut Option<JointCrc>,
) -> Option<TransactionHeader> {
    Marker::parse(bytes).filter(|marker| marker.is_exact && marker.state.is_committed())?;
    let header = TransactionHeader::parse(bytes, dialect)?;
    if header.length > bytes.len() as u64 {
        return None;
    }
    let body_end = header.length.checked_sub(dialect.length_width())?;
    let mut data_end = TransactionHeader::size(dialect) + header.metadata.total();
    for _ in 0..header.count {
        let at = dialect.padded(data_end);
        if at > body_end || !is_padding(bytes, data_end..at) {
            return None;
        }
        let rest = &bytes[at as usize..];
        let object = ObjectHeader::parse(rest, dialect).filter(|it| it.belongs(at, &header))?;
        data_end = at + ObjectHeader::size(dialect) + object.length;
        if data_end > body_end {
            return None;
        }
        let data = rest[ObjectHeader::size(dialect) as usize..].get(..object.length as usize)?;
        if let Some(joint) = joint {
            joint.add(data, object.checksum);
        }
    }
    let fits = dialect.framed(data_end) == header.length;
    (fits && is_padding(bytes, data_end..body_end)).then_some(header)
}

#[inline(always)]
fn is_padding(bytes: &[u8], range: Range<u64>) -> bool {
    let rest = bytes.get(range.start as usize..);
    rest.is_some_and(|rest| starts_with_zeros(rest, (range.end - range.start) as usize))
}

#[cfg(test)]
mod tests {
    use crate::event::{Event, FnSink, Tally};
    use crate::formats::fs2::layout::header::HEADER_SIZE;
    use crate::formats::fs2::{Dialect, decode};
    use crate::formats::{Depth, Options};
    use crate::source::Source;

    /// The findings and the counts, and how many records were decoded.
    fn read(bytes: &[u8], dialect: Dialect, depth: Depth) -> (String, u64) {
        let mut findings = String::new();
        let mut tally = Tally::default();
        let mut decoded = 0;
        let mut sink = FnSink(|event: &Event<'_>| {
            tally.count(event);
            match event {
                Event::Record(_) => decoded += 1,
                Event::Damage(it) => findings += &format!("{} {}\n", it.offset, it.message),
                Event::Note(it) => findings += &format!("{} {}\n", it.offset, it.message),
                _ => {}
            }
            Ok(())
        });
        let options = Options {
            depth,
            ..Options::default()
        };
        decode(
            &Source::from_bytes(bytes.to_vec()),
            dialect,
            &options,
            &mut sink,
        )
        .unwrap();
        (format!("{findings}{tally:?}"), decoded)
    }

    #[test]
    fn counting_finds_what_decoding_does_whichever_byte_is_wrong() {
        let segments: [&[u8]; 3] = [
            include_bytes!("../../../../fixtures/fs2/superword.fs2"),
            include_bytes!("../../../../fixtures/fs2/superword-other-reading.fs2"),
            include_bytes!("../../../../fixtures/fs2/byteserver.fs"),
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for segment in segments {
            let dialect = Dialect::detect(&Source::from_bytes(segment.to_vec())).unwrap();
            let (_, when_counting) = read(segment, dialect, Depth::Checksums);
            let (_, all) = read(segment, dialect, Depth::Records);
            assert!(when_counting < all / 4, "{when_counting} of {all}");
            for at in (HEADER_SIZE as usize..segment.len()).take(2000) {
                let mut bytes = segment.to_vec();
                bytes[at] ^= if random.bool() {
                    1 << random.u8(..8)
                } else {
                    random.u8(1..)
                };
                let counted = read(&bytes, dialect, Depth::Checksums).0;
                assert_eq!(counted, read(&bytes, dialect, Depth::Records).0, "{at}");
            }
        }
    }
}
