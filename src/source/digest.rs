//! The SHA-256 of a source.

use anyhow::Result;
use sha2::{Digest, Sha256};

use super::input::Source;
use super::window::Window;

impl Source {
    /// In lower-case hex.
    pub fn sha256(&self) -> Result<String> {
        let mut hasher = Sha256::new();
        Window::new(self).for_each(0..self.size(), |piece| {
            hasher.update(piece);
            Ok(())
        })?;
        Ok(hex::encode(hasher.finalize()))
    }
}
