//! Reads records at any offset of a file, and finds the next one whose hash holds.

use anyhow::Result;

use super::ahead::Ahead;
use super::header::{MAGIC, V1_HEADER, Version};
use super::record::{self, Hasher, Head, LETTERS, MAX_HEAD};
use crate::event::Checksums;
use crate::formats::budget::Budget;
use crate::formats::offset_scan;
use crate::source::{Source, Window};

/// A wrong length costs no more than this before the budget has a say.
const FREE: u64 = 16 << 10;

/// A hash cannot be had for less than its length, so each class of lengths has a budget of its
/// own. False heads that claim much can then not starve the real ones, which claim little.
pub struct Budgets([Budget; 24]);

impl Budgets {
    pub fn new(allowance: u64) -> Self {
        Self([Budget::new(allowance, 1); 24])
    }

    /// A head `is_followed` if another head, zeros or the end lie where its length leads.
    pub fn of(&mut self, head: &Head, is_followed: bool) -> &mut Budget {
        &mut self.0[2 * (head.total().ilog2() as usize / 3) + usize::from(is_followed)]
    }
}

pub struct Finder<'a> {
    pub version: Version,
    pub window: Window<'a>,
    /// For hashing candidates, which should not move `window`.
    aside: Window<'a>,
    budgets: Budgets,
    /// Set where there are cores to share the hashing.
    pub ahead: Option<Ahead>,
    /// A likely record was passed over, for lack of budget.
    pub was_limited: bool,
}

impl<'a> Finder<'a> {
    pub fn new(source: &'a Source, version: Version) -> Self {
        let aside = Window::with_read_ahead(source, 4096);
        Self {
            version,
            window: Window::new(source),
            aside,
            budgets: Budgets::new(16 << 20),
            ahead: None,
            was_limited: false,
        }
    }

    #[inline]
    pub fn head(&mut self, at: u64) -> Result<Option<Head>> {
        Ok(Head::parse(self.window.get(at, MAX_HEAD)?, self.version))
    }

    /// `None` if the file does not hold all that `head` claims.
    pub fn checksums(&mut self, at: u64, head: &Head) -> Result<Option<Checksums>> {
        checksums(&mut self.window, at, head)
    }

    /// The record at `at`, if its hash holds.
    #[inline]
    pub fn sound(&mut self, at: u64) -> Result<Option<Head>> {
        // Version 2's flags are a whole word, and no writer sets its upper bytes.
        let head = self
            .head(at)?
            .filter(|head| (1..=0xff).contains(&head.kind));
        let Some(head) = head else { return Ok(None) };
        if let Some(ahead) = self.ahead.as_mut().filter(|_| head.length <= FREE)
            && ahead.vouches_for(at, self.version, &mut self.window)?
        {
            return Ok(Some(head));
        }
        self.holding(at, head)
    }

    /// The record at `at` under its real type, if its type byte was left NUL.
    pub fn uncommitted(&mut self, at: u64) -> Result<Option<Head>> {
        let Some(head) = self
            .head(at)?
            .filter(|head| head.kind == 0 && head.version == Version::One)
        else {
            return Ok(None);
        };
        for letter in LETTERS {
            if let Some(head) = self.holding(
                at,
                Head {
                    kind: (*letter).into(),
                    ..head
                },
            )? {
                return Ok(Some(head));
            }
        }
        Ok(None)
    }

    #[inline]
    fn holding(&mut self, at: u64, head: Head) -> Result<Option<Head>> {
        if head.length > FREE {
            return Ok(self.try_candidate(at, &head)?.then_some(head));
        }
        Ok(self
            .checksums(at, &head)?
            .is_some_and(|sums| sums.hold())
            .then_some(head))
    }

    fn try_candidate(&mut self, at: u64, head: &Head) -> Result<bool> {
        let end = at + head.total();
        if end > self.aside.size() {
            return Ok(false);
        }
        let next = self.aside.get(end, MAX_HEAD)?;
        let is_followed = Head::parse(next, self.version)
            .is_none_or(|next| next.letter().is_some())
            || next[0] == 0;
        let budget = self.budgets.of(head, is_followed);
        if budget.left(at) == 0 {
            self.was_limited |= is_followed;
            return Ok(false);
        }
        let holds = checksums(&mut self.aside, at, head)?.is_some_and(|sums| sums.hold());
        budget.spend(if holds { 0 } else { head.total() });
        Ok(holds)
    }

    /// The first record from `from` on whose hash holds.
    pub fn next(&mut self, mut from: u64) -> Result<Option<(u64, Head)>> {
        const STEP: usize = 16 << 10;
        while from < self.window.size() {
            let (bytes, version) = (self.window.get(from, STEP + MAX_HEAD)?, self.version);
            let (range, parse) = (0..STEP.min(bytes.len()), |at: usize| {
                Head::parse(&bytes[at..], version).map(|head| (at, head))
            });
            let candidate = match version {
                Version::One => offset_scan::first(bytes, range, record::may_start_v1, parse),
                Version::Two => offset_scan::first(bytes, range, record::may_start_v2, parse),
            };
            let Some((at, head)) = candidate else {
                from += STEP as u64;
                continue;
            };
            from += at as u64;
            if head.letter().is_some() && self.try_candidate(from, &head)? {
                return Ok(Some((from, head)));
            }
            from += 1;
        }
        Ok(None)
    }

    /// Passes the records that follow a file's header inside the broken record at `at`.
    fn next_outside_a_journal(&mut self, at: u64) -> Result<Option<(u64, Head)>> {
        let next = self.next(at + 1)?;
        let Some((mut end, _)) =
            next.filter(|(first, head)| *first >= at + head.size() + V1_HEADER)
        else {
            return Ok(next);
        };
        if !self
            .window
            .get(end - V1_HEADER, MAGIC.len())?
            .starts_with(MAGIC)
        {
            return Ok(next);
        }
        while let Some(inner) = self.sound(end)? {
            end += inner.total();
        }
        // The check code of the record around them must still follow.
        if self.window.is_zero(end..self.window.size())? {
            Ok(next)
        } else {
            self.next(end)
        }
    }

    /// The next record behind the broken one at `at`. Data can hold a journal, so the broken
    /// record's own length wins over nearer records, unless they lead up to the same place.
    pub fn next_behind(&mut self, at: u64) -> Result<Option<(u64, Head)>> {
        let Some((first, head)) = self.next_outside_a_journal(at)? else {
            return Ok(None);
        };
        let own_end = self
            .head(at)?
            .filter(|own| own.letter().is_some())
            .map(|own| at + own.total());
        if let Some(own_end) = own_end.filter(|&end| end > first)
            && let Some(behind) = self.sound(own_end)?
            && behind
                .global
                .wrapping_sub(self.head(at)?.map_or(0, |own| own.global))
                <= 1
        {
            let mut reached = first;
            while reached < own_end
                && let Some(inner) = self.sound(reached)?
            {
                reached += inner.total();
            }
            if reached < own_end {
                return Ok(Some((own_end, behind)));
            }
        }
        Ok(Some((first, head)))
    }
}

#[inline]
fn checksums(window: &mut Window<'_>, at: u64, head: &Head) -> Result<Option<Checksums>> {
    if at + head.total() > window.size() {
        return Ok(None);
    }
    if head.total() <= 256 << 10 {
        return Ok(head.checksums(window.get(at, head.total() as usize)?));
    }
    let (mut hasher, data) = (Hasher::new(head), at + head.size());
    window.for_each(data..data + head.length, |piece| {
        hasher.update(piece);
        Ok(())
    })?;
    Ok(Some(hasher.against(
        window.get(data + head.length, head.check_width() as usize)?,
    )))
}
