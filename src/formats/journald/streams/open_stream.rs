//! What a stream's records so far say about its next one, and the rules that this may break.

use crate::event::Cause;
use crate::formats::journald::layout::record::{self, Head, Version};

pub enum Finding {
    Damage { cause: Cause, message: String },
    Note { cause: Cause, message: String },
}

impl Finding {
    pub fn damage(head: &Head, cause: Cause, what: &str) -> Self {
        let message = format!("stream {}: {what}", head.stream);
        Self::Damage { cause, message }
    }

    /// Some of the stream is absent, but not through damage to this file.
    pub fn gap(head: &Head, what: &str) -> Self {
        Self::Note {
            cause: Cause::StreamGap,
            message: format!("stream {}: {what}", head.stream),
        }
    }

    pub fn repeated_abort(head: &Head) -> Self {
        Self::Note {
            cause: Cause::RepeatedAbort,
            message: format!(
                "stream {}: abort records follow its end, as when a client hangs up before its reply",
                head.stream
            ),
        }
    }

    pub fn announced_again(head: &Head) -> Self {
        Self::damage(head, Cause::TypeOrder, "it is announced again")
    }

    pub fn wrong_offset(head: &Head, stated: u32, reached: u32) -> Self {
        let what = format!("it goes on at offset {stated}, but had reached {reached}");
        Self::damage(head, Cause::StreamOffset, &what)
    }

    /// `place` says where the record stands, such as "follows its data".
    pub fn misplaced(head: &Head, letter: u8, place: &str) -> Self {
        let what = format!("a record of type {} {place}", char::from(letter));
        Self::damage(head, Cause::TypeOrder, &what)
    }
}

#[derive(Clone, Copy)]
pub struct OpenStream {
    /// `None` where it cannot be known: after a rotation, or after damage.
    pub next_number: Option<u32>,
    /// How many bytes it has had, if known.
    pub offset: Option<u32>,
    pub has_data: bool,
    /// Its info record has been seen in this file.
    pub is_announced: bool,
    /// A second info record said that the stream goes on at this offset.
    pub declared_offset: Option<u32>,
    /// How many losses had been counted at its last record.
    pub losses: u64,
}

impl OpenStream {
    /// A stream of which nothing is known but an info record that states `offset`.
    pub fn after_info(head: &Head, offset: Option<u32>, losses: u64) -> Self {
        let has_data = offset != Some(0) || head.number > 0;
        // Version 1's info records have number 0, however far the stream has come.
        let knows_number = head.version == Version::Two || !has_data;
        Self {
            next_number: knows_number.then_some(head.number),
            offset,
            has_data,
            is_announced: true,
            declared_offset: None,
            losses,
        }
    }

    /// The stream after any record but an info record.
    pub fn after_data(head: &Head, before: Option<Self>, losses: u64) -> Self {
        let start = before.and_then(|before| before.offset_of(head));
        Self {
            next_number: Some(head.number.wrapping_add(1)),
            offset: start.map(|start| start.wrapping_add(head.length as u32)),
            has_data: true,
            is_announced: true,
            declared_offset: None,
            losses,
        }
    }

    /// Where in the stream the data of `head` begins, if known.
    fn offset_of(&self, head: &Head) -> Option<u32> {
        let is_next = self.next_number.is_none_or(|due| due == head.number);
        self.declared_offset.or(self.offset.filter(|_| is_next))
    }

    /// Checks any record but an info record, given that nothing was lost since the last one.
    pub fn check_data(&self, head: &Head, letter: u8) -> Option<Finding> {
        if let Some(declared) = self.declared_offset {
            return Some(self.check_declared_gap(head, declared));
        }
        let number = head.number;
        if let Some(due) = self.next_number
            && due != number
        {
            let what = format!("record number {number} where {due} is due");
            return Some(Finding::damage(head, Cause::RecordNumber, &what));
        }
        let is_v1 = head.version == Version::One;
        if self.has_data && matches!(letter, record::ONLY | record::START) {
            return Some(Finding::misplaced(head, letter, "follows its data"));
        }
        if is_v1 && !self.has_data && matches!(letter, record::CONTINUATION | record::END) {
            return Some(Finding::misplaced(head, letter, "comes before its start"));
        }
        if self.has_data && number == 0 && self.next_number.is_none() {
            let what = "record number 0 follows its data";
            return Some(Finding::damage(head, Cause::RecordNumber, what));
        }
        if is_v1 && letter == record::ABORT && head.length > 0 {
            let what = "its abort record holds data";
            return Some(Finding::damage(head, Cause::BadLength, what));
        }
        None
    }

    /// A second info record declares a gap if the record after it skips numbers.
    fn check_declared_gap(&self, head: &Head, declared: u32) -> Finding {
        let skips_numbers = self.next_number.is_none_or(|due| due < head.number);
        let reached = self.offset.unwrap_or(declared);
        if skips_numbers && reached <= declared {
            let what = format!("records before number {} are declared missing", head.number);
            Finding::gap(head, &what)
        } else if reached != declared {
            Finding::wrong_offset(head, declared, reached)
        } else {
            Finding::announced_again(head)
        }
    }
}
