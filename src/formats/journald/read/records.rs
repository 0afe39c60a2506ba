//! Reads records at any offset of a file, and finds the next sound one: one whose check code holds.

use anyhow::Result;

use super::parallel_hasher::ParallelHasher;
use crate::event::Checksums;
use crate::formats::find::offsets::{self, quick};
use crate::formats::journald::candidates::{Budgets, may_start_v1, may_start_v2};
use crate::formats::journald::layout::check_code;
use crate::formats::journald::layout::header::MAGIC;
use crate::formats::journald::layout::record::{self, Head, Located, MAX_HEAD, Version};
use crate::source::{Source, Window};

/// Where a record is expected, one with no more data than this is hashed whatever the budget.
const MAX_UNBUDGETED: u64 = 16 << 10;
/// The bytes that may be hashed in vain at first, for each class of sizes.
const ALLOWANCE: u64 = 16 << 20;
/// A search reads the file in pieces of this size.
const SEARCH_PIECE: usize = 16 << 10;
const CANDIDATE_READ_AHEAD: usize = 4096;

pub struct RecordReader<'a> {
    pub version: Version,
    pub window: Window<'a>,
    /// For hashing candidates, which should not move `window`.
    candidate_window: Window<'a>,
    budgets: Budgets,
    /// Set where there are cores to share the hashing.
    pub parallel_hasher: Option<ParallelHasher>,
    /// A likely record was passed over, for lack of budget.
    pub was_limited: bool,
}

impl<'a> RecordReader<'a> {
    pub fn new(source: &'a Source, version: Version) -> Self {
        Self {
            version,
            window: Window::new(source),
            candidate_window: Window::with_read_ahead(source, CANDIDATE_READ_AHEAD),
            budgets: Budgets::new(ALLOWANCE),
            parallel_hasher: None,
            was_limited: false,
        }
    }

    /// The bytes at `at` read as a head, unchecked.
    #[inline]
    pub fn head(&mut self, at: u64) -> Result<Option<Head>> {
        Ok(Head::parse(self.window.get(at, MAX_HEAD)?, self.version))
    }

    /// `None` if the file does not hold all that `head` claims.
    pub fn checksums(&mut self, at: u64, head: &Head) -> Result<Option<Checksums>> {
        check_code::in_file(&mut self.window, at, head)
    }

    /// The record at `at`, if its check code holds.
    #[inline]
    pub fn sound(&mut self, at: u64) -> Result<Option<Head>> {
        let Some(head) = self.head(at)? else {
            return Ok(None);
        };
        // Version 2's flags are a whole word, and no writer sets its upper bytes.
        if head.kind == 0 || head.kind > u8::MAX.into() {
            return Ok(None);
        }
        if head.length <= MAX_UNBUDGETED
            && let Some(hasher) = &mut self.parallel_hasher
            && hasher.is_known_sound(at, self.version, &mut self.window)?
        {
            return Ok(Some(head));
        }
        Ok(self.holds(at, &head)?.then_some(head))
    }

    /// The record at `at` under its real type, if its type byte was left NUL.
    pub fn uncommitted(&mut self, at: u64) -> Result<Option<Head>> {
        let Some(mut head) = self.head(at)?.filter(Head::has_nul_type) else {
            return Ok(None);
        };
        for letter in record::ALL {
            head.kind = letter.into();
            if self.holds(at, &head)? {
                return Ok(Some(head));
            }
        }
        Ok(None)
    }

    /// The first sound record from `from` on.
    pub fn next(&mut self, mut from: u64) -> Result<Option<Located>> {
        while from < self.window.size() {
            let Some(candidate) = self.first_candidate_in_piece(from)? else {
                from += SEARCH_PIECE as u64;
                continue;
            };
            if candidate.head.letter().is_some()
                && self.holds_within_budget(candidate.offset, &candidate.head)?
            {
                return Ok(Some(candidate));
            }
            from = candidate.offset + 1;
        }
        Ok(None)
    }

    fn first_candidate_in_piece(&mut self, start: u64) -> Result<Option<Located>> {
        let version = self.version;
        let bytes = self.window.get(start, SEARCH_PIECE + MAX_HEAD)?;
        let range = 0..SEARCH_PIECE.min(bytes.len());
        let parse = |at: usize| {
            let head = Head::parse(&bytes[at..], version)?;
            let offset = start + at as u64;
            Some(Located { offset, head })
        };
        Ok(match version {
            Version::One => offsets::first(bytes, range, quick!(may_start_v1), parse),
            Version::Two => offsets::first(bytes, range, quick!(may_start_v2), parse),
        })
    }

    #[inline]
    fn holds(&mut self, at: u64, head: &Head) -> Result<bool> {
        if head.length > MAX_UNBUDGETED {
            return self.holds_within_budget(at, head);
        }
        Ok(self.checksums(at, head)?.is_some_and(|sums| sums.hold()))
    }

    /// Whether the check code holds. It is also false if the budget for records of this size is spent.
    fn holds_within_budget(&mut self, at: u64, head: &Head) -> Result<bool> {
        let end = at + head.total();
        if end > self.candidate_window.size() {
            return Ok(false);
        }
        let after = self.candidate_window.get(end, MAX_HEAD)?;
        let is_followed = match Head::parse(after, self.version) {
            Some(next) => next.letter().is_some() || after[0] == 0,
            None => true,
        };
        let budget = self.budgets.of(head, is_followed);
        if budget.left(at) == 0 {
            self.was_limited |= is_followed;
            return Ok(false);
        }
        let checksums = check_code::in_file(&mut self.candidate_window, at, head)?;
        let holds = checksums.is_some_and(|sums| sums.hold());
        if !holds {
            budget.spend(head.total());
        }
        Ok(holds)
    }
}

impl Version {
    /// Returns the version that the header states. If the header is destroyed, the first sound
    /// record decides, and a file without one counts as version 1.
    pub fn of(source: &Source) -> Result<Self> {
        for version in Self::ALL {
            let stored = source.array(MAGIC.len() as u64);
            if stored.is_ok_and(|bytes| bytes == Some(version.bytes())) {
                return Ok(version);
            }
        }
        if first_record(source, Self::Two)? < first_record(source, Self::One)? {
            Ok(Self::Two)
        } else {
            Ok(Self::One)
        }
    }
}

/// The offset of the first sound record, or `u64::MAX` if there is none.
fn first_record(source: &Source, version: Version) -> Result<u64> {
    let first = RecordReader::new(source, version).next(0)?;
    Ok(first.map_or(u64::MAX, |record| record.offset))
}
