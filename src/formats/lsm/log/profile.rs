//! What kind of log a file is, going by its first sound records.

use anyhow::Result;

use super::dialects::compressed;
use super::fragment::Fragments;
use super::header::{Framing, Part, RECYCLED_HEADER, Setting, ended_log};
use super::recognise;
use crate::formats::lsm::batch::{self, tags};
use crate::formats::lsm::edit;
use crate::formats::options::Engine;
use crate::source::{Source, Window};

/// So many records vote on what the log holds.
const SAMPLE_RECORDS: usize = 32;
/// The sample also ends after so many fragments and damaged places.
const SAMPLE_STEPS: usize = 4 * SAMPLE_RECORDS;
const SAMPLE_READ_AHEAD: usize = 16 << 10;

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
    pub framing: Framing,
    /// Each record is a zstd frame.
    pub is_compressed: bool,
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
    /// Batches that only Pebble's tags explain.
    pebble_batches: usize,
    compressed_batches: usize,
    /// Records that have the number of their log.
    numbered: usize,
    /// One of RocksDB's records about the log itself was met.
    has_setting: bool,
    /// The engine that alone writes one of the edits.
    edit_engine: Option<Engine>,
}

impl Votes {
    fn add(&mut self, data: &[u8], is_whole: bool) {
        self.records += 1;
        let is_likely = batch::Header::parse(data).is_some_and(batch::Header::is_likely);
        if batch::Header::parse(&compressed::start(data)).is_some_and(batch::Header::is_likely) {
            self.compressed_batches += 1;
            self.foreign_batches += 1;
        }
        match batch::check(data) {
            Ok(header) if is_likely || header.count > 0 => self.batches += 1,
            Err(batch::Fault::Count { found: 1.. }) if is_likely => self.batches += 1,
            Err(batch::Fault::Truncated) if is_likely && !is_whole => self.batches += 1,
            Err(batch::Fault::UnknownTag { tag, .. }) if is_likely && tag < tags::TAGS_END => {
                let batch = batch::check_either(data, Engine::RocksDb);
                self.pebble_batches +=
                    usize::from(batch.is_ok_and(|batch| batch.engine == Engine::Pebble));
                self.foreign_batches += 1;
            }
            _ => {}
        }
        self.comparators += usize::from(edit::leading_comparator(data).is_some());
        let is_edit = edit::decode(data)
            .is_ok_and(|edit| edit.next_file_number.is_some() || !edit.new_files.is_empty());
        self.edits += usize::from(is_edit);
        if let Err(edit::Fault::UnknownTag { tag, .. }) = edit::decode_plain(data)
            && edit::is_other_engines_tag(tag)
        {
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
            Content::Batches if self.pebble_batches > 0 => Some(Engine::Pebble),
            Content::Batches if self.foreign_batches > 0 || self.has_setting => {
                Some(Engine::RocksDb)
            }
            Content::Edits if self.foreign_edits > 0 => self.edit_engine.or(Some(Engine::RocksDb)),
            _ => None,
        }
    }
}

impl Profile {
    pub(super) const WANDB: Self = Self {
        framing: Framing::Wandb,
        ..Self::plain(Content::Payloads)
    };

    /// A log as LevelDB writes it.
    pub const fn plain(content: Content) -> Self {
        Self {
            content,
            engine: Engine::LevelDb,
            log_number: None,
            framing: Framing::Standard,
            is_compressed: false,
        }
    }

    /// `hint` decides when the records do not.
    pub fn of(source: &Source, hint: Option<Content>) -> Result<Self> {
        let framing = recognise::framing_of(source)?.unwrap_or(Framing::Standard);
        if framing == Framing::Wandb {
            return Ok(Self::WANDB);
        }
        let mut profile = Self {
            framing,
            ..Self::plain(Content::Batches)
        };
        let window = Window::with_read_ahead(source, SAMPLE_READ_AHEAD);
        let mut fragments = Fragments::new(window, framing, true);
        let votes = profile.sample(&mut fragments)?;
        // After a ruined start, the first sound fragment may lie in a value.
        if 2 * votes.numbered < votes.records && fragments.usable(0)?.is_none() {
            profile.log_number = None;
        }
        let last = source.size().saturating_sub(RECYCLED_HEADER as u64);
        let closed = ended_log(fragments.window.get(last, RECYCLED_HEADER)?);
        if votes.records == 0 {
            profile.log_number = profile.log_number.or(closed);
        }
        profile.log_number = profile
            .log_number
            .max(ended_log(fragments.window.get(0, RECYCLED_HEADER)?));
        profile.is_compressed |= votes.compressed_batches > votes.batches;
        profile.content = if profile.is_compressed {
            Content::Batches
        } else {
            votes.content(hint)
        };
        let is_reusable = profile.log_number.is_some();
        profile.engine = match votes.engine(profile.content) {
            _ if framing == Framing::Synced || (is_reusable && closed.is_some()) => Engine::Pebble,
            Some(engine) => engine,
            None if is_reusable => Engine::RocksDb,
            None => Engine::LevelDb,
        };
        Ok(profile)
    }

    /// Reads the first records, and takes from them the log's number and its compression.
    fn sample(&mut self, fragments: &mut Fragments<'_>) -> Result<Votes> {
        let mut votes = Votes::default();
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
                self.log_number = fragment.log_number;
            }
            data.clear();
            fragments.copy_data(&fragment, usize::MAX, &mut data)?;
            if let Some(setting) = fragment.header.setting() {
                votes.has_setting = true;
                self.is_compressed |= at == 0
                    && setting == Setting::Compression
                    && data == compressed::ZSTD.to_le_bytes();
            } else if fragment.header.starts_record() {
                votes.numbered += usize::from(fragment.log_number.is_some());
                votes.add(&data, fragment.header.part() == Some(Part::Full));
            }
            at = fragment.end();
            if votes.records == SAMPLE_RECORDS {
                break;
            }
        }
        Ok(votes)
    }

    /// The same log in the folder of `engine`, which knows better than the bytes do.
    pub(super) fn in_folder_of(self, engine: Option<Engine>) -> Self {
        match engine {
            None | Some(Engine::LevelDb) => self,
            Some(engine) => Self { engine, ..self },
        }
    }

    pub fn dialect(&self) -> &'static str {
        match self.content {
            _ if self.framing == Framing::Wandb => "wandb",
            _ if self.engine != Engine::LevelDb => self.engine.word(),
            Content::Payloads => "payloads",
            Content::Batches | Content::Edits => "leveldb",
        }
    }

    /// A reader of this log's own fragments.
    pub(super) fn fragments<'a>(&self, window: Window<'a>, correct: bool) -> Fragments<'a> {
        let mut fragments = Fragments::new(window, self.framing, correct);
        fragments.log_number = self.log_number;
        fragments
    }

    /// Fewer bytes than this at the end of a block are its trailer.
    #[inline]
    pub(super) fn header_size(&self) -> usize {
        self.framing.header_size(self.log_number)
    }

    /// The header of the batch in a record whose stored bytes begin with `start`.
    pub(super) fn leading_header(&self, start: &[u8]) -> Option<batch::Header> {
        match (self.content, self.engine) {
            (Content::Edits | Content::Payloads, _) => None,
            _ if self.is_compressed => batch::numbered_header(&compressed::start(start)),
            (_, Engine::RocksDb) => batch::numbered_header(start),
            _ => batch::Header::parse(start),
        }
    }

    /// `leading_header` looks at no more bytes than this.
    pub(super) fn header_reach(&self) -> usize {
        match self.engine {
            Engine::RocksDb => compressed::FIRST_BLOCK_REACH,
            Engine::LevelDb | Engine::Pebble => batch::HEADER,
        }
    }
}
