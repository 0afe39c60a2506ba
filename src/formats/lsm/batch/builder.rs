//! Builds a batch.

use super::parser::{HEADER, Header};
use super::tags;
use crate::bytes::{put_string, put_varint};
use crate::event::Version;

const COUNT_AT: usize = 8;

/// A batch with rising sequence numbers.
pub struct Builder {
    header: Header,
    bytes: Vec<u8>,
}

impl Builder {
    pub fn new(seq: u64) -> Self {
        Self {
            header: Header { seq, count: 0 },
            bytes: vec![0; HEADER],
        }
    }

    /// A deletion has no value.
    #[cfg(test)]
    pub fn add(&mut self, key: &[u8], value: Option<&[u8]>) {
        self.add_version(&Version::new(self.next_seq(), key, value));
    }

    /// Adds a write of any kind and family, under the batch's next sequence number.
    pub fn add_version(&mut self, version: &Version<'_>) {
        let family = version.family.filter(|&id| id != 0);
        self.header.count += 1;
        self.bytes
            .push(tags::of_write(version.kind, family.is_some()));
        if let Some(id) = family {
            put_varint(&mut self.bytes, id.into());
        }
        put_string(&mut self.bytes, version.key);
        if let Some(value) = version.value {
            #[cfg(test)]
            let value = &crate::fault::Site::BatchWrite.spoil(value);
            put_string(&mut self.bytes, value);
        }
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn is_empty(&self) -> bool {
        self.header.count == 0
    }

    pub fn next_seq(&self) -> u64 {
        self.header.next()
    }

    /// Gives the batch, and starts the one that follows it.
    pub fn take(&mut self) -> Vec<u8> {
        let Self { header, mut bytes } = std::mem::replace(self, Self::new(self.header.next()));
        bytes[..COUNT_AT].copy_from_slice(&header.seq.to_le_bytes());
        bytes[COUNT_AT..HEADER].copy_from_slice(&header.count.to_le_bytes());
        bytes
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantArray;

    use super::*;
    use crate::event::WriteKind;
    use crate::formats::Engine;
    use crate::formats::lsm::batch::parser::Operations;
    use crate::formats::lsm::batch::parser::check_as;

    #[test]
    fn every_kind_of_write_is_built_and_read_in_every_family() {
        for kind in WriteKind::VARIANTS.iter().copied() {
            for family in [0, 300] {
                let has_value = !matches!(kind, WriteKind::Delete | WriteKind::SingleDelete);
                let written = Version {
                    kind,
                    family: Some(family),
                    ..Version::new(7, b"key", has_value.then_some(b"value"))
                };
                let mut builder = Builder::new(7);
                builder.add_version(&written);
                let payload = builder.take();
                assert!(check_as(&payload, Engine::RocksDb).unwrap().is_simple);
                let mut operations = Operations::of_batch(&payload, Engine::RocksDb);
                let read = operations.next_simple_write(7, &payload).unwrap();
                assert_eq!((read.kind, read.family), (kind, Some(family)));
                assert_eq!((read.key, read.value), (written.key, written.value));
            }
        }
    }
}
