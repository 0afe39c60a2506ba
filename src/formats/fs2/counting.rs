//! A short cut where only checksums are wanted: counts healthy transactions that lie in memory.
//!
//! It reports nothing. A transaction that is unusual in any way is left to `reader`.

use super::marker::Marker;
use super::object::ObjectHeader;
use super::reading::Reading;
use super::transaction::TransactionHeader;
use crate::bytes::starts_with_zeros;

/// The header of the record that `bytes` begin with, if that is a committed transaction in which
/// `reader` would find nothing to report. Its frame, and the order of its tid, are not looked at.
#[inline(always)]
pub fn healthy_transaction(bytes: &[u8], reading: Reading) -> Option<TransactionHeader> {
    Marker::parse(bytes).filter(|marker| marker.is_exact && marker.state.is_committed())?;
    let header = TransactionHeader::parse(bytes, reading)?;
    let body_end = header.length.checked_sub(reading.length_width())?;
    let is_padding = |start: u64, end: u64| {
        let rest = bytes.get(start as usize..).filter(|_| end <= body_end);
        rest.is_some_and(|rest| starts_with_zeros(rest, (end - start) as usize))
    };
    let mut data_end = TransactionHeader::size(reading) + header.metadata.total();
    for _ in 0..header.count {
        let at = reading.padded(data_end);
        let rest = bytes
            .get(at as usize..)
            .filter(|_| is_padding(data_end, at))?;
        let object = ObjectHeader::parse(rest, reading).filter(|it| it.belongs(at, &header))?;
        data_end = at + ObjectHeader::size(reading) + object.length;
        if data_end > body_end {
            return None;
        }
        let data = rest[ObjectHeader::size(reading) as usize..].get(..object.length as usize)?;
        if reading
            .crc
            .is_some_and(|crc| crc.of(data) != object.checksum)
        {
            return None;
        }
    }
    (reading.framed(data_end) == header.length && is_padding(data_end, body_end)).then_some(header)
}

#[cfg(test)]
mod tests {
    use crate::event::{Event, FnSink, Tally};
    use crate::formats::fs2::header::HEADER_SIZE;
    use crate::formats::fs2::{Reading, decode};
    use crate::formats::{Depth, Options};
    use crate::source::Source;

    /// The findings and the counts, and how many records were decoded.
    fn read(bytes: &[u8], reading: Reading, depth: Depth) -> (String, u64) {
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
            reading,
            &options,
            &mut sink,
        )
        .unwrap();
        (format!("{findings}{tally:?}"), decoded)
    }

    #[test]
    fn counting_finds_what_decoding_does_whichever_byte_is_wrong() {
        let segments: [&[u8]; 3] = [
            include_bytes!("../../../fixtures/fs2/superword.fs2"),
            include_bytes!("../../../fixtures/fs2/superword-other-reading.fs2"),
            include_bytes!("../../../fixtures/fs2/byteserver.fs"),
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for segment in segments {
            let reading = Reading::detect(&Source::from_bytes(segment.to_vec())).unwrap();
            let (_, when_counting) = read(segment, reading, Depth::Checksums);
            let (_, all) = read(segment, reading, Depth::Records);
            assert!(when_counting < all / 4, "{when_counting} of {all}");
            for at in (HEADER_SIZE as usize..segment.len()).take(2000) {
                let mut bytes = segment.to_vec();
                bytes[at] ^= if random.bool() {
                    1 << random.u8(..8)
                } else {
                    random.u8(1..)
                };
                let counted = read(&bytes, reading, Depth::Checksums).0;
                assert_eq!(counted, read(&bytes, reading, Depth::Records).0, "{at}");
            }
        }
    }
}
