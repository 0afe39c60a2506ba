//! What kind of log a file is, going by its first sound records.

use anyhow::Result;

use super::fragment::{
    FIRST_TYPE, FULL_TYPE, Fragment, Fragments, HEADER, Header, Part, RECYCLED_HEADER,
};
use crate::formats::leveldb::key::is_kind;
use crate::formats::leveldb::{batch, edit};
use crate::formats::options::Engine;
use crate::source::{Source, Window};

/// So many records vote on what the log holds.
const SAMPLE_RECORDS: usize = 32;
/// The sample also ends after so many fragments and damaged places.
const SAMPLE_STEPS: usize = 4 * SAMPLE_RECORDS;
const SAMPLE_READ_AHEAD: usize = 16 << 10;
const START_READ_AHEAD: usize = 4096;
/// So much of a damaged first fragment is looked at.
const START_BYTES: usize = 256;
/// A first word below this is more likely some other format's count or version than a checksum.
const MIN_LIKELY_CHECKSUM: u32 = 1 << 16;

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
    /// LevelDB, unless it has another engine's tags or record types.
    pub engine: Engine,
    /// The number that each fragment of a reusable log carries.
    pub log_number: Option<u32>,
}

/// How many of the sampled records look like each kind. Foreign ones have tags that LevelDB lacks.
#[derive(Default)]
struct Votes {
    records: usize,
    batches: usize,
    edits: usize,
    comparators: usize,
    foreign_batches: usize,
    foreign_edits: usize,
    /// The engine that alone writes one of the edits.
    edit_engine: Option<Engine>,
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
        let is_edit = edit::decode(data)
            .is_ok_and(|edit| edit.next_file_number.is_some() || !edit.new_files.is_empty());
        self.edits += usize::from(is_edit);
        if let Err(edit::Fault::UnknownTag { .. }) = edit::decode_plain(data) {
            self.foreign_edits += 1;
            self.edit_engine = self.edit_engine.or(edit::engine_of(data));
        }
    }

    fn content(&self, hint: Option<Content>) -> Content {
        let batches = self.batches + self.foreign_batches;
        let is_half_edits = self.edits > 0 && 2 * self.edits >= self.records;
        if self.comparators > batches || is_half_edits {
            Content::Edits
        } else if batches > 0 {
            Content::Batches
        } else if self.records == 0 {
            hint.unwrap_or(Content::Batches)
        } else if hint == Some(Content::Edits) {
            Content::Edits
        } else {
            Content::Payloads
        }
    }

    /// The engine that the tags speak for, if they are not LevelDB's.
    fn engine(&self, content: Content) -> Option<Engine> {
        match content {
            Content::Batches if self.foreign_batches > 0 => Some(Engine::RocksDb),
            Content::Edits if self.foreign_edits > 0 => self.edit_engine.or(Some(Engine::RocksDb)),
            _ => None,
        }
    }
}

impl Profile {
    /// A log as LevelDB writes it.
    pub const fn plain(content: Content) -> Self {
        Self {
            content,
            engine: Engine::LevelDb,
            log_number: None,
        }
    }

    /// `hint` decides when the records do not.
    pub fn of(source: &Source, hint: Option<Content>) -> Result<Self> {
        let window = Window::with_read_ahead(source, SAMPLE_READ_AHEAD);
        let mut fragments = Fragments::new(window, true);
        let mut votes = Votes::default();
        let mut log_number = None;
        let mut at = 0;
        let mut data = Vec::new();
        for _ in 0..SAMPLE_STEPS {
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
            if fragment.header.starts_record() {
                data.clear();
                fragments.copy_data(&fragment, usize::MAX, &mut data)?;
                votes.add(&data, fragment.header.part() == Some(Part::Full));
            }
            at = fragment.end();
            if votes.records == SAMPLE_RECORDS {
                break;
            }
        }
        let content = votes.content(hint);
        Ok(Self {
            content,
            engine: votes
                .engine(content)
                .or(log_number.map(|_| Engine::RocksDb))
                .unwrap_or_default(),
            log_number,
        })
    }

    pub fn dialect(&self) -> &'static str {
        match self.content {
            _ if self.engine != Engine::LevelDb => self.engine.word(),
            Content::Payloads => "payloads",
            Content::Batches | Content::Edits => "leveldb",
        }
    }

    /// Whether `fragment` is left over from an earlier use of the file.
    #[inline]
    pub(super) fn is_of_earlier_log(&self, fragment: &Fragment) -> bool {
        match (fragment.log_number, self.log_number) {
            (Some(its), Some(ours)) => its < ours,
            _ => false,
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
    let mut fragments = Fragments::new(Window::with_read_ahead(source, START_READ_AHEAD), true);
    if !even_damaged {
        return Ok(fragments.sound(0)?.is_some());
    }
    if fragments.repaired(0)?.is_some() {
        return Ok(true);
    }
    let head = fragments.window.get(0, START_BYTES)?;
    let Some(header) = Header::parse(head)
        .filter(|header| header.is_plausible() && matches!(header.kind, FULL_TYPE | FIRST_TYPE))
    else {
        return Ok(false);
    };
    let data = &head[HEADER..];
    let is_batch = batch::Header::parse(data)
        .is_some_and(|batch| batch.is_likely() && batch.count > 0)
        && data.get(batch::HEADER).is_none_or(|&tag| is_kind(tag))
        && header.length > batch::HEADER
        && header.stored >= MIN_LIKELY_CHECKSUM;
    let fills_the_file = header.kind == FULL_TYPE && header.total() as u64 == source.size();
    Ok(is_batch || fills_the_file || edit::leading_comparator(data).is_some())
}
