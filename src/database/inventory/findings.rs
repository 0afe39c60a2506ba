//! What is wrong with a folder as a whole.

use anyhow::Result;

use crate::event::{Cause, Damage, Event, Note, Sink};

#[derive(Default)]
pub struct Findings {
    damage: Vec<Damage>,
    notes: Vec<Note>,
    /// Says which files lie in a folder that was not given.
    pub missing_part: Option<String>,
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

    /// `what` says which files those are. Only the first such note is kept.
    pub fn note_missing_part(&mut self, what: String) {
        if self.missing_part.is_none() {
            let message =
                format!("{what}; name that folder with --with DIR, or an empty one if it is lost");
            self.missing_part = Some(message.clone());
            self.note(Cause::MissingFile, message);
        }
    }

    pub fn has_damage(&self) -> bool {
        !self.damage.is_empty()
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
