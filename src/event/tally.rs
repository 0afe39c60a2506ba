//! Counts of a file's events.

use strum::VariantArray;

use super::cause::Cause;
use super::damage::Damage;
use super::kinds::{Compression, Event};
use super::record::Integrity;

#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Trusted records; guesses are counted in `unverified` alone.
    pub records: u64,
    pub corrected: u64,
    pub unchecked: u64,
    pub unverified: u64,
    /// Records that passed the filters and were printed.
    pub shown: u64,
    /// Bookkeeping that passed the filters, and that text left out.
    pub hidden: u64,
    /// Data blocks, for each of `Compression::VARIANTS`.
    pub blocks: [u64; Compression::VARIANTS.len()],
    pub damage: u64,
    /// Damage events that touch each other count as one place.
    pub places: u64,
    pub torn_tails: u64,
    /// Damage events that may have cost records.
    pub losses: u64,
    pub bytes_lost: u64,
    pub notes: u64,
    /// Parts that were left unread.
    pub skipped: u64,
    /// The furthest end of any damage so far.
    damaged_until: Option<u64>,
}

impl Tally {
    #[inline(always)]
    pub fn count(&mut self, event: &Event<'_>) {
        match event {
            Event::Record(record) if record.integrity == Integrity::Verified => self.records += 1,
            Event::Record(record) => {
                self.records += u64::from(record.integrity != Integrity::Unverified);
                match record.integrity {
                    Integrity::Verified => {}
                    Integrity::Corrected => self.corrected += 1,
                    Integrity::Unchecked => self.unchecked += 1,
                    Integrity::Unverified => self.unverified += 1,
                }
            }
            Event::Counted(records) => self.records += records,
            Event::CountedUnchecked(records) => {
                self.records += records;
                self.unchecked += records;
            }
            Event::Block(block) => self.blocks[block.compression as usize] += 1,
            Event::Damage(damage) => self.count_damage(damage),
            Event::Note(_) => self.notes += 1,
            Event::Skipped(_) => self.skipped += 1,
            Event::Resync { .. } | Event::Region(_) | Event::Fact(..) | Event::Payload(_) => {}
        }
    }

    fn count_damage(&mut self, damage: &Damage) {
        let touches = self.damaged_until.is_some_and(|end| damage.offset <= end);
        self.places += u64::from(!touches || damage.length == 0);
        self.damaged_until = self.damaged_until.max(Some(damage.end()));
        self.damage += 1;
        self.losses += u64::from(damage.may_cost_records());
        self.torn_tails += u64::from(damage.cause == Cause::TornTail);
        self.bytes_lost = self.bytes_lost.saturating_add(damage.lost);
    }

    pub fn add(&mut self, other: &Self) {
        self.records += other.records;
        self.corrected += other.corrected;
        self.unchecked += other.unchecked;
        self.unverified += other.unverified;
        self.shown += other.shown;
        self.hidden += other.hidden;
        for (mine, theirs) in self.blocks.iter_mut().zip(other.blocks) {
            *mine += theirs;
        }
        self.damage += other.damage;
        self.places += other.places;
        self.losses += other.losses;
        self.torn_tails += other.torn_tails;
        self.bytes_lost = self.bytes_lost.saturating_add(other.bytes_lost);
        self.notes += other.notes;
        self.skipped += other.skipped;
    }

    pub fn all_blocks(&self) -> u64 {
        self.blocks.iter().sum()
    }

    /// The compression that the writer was set to. Writers store a block as it is when that is
    /// smaller, so any compressed block outweighs the plain ones.
    pub fn compression(&self) -> Compression {
        let used = Compression::VARIANTS
            .iter()
            .copied()
            .filter(|&kind| kind != Compression::None)
            .filter(|&kind| self.blocks[kind as usize] > 0);
        used.max_by_key(|&kind| self.blocks[kind as usize])
            .unwrap_or(Compression::None)
    }
}
