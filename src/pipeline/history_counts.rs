//! How many versions of each state a database has.

use super::verdict;
use crate::database::State;
use crate::event::{Tally, Value};
use crate::words;

#[derive(Default)]
pub struct Counts {
    versions: u64,
    pub printed: Tally,
    by_state: [u64; State::ALL.len()],
}

impl Counts {
    #[inline]
    pub fn add(&mut self, state: State) {
        self.versions += 1;
        self.by_state[state as usize] += 1;
    }

    pub fn add_all(&mut self, other: &Self) {
        self.versions += other.versions;
        self.printed.add(&other.printed);
        for (own, count) in self.by_state.iter_mut().zip(other.by_state) {
            *own += count;
        }
    }

    fn of(&self, state: State) -> u64 {
        self.by_state[state as usize]
    }

    pub fn fields(&self) -> Vec<(&'static str, Value<'static>)> {
        let mut fields = vec![
            ("versions", Value::Number(self.versions)),
            ("shown", Value::Number(self.printed.shown)),
        ];
        fields.extend(State::ALL.map(|state| (state.word(), Value::Number(self.of(state)))));
        fields
    }
}

impl std::fmt::Display for Counts {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            out,
            "{}: {} live, {} superseded, {} deleted, {}",
            words::count(self.versions, "version"),
            words::grouped(self.of(State::Live)),
            words::grouped(self.of(State::Superseded)),
            words::grouped(self.of(State::Deleted)),
            words::count(self.of(State::Tombstone), "tombstone"),
        )?;
        for state in [
            State::Merged,
            State::Uncommitted,
            State::Unknown,
            State::Foreign,
        ] {
            let count = self.of(state);
            if count > 0 {
                write!(out, ", {} {}", words::grouped(count), state.word())?;
            }
        }
        if self.printed.shown < self.versions {
            write!(out, "; {} shown", words::grouped(self.printed.shown))?;
        }
        if let Some(remark) = verdict::about_hidden(&self.printed) {
            write!(out, "; {remark}")?;
        }
        Ok(())
    }
}
