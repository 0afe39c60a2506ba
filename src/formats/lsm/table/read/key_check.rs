//! The deep checks of a data block's keys: against each other, the index and the filter.

use std::cmp::Ordering;

use crate::event::{Cause, KeyRange};
use crate::formats::lsm::comparator::Comparator;
use crate::formats::lsm::key::{InternalKey, KeyMode};
use crate::formats::lsm::table::block::filter;

/// The index keys around a block: its keys lie above the first and not above the second.
#[derive(Clone, Copy, Default)]
pub struct Bounds<'k> {
    pub above: Option<&'k [u8]>,
    pub until: Option<&'k [u8]>,
}

impl Bounds<'_> {
    pub fn user_keys(&self, mode: KeyMode) -> KeyRange {
        let user = |key: &[u8]| mode.user_key(key).to_vec();
        KeyRange {
            from: self.above.map(user),
            to: self.until.map(user),
        }
    }
}

pub struct KeyCheck<'k> {
    pub mode: KeyMode,
    pub bounds: Bounds<'k>,
    /// The first key may have the user key of the index key before it.
    pub has_loose_bounds: bool,
    /// The Bloom filter that covers the block.
    pub filter: Option<&'k [u8]>,
    /// Order is only checked under a comparator that we know.
    pub comparator: Option<&'static Comparator>,
    /// The highest sequence number that a key may have.
    pub last_seq: Option<u64>,
    /// A buffer for the key before the one that is checked.
    pub previous: &'k mut Vec<u8>,
    /// The first fault that was found.
    pub fault: Option<Fault>,
}

impl KeyCheck<'_> {
    #[inline]
    pub fn check_key(&mut self, key: &[u8], is_first: bool) {
        if self.comparator.is_some() {
            if is_first {
                if self
                    .bounds
                    .above
                    .is_some_and(|above| self.is_too_low(key, above))
                {
                    self.fail(
                        Cause::KeyOrder,
                        "its first key is not above the index key before it",
                    );
                }
            } else if self.order(self.previous, key).is_some_and(Ordering::is_ge) {
                self.fail(Cause::KeyOrder, "its keys are out of order");
            }
            key.clone_into(self.previous);
        }
        if let Some(last_seq) = self.last_seq
            && InternalKey::parse(key).is_some_and(|key| key.seq > last_seq)
        {
            let why =
                "a key is newer than the MANIFEST's last sequence number, so LevelDB hides it";
            self.fail(Cause::BadManifest, why);
        }
        // A database filters the user's keys; a table written on its own filters whole keys.
        if let Some(bits) = self.filter
            && !filter::admits(bits, self.mode.user_key(key))
            && !filter::admits(bits, key)
        {
            self.fail(
                Cause::BadFilter,
                "the filter hides one of its keys from lookups",
            );
        }
    }

    pub fn check_last_key(&mut self, key: &[u8]) {
        if let Some(until) = self.bounds.until
            && self.order(key, until).is_some_and(Ordering::is_gt)
        {
            self.fail(
                Cause::BadIndex,
                "its last key is above its index key, so lookups miss it",
            );
        }
    }

    fn is_too_low(&self, first_key: &[u8], above: &[u8]) -> bool {
        let is_same_user_key = self.mode.user_key(first_key) == self.mode.user_key(above);
        self.order(above, first_key).is_some_and(Ordering::is_ge)
            && !(self.has_loose_bounds && is_same_user_key)
    }

    #[inline]
    fn order(&self, one: &[u8], other: &[u8]) -> Option<Ordering> {
        self.comparator?.order(self.mode, one, other)
    }

    fn fail(&mut self, cause: Cause, why: &'static str) {
        self.fault.get_or_insert(Fault::new(cause, why));
    }
}

#[derive(Clone, Copy)]
pub struct Fault {
    pub cause: Cause,
    pub why: &'static str,
}

impl Fault {
    pub fn new(cause: Cause, why: &'static str) -> Self {
        Self { cause, why }
    }
}
