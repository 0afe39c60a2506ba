//! Remembers the streams that ended lately, to know an abort record that only repeats an end.
//!
//! When a client hangs up before its reply, the daemon of version 2 writes abort records for the
//! finished stream until its next sync. Their record numbers go on from the stream's last.

use std::collections::HashMap;

use crate::formats::journald::layout::record::{self, Head, Version};

/// At least this many endings are remembered, which is more than a daemon has clients.
const GENERATION: usize = 50_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    First,
    Further,
}

#[derive(Clone, Copy)]
struct Ending {
    /// Of the record that ended the stream.
    number: u32,
    is_repeated: bool,
}

#[derive(Default)]
pub struct Endings {
    newer: HashMap<u32, Ending>,
    older: HashMap<u32, Ending>,
}

impl Endings {
    /// Takes in each record in turn, and tells whether it aborts a stream that had ended.
    pub fn take(&mut self, head: &Head) -> Option<Repeat> {
        if head.version != Version::Two {
            return None;
        }
        let letter = head.letter()?;
        if letter == record::ABORT
            && head.length == 0
            && let Some(ending) = self.ending_before(head)
        {
            let repeated = Ending {
                is_repeated: true,
                ..ending
            };
            self.remember(head.stream, repeated);
            return Some(if ending.is_repeated {
                Repeat::Further
            } else {
                Repeat::First
            });
        }
        if record::ends_stream(letter) {
            let ending = Ending {
                number: head.number,
                is_repeated: false,
            };
            self.remember(head.stream, ending);
        } else {
            self.newer.remove(&head.stream);
            self.older.remove(&head.stream);
        }
        None
    }

    /// Whether the stream of `head` ended with an earlier record number.
    pub fn has_ended_before(&self, head: &Head) -> bool {
        self.ending_before(head).is_some()
    }

    fn ending_before(&self, head: &Head) -> Option<Ending> {
        let newer = self.newer.get(&head.stream);
        let ending = newer.or_else(|| self.older.get(&head.stream))?;
        (ending.number < head.number).then_some(*ending)
    }

    fn remember(&mut self, stream: u32, ending: Ending) {
        if self.newer.len() >= GENERATION {
            self.older = std::mem::take(&mut self.newer);
        }
        self.newer.insert(stream, ending);
    }
}
