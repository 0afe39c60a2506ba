//! Lets a test put a fault into a writer, before any checksum is made.

use std::cell::Cell;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Site {
    TableEntry,
    BatchWrite,
    LogRecord,
    Fs2Object,
    JournalRecord,
    Bytes,
}

thread_local! {
    /// The site, and how many more of its calls go well.
    static ARMED: Cell<Option<(Site, usize)>> = const { Cell::new(None) };
}

impl Site {
    pub fn arm(self, sound_calls: usize) {
        ARMED.set(Some((self, sound_calls)));
    }

    /// The same bytes, or once, when the armed call comes, with another last one.
    pub fn spoil(self, bytes: &[u8]) -> Vec<u8> {
        let mut bytes = bytes.to_vec();
        if let Some((site, sound_calls)) = ARMED.get()
            && let Some(last) = bytes.last_mut().filter(|_| site == self)
        {
            *last ^= u8::from(sound_calls == 0);
            ARMED.set(sound_calls.checked_sub(1).map(|left| (site, left)));
        }
        bytes
    }
}
