//! What kind of log a file is, going by its first sound records.

use anyhow::Result;

use super::fragment::{Fragments, HEADER, Header, Part, RECYCLED_HEADER};
use crate::formats::leveldb::{batch, edit};
use crate::source::{Source, Window};

const SAMPLE: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Batches,
    Edits,
    /// Another program's records in LevelDB's framing.
    Payloads,
}

#[derive(Clone, Copy, Debug)]
pub struct Profile {
    pub content: Content,
    /// It has RocksDB's or Pebble's tags or record types.
    pub is_rocksdb: bool,
    /// The number that each fragment of a reusable log carries.
    pub log_number: Option<u32>,
}

#[derive(Default)]
struct Votes {
    records: usize,
    batches: usize,
    edits: usize,
    comparators: usize,
    foreign_batches: usize,
    foreign_edits: usize,
}

impl Votes {
    fn add(&mut self, data: &[u8], is_whole: bool) {
        self.records += 1;
        let is_likely = batch::Header::parse(data).is_some_and(batch::Header::is_likely);
        match batch::check(data) {
            Ok(header) if is_likely || header.count > 0 => self.batches += 1,
            Err(batch::Fault::Count { found: 1.. }) if is_likely => self.batches += 1,
            Err(batch::Fault::Truncated) if is_likely && !is_whole => self.batches += 1,
            Err(batch::Fault::UnknownTag { tag, .. })
                if is_likely && tag < batch::FOREIGN_TAGS_END =>
            {
                self.foreign_batches += 1;
            }
            _ => {}
        }
        self.comparators += usize::from(edit::leading_comparator(data).is_some());
        match edit::decode(data) {
            Ok(edit) if edit.next_file_number.is_some() || !edit.new_files.is_empty() => {
                self.edits += 1
            }
            Err(edit::Fault::UnknownTag { .. }) => self.foreign_edits += 1,
            _ => {}
        }
    }
}

impl Profile {
    /// `hint` decides when the records do not.
    pub fn of(source: &Source, hint: Option<Content>) -> Result<Self> {
        let mut fragments = Fragments::new(Window::with_read_ahead(source, 16 << 10), true);
        let (mut votes, mut log_number) = (Votes::default(), None);
        let (mut at, mut data) = (0, Vec::new());
        for _ in 0..4 * SAMPLE {
            let Some(fragment) = fragments.usable(at)? else {
                let Some(next) = fragments.find(at + 1)? else {
                    break;
                };
                at = next;
                continue;
            };
            if votes.records == 0 {
                log_number = fragment.log_number;
            }
            if let Some(part) = fragment.header.part().filter(|part| part.starts()) {
                data.clear();
                fragments.copy_data(&fragment, usize::MAX, &mut data)?;
                votes.add(&data, part == Part::Full);
            }
            at = fragment.end();
            if votes.records == SAMPLE {
                break;
            }
        }
        let batches = votes.batches + votes.foreign_batches;
        let content = if votes.comparators > batches
            || (votes.edits > 0 && 2 * votes.edits >= votes.records)
        {
            Content::Edits
        } else if batches > 0 {
            Content::Batches
        } else if votes.records == 0 {
            hint.unwrap_or(Content::Batches)
        } else {
            hint.filter(|&hint| hint == Content::Edits)
                .unwrap_or(Content::Payloads)
        };
        let has_foreign_tags = match content {
            Content::Batches => votes.foreign_batches > 0,
            Content::Edits => votes.foreign_edits > 0,
            Content::Payloads => false,
        };
        Ok(Self {
            content,
            is_rocksdb: has_foreign_tags || log_number.is_some(),
            log_number,
        })
    }

    pub fn dialect(&self) -> &'static str {
        match self.content {
            _ if self.is_rocksdb => "rocksdb",
            Content::Payloads => "payloads",
            Content::Batches | Content::Edits => "leveldb",
        }
    }

    /// Fewer bytes than this at the end of a block are its trailer.
    pub(super) fn header_size(&self) -> usize {
        if self.log_number.is_some() {
            RECYCLED_HEADER
        } else {
            HEADER
        }
    }
}

/// Whether the file begins with a sound fragment. With `even_damaged`, one that is torn or fails
/// its checksum also counts if the rest of it is unmistakable.
pub fn starts_like_a_log(source: &Source, even_damaged: bool) -> Result<bool> {
    let mut fragments = Fragments::new(Window::with_read_ahead(source, 4096), true);
    if !even_damaged {
        return Ok(fragments.sound(0)?.is_some());
    }
    if fragments.repaired(0)?.is_some() {
        return Ok(true);
    }
    let head = fragments.window.get(0, 256)?;
    let Some(header) =
        Header::parse(head).filter(|header| header.is_plausible() && header.kind <= 2)
    else {
        return Ok(false);
    };
    let data = &head[HEADER..];
    let is_batch = batch::Header::parse(data)
        .is_some_and(|batch| batch.is_likely() && batch.count > 0)
        && data.get(batch::HEADER).is_none_or(|&tag| tag <= 1)
        && header.length > batch::HEADER
        && header.stored > 0xffff;
    let fills_the_file = header.kind == 1 && header.total() as u64 == source.size();
    Ok(is_batch || fills_the_file || edit::leading_comparator(data).is_some())
}
