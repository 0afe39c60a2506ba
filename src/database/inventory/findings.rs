//! What is wrong with a folder as a whole.

use anyhow::Result;

use crate::event::{Cause, Damage, Event, Note, Sink};

#[derive(Default)]
pub struct Findings {
    damage: Vec<Damage>,
    notes: Vec<Note>,
}

impl Findings {
    /// Adds damage to `file` that lost nothing. The caller may set what it did lose.
    pub fn damage(&mut self, file: impl ToString, cause: Cause, message: String) -> &mut Damage {
        let index = self.damage.len();
        self.damage.push(Damage {
            file: Some(file.to_string()),
            ..Damage::without_loss(0..0, cause, message)
        });
        &mut self.damage[index]
    }

    /// An edit that is lost may have replaced the tables that are missing.
    pub fn doubt_missing_tables(&mut self) {
        for damage in self
            .damage
            .iter_mut()
            .filter(|damage| damage.cause == Cause::MissingTable)
        {
            damage.message += ", unless a lost edit replaced it";
            damage.lost = 0;
        }
    }

    pub fn note(&mut self, cause: Cause, message: String) {
        self.notes.push(Note {
            offset: 0,
            cause,
            message,
        });
    }

    pub fn has(&self, cause: Cause) -> bool {
        self.damage.iter().any(|damage| damage.cause == cause)
            || self.notes.iter().any(|note| note.cause == cause)
    }

    pub fn send(&self, sink: &mut dyn Sink) -> Result<()> {
        for damage in &self.damage {
            sink.damage(damage)?;
        }
        for note in &self.notes {
            sink.event(&Event::Note(note))?;
        }
        Ok(())
    }
}
