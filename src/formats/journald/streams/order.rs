//! Checks each stream's order of types, its record numbers and its offsets, also across the
//! rotated files of a folder.
//!
//! 1. An info record opens a stream, or announces it again in a new file.
//! 2. Every other record is compared with what the stream's last one leads to expect.
//! 3. Losses are counted. A stream whose last record came before the latest loss is not checked at
//!    its next one, since the loss explains any jump.
//!
//! Example: a stream has records 0 and 1, then 3. That is damage, unless bytes were lost between 1
//! and 3, or a second info record there declares the gap, as in a clean copy.

use std::collections::HashMap;

use super::endings::{Endings, Repeat};
use super::open_stream::{Finding, OpenStream};
use crate::event::Cause;
use crate::formats::journald::layout::header::Header;
use crate::formats::journald::layout::record::{self, Head, Info, Version};

/// No daemon has this many clients at once; beyond it, the streams so far go unchecked.
const MAX_OPEN: usize = 200_000;

/// What the records so far lead one to expect. One value serves all files of a folder in turn.
#[derive(Default)]
pub struct Order {
    open: HashMap<u32, OpenStream>,
    endings: Endings,
    /// How often records may have been lost so far.
    losses: u64,
    /// `losses` when this file began.
    losses_at_start: u64,
    /// Of the file that was begun last.
    file_number: Option<u32>,
    /// Every file since the daemon's first has been read, without loss.
    knows_all_streams: bool,
    /// Another file follows this one, so that open streams are not unfinished.
    pub has_successor: bool,
}

impl Order {
    /// Returns how many files are missing before this one.
    pub fn begin_file(&mut self, version: Version, header: &Header) -> u32 {
        let number = header.file_number(version);
        let advance = match (number, self.file_number) {
            (Some(number), Some(previous)) => number.saturating_sub(previous),
            _ => 0,
        };
        if advance == 1 {
            self.knows_all_streams &= self.losses == self.losses_at_start;
            for stream in self.open.values_mut() {
                stream.is_announced = false;
            }
        } else {
            self.knows_all_streams = number == Some(0) && self.file_number.is_none();
            self.open.clear();
            self.endings = Endings::default();
        }
        self.file_number = number;
        self.losses_at_start = self.losses;
        advance.saturating_sub(1)
    }

    /// Records may be missing here.
    pub fn count_loss(&mut self) {
        self.losses += 1;
    }

    /// Whether the stream's last record repeated its info record.
    pub fn has_declared_gap(&self, stream: u32) -> bool {
        self.open
            .get(&stream)
            .is_some_and(|open| open.declared_offset.is_some())
    }

    /// The numbers of the streams that have not ended, and that no damage explains.
    pub fn unfinished(&self) -> Vec<u32> {
        let mut streams: Vec<u32> = self
            .open
            .iter()
            .filter(|(_, open)| open.losses == self.losses)
            .map(|(stream, _)| *stream)
            .collect();
        streams.sort_unstable();
        streams
    }

    /// `data_start` is enough of the record's data to hold an info record's offset.
    pub fn check(&mut self, head: &Head, letter: u8, data_start: &[u8]) -> Option<Finding> {
        if self.open.len() > MAX_OPEN {
            self.open.clear();
            self.count_loss();
        }
        if let Some(repeat) = self.endings.take(head) {
            return (repeat == Repeat::First).then(|| Finding::repeated_abort(head));
        }
        let before = self.open.get(&head.stream).copied();
        if letter == record::INFO {
            let offset = Info::parse(data_start, head.version.order()).map(|info| info.offset);
            let mut after = OpenStream::after_info(head, offset, self.losses);
            let finding = self.check_info(head, before, &mut after);
            self.open.insert(head.stream, after);
            return finding;
        }
        if record::ends_stream(letter) {
            self.open.remove(&head.stream);
        } else {
            let after = OpenStream::after_data(head, before, self.losses);
            self.open.insert(head.stream, after);
        }
        self.check_data(head, letter, before)
    }

    /// `after` holds what the info record alone says, and gains what still holds of `before`.
    fn check_info(
        &self,
        head: &Head,
        before: Option<OpenStream>,
        after: &mut OpenStream,
    ) -> Option<Finding> {
        let Some(offset) = after.offset else {
            let what = "its info record is too short to hold an offset";
            return Some(Finding::damage(head, Cause::BadLength, what));
        };
        if head.version == Version::One && head.number != 0 {
            let what = format!("its info record has number {}, not 0", head.number);
            return Some(Finding::damage(head, Cause::RecordNumber, &what));
        }
        match before {
            None => self.check_start(head, offset, true),
            Some(before) if before.losses != self.losses => self.check_start(head, offset, false),
            // The stream goes on from the file before.
            Some(before) if !before.is_announced => {
                after.next_number = after.next_number.or(before.next_number);
                let reached = before.offset?;
                (reached != offset).then(|| Finding::wrong_offset(head, offset, reached))
            }
            // Whether this declares a gap, or is out of place, shows at the next record.
            Some(before) if before.declared_offset.is_none() => {
                *after = before;
                after.declared_offset = Some(offset);
                None
            }
            Some(_) => Some(Finding::announced_again(head)),
        }
    }

    /// Checks an info record that there is nothing to compare with: its stream `is_new`, or a loss
    /// came between.
    fn check_start(&self, head: &Head, offset: u32, is_new: bool) -> Option<Finding> {
        if offset == 0 {
            return None;
        }
        if is_new && self.knows_all_streams && self.file_number != Some(0) {
            let what = format!("it goes on at offset {offset}, but no earlier file has it");
            return Some(Finding::gap(head, &what));
        }
        if head.version == Version::Two && head.number == 0 {
            let what = format!("it begins at offset {offset}, not at 0");
            return Some(Finding::damage(head, Cause::StreamOffset, &what));
        }
        None
    }

    fn check_data(&self, head: &Head, letter: u8, before: Option<OpenStream>) -> Option<Finding> {
        match before {
            // A loss explains whatever is missing.
            Some(before) if before.losses != self.losses => None,
            None if self.losses > self.losses_at_start => None,
            Some(before) if before.is_announced => before.check_data(head, letter),
            _ => Some(Finding::misplaced(
                head,
                letter,
                "comes before its info record",
            )),
        }
    }
}
