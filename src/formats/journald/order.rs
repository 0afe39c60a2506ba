//! Checks each stream's order of types, its record numbers and its offsets, also across the
//! rotated files of a folder.

use std::collections::HashMap;

use super::header::{Header, Version};
use super::record::{self, Head};
use crate::event::Cause;

/// No daemon has this many clients at once; beyond it, the streams so far go unchecked.
const MAX_OPEN: usize = 200_000;

pub enum Finding {
    Damage(Cause, String),
    Note(Cause, String),
}

#[derive(Clone, Copy)]
struct Open {
    /// `None` where it cannot be known: after a rotation, or after damage.
    next_number: Option<u32>,
    offset: Option<u32>,
    has_data: bool,
    /// Its info record has been seen in this file.
    is_announced: bool,
    /// A second info record said that the stream goes on at this offset.
    declared: Option<u32>,
    /// `Order::losses` at its last record.
    losses: u64,
}

/// What the records so far lead one to expect. One value serves all files of a folder in turn.
#[derive(Default)]
pub struct Order {
    open: HashMap<u32, Open>,
    /// How often records may have been lost so far.
    losses: u64,
    /// `losses` when the file began, and when the one before it began.
    losses_at_start: u64,
    last_file: Option<u32>,
    /// Every stream that is open in this file is known from the files before.
    knows_all: bool,
    /// Another file follows this one, so that open streams are not unfinished.
    pub has_successor: bool,
}

impl Order {
    /// Returns how many files are missing before this one.
    pub(super) fn begin_file(&mut self, version: Version, header: &Header) -> u32 {
        let number = (version == Version::One && header.is_sound).then_some(header.number);
        let step = number
            .zip(self.last_file)
            .and_then(|(number, last)| number.checked_sub(last));
        if step != Some(1) {
            self.open.clear();
        }
        self.knows_all = step == Some(1) && self.knows_all && self.losses == self.losses_at_start
            || number == Some(0) && self.last_file.is_none();
        self.open
            .values_mut()
            .for_each(|open| open.is_announced = false);
        (self.last_file, self.losses_at_start) = (number, self.losses);
        step.map_or(0, |step| step.saturating_sub(1))
    }

    pub(super) fn lose(&mut self) {
        self.losses += 1;
    }

    /// Whether the stream's last record repeated its info record.
    pub(super) fn has_declared_gap(&self, stream: u32) -> bool {
        self.open
            .get(&stream)
            .is_some_and(|open| open.declared.is_some())
    }

    /// The numbers of the streams that have not ended, and that no damage explains.
    pub(super) fn unfinished(&self) -> Vec<u32> {
        let mut streams: Vec<u32> = self
            .open
            .iter()
            .filter(|(_, open)| open.losses == self.losses)
            .map(|(stream, _)| *stream)
            .collect();
        streams.sort_unstable();
        streams
    }

    /// `info` is the data of an info record.
    pub(super) fn check(&mut self, head: &Head, letter: u8, info: &[u8]) -> Option<Finding> {
        if self.open.len() > MAX_OPEN {
            self.open.clear();
            self.lose();
        }
        let known = self.open.get(&head.stream).copied();
        let (open, finding) = if letter == b'I' {
            self.announce(head, known, info)
        } else {
            self.extend(head, letter, known)
        };
        if b"OEA".contains(&letter) {
            self.open.remove(&head.stream);
        } else {
            self.open.insert(head.stream, open);
        }
        finding
    }

    fn announce(&self, head: &Head, known: Option<Open>, info: &[u8]) -> (Open, Option<Finding>) {
        let offset = record::info(info, head.version.order()).map(|(offset, _)| offset);
        let (is_paged, has_data) = (
            head.version == Version::Two,
            offset != Some(0) || head.number > 0,
        );
        let next_number = if is_paged || !has_data {
            Some(head.number)
        } else {
            None
        };
        let mut open = Open {
            next_number,
            offset,
            has_data,
            is_announced: true,
            declared: None,
            losses: self.losses,
        };
        let stream = head.stream;
        let fault = match (offset, known.filter(|known| known.losses == self.losses)) {
            (None, _) => Some((
                Cause::BadLength,
                format!("stream {stream}: its info record is too short to hold an offset"),
            )),
            _ if !is_paged && head.number != 0 => Some((
                Cause::RecordNumber,
                format!(
                    "stream {stream}: its info record has number {}, not 0",
                    head.number
                ),
            )),
            // Whether this declares a gap, or is out of place, shows at the next record.
            (Some(offset), Some(known)) if known.is_announced && known.declared.is_none() => {
                open = Open {
                    declared: Some(offset),
                    ..known
                };
                None
            }
            (_, Some(known)) if known.is_announced => Some((
                Cause::TypeOrder,
                format!("stream {stream}: it is announced again"),
            )),
            (Some(offset), Some(known)) => {
                open.next_number = next_number.or(known.next_number);
                let reached = known.offset.filter(|&reached| reached != offset);
                reached.map(|reached| {
                    (
                        Cause::StreamOffset,
                        format!("stream {stream}: it goes on at offset {offset}, but had reached {reached}"),
                    )
                })
            }
            (Some(offset @ 1..), None)
                if known.is_none() && self.knows_all && self.last_file != Some(0) =>
            {
                let why = format!(
                    "stream {stream}: it goes on at offset {offset}, but no earlier file has it"
                );
                return (open, Some(Finding::Note(Cause::StreamGap, why)));
            }
            (Some(offset @ 1..), None) if is_paged && head.number == 0 => Some((
                Cause::StreamOffset,
                format!("stream {stream}: it begins at offset {offset}, not at 0"),
            )),
            _ => None,
        };
        (open, fault.map(|(cause, why)| Finding::Damage(cause, why)))
    }

    fn extend(&self, head: &Head, letter: u8, known: Option<Open>) -> (Open, Option<Finding>) {
        let (stream, number, name) = (head.stream, head.number, char::from(letter));
        let expected = known.and_then(|known| known.next_number);
        let is_next = expected.is_none_or(|expected| expected == number);
        let is_later = expected.is_none_or(|expected| expected < number);
        let start = known.and_then(|known| known.declared.or(known.offset.filter(|_| is_next)));
        let offset = start.map(|start| start.wrapping_add(head.length as u32));
        let open = Open {
            next_number: Some(number.wrapping_add(1)),
            offset,
            has_data: true,
            is_announced: true,
            declared: None,
            losses: self.losses,
        };
        let damage =
            |cause, why: String| Some(Finding::Damage(cause, format!("stream {stream}: {why}")));
        let finding = match known {
            Some(known) if known.losses != self.losses => None,
            None if self.losses > self.losses_at_start => None,
            None
            | Some(Open {
                is_announced: false,
                ..
            }) => damage(
                Cause::TypeOrder,
                format!("a record of type {name} comes before its info record"),
            ),
            Some(Open {
                declared: Some(declared),
                offset: reached,
                ..
            }) => match reached {
                _ if is_later && reached.is_none_or(|reached| reached <= declared) => {
                    Some(Finding::Note(
                        Cause::StreamGap,
                        format!(
                            "stream {stream}: records before number {number} are declared missing"
                        ),
                    ))
                }
                Some(reached) if reached != declared => damage(
                    Cause::StreamOffset,
                    format!("it goes on at offset {declared}, but had reached {reached}"),
                ),
                _ => damage(Cause::TypeOrder, "it is announced again".into()),
            },
            Some(_) if !is_next => damage(
                Cause::RecordNumber,
                format!(
                    "record number {number} where {} is due",
                    expected.unwrap_or(0)
                ),
            ),
            Some(known) if known.has_data && b"OS".contains(&letter) => damage(
                Cause::TypeOrder,
                format!("a record of type {name} follows its data"),
            ),
            Some(known)
                if !known.has_data && head.version == Version::One && b"CE".contains(&letter) =>
            {
                damage(
                    Cause::TypeOrder,
                    format!("a record of type {name} comes before its start"),
                )
            }
            Some(known) if known.has_data && number == 0 && expected.is_none() => damage(
                Cause::RecordNumber,
                "record number 0 follows its data".into(),
            ),
            Some(_) if letter == b'A' && head.length > 0 && head.version == Version::One => {
                damage(Cause::BadLength, "its abort record holds data".into())
            }
            Some(_) => None,
        };
        (open, finding)
    }
}
