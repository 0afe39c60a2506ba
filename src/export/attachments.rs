//! Saves the files that belong to values, under names that cannot leave the folder or do harm.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::event::{Attachment, Meaning, Value};
use crate::platform;
use crate::schemas::indexeddb;
use crate::source::{Source, Window};
use crate::staging::hidden::{self, StagedFile};

/// A saved file's name has so many digits of its SHA-256, and characters of its own name.
const HASH_DIGITS: usize = 16;
const MAX_NAME: usize = 40;
const MAX_EXTENSION: usize = 8;

pub struct AttachmentFolder<'a>(pub &'a Path);

impl AttachmentFolder<'_> {
    /// The blobs beside an input are evidence too.
    pub fn prepare(&self, inputs: &[PathBuf]) -> Result<()> {
        let databases = inputs
            .iter()
            .flat_map(|input| [input, platform::folder_of(input)]);
        let mut evidence: Vec<PathBuf> = databases
            .filter_map(indexeddb::blob_folder_beside)
            .collect();
        evidence.extend_from_slice(inputs);
        hidden::check_apart(self.0, &evidence)?;
        std::fs::create_dir_all(self.0).context("cannot create the folder")
    }

    /// Adds `saved_as` to the meaning.
    pub fn save_all(&self, meaning: &mut Meaning<'_>) -> Result<()> {
        let mut saved = Vec::new();
        for attachment in &meaning.attachments {
            let path = self
                .save(attachment)
                .with_context(|| hidden::cannot_write(self.0))?;
            saved.push(Value::path(&path).to_static());
        }
        if !saved.is_empty() {
            meaning.add("saved_as", Value::List(saved));
        }
        Ok(())
    }

    fn save(&self, attachment: &Attachment) -> Result<PathBuf> {
        let path = self.0.join(safe_name(attachment));
        if path.symlink_metadata().is_ok() {
            let is_same = path.is_file() && Source::open(&path)?.sha256()? == attachment.sha256;
            anyhow::ensure!(is_same, "{} is in the way", path.display());
            return Ok(path);
        }
        let source = Source::open(&attachment.path)?;
        let mut staged = StagedFile::in_folder(self.0)?;
        Window::new(&source).for_each(0..source.size(), |piece| {
            Ok(std::io::Write::write_all(&mut staged.file, piece)?)
        })?;
        staged.publish(&path)?;
        Ok(path)
    }
}

/// The hash comes first, so no name is one that Windows reserves, and equal files are saved once.
fn safe_name(attachment: &Attachment) -> String {
    let name = String::from_utf8_lossy(&attachment.name);
    let mime = String::from_utf8_lossy(&attachment.mime);
    let subtype = mime.split(['/', ';', '+']).nth(1).unwrap_or_default();
    let by_mime = if subtype == "plain" { "txt" } else { subtype };
    let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, by_mime));
    let plain = |character: char| {
        if character.is_alphanumeric() || character == '-' {
            character
        } else {
            '_'
        }
    };
    let mut safe = attachment.sha256[..HASH_DIGITS].to_owned();
    if !stem.is_empty() {
        safe.push('-');
        safe.extend(stem.chars().take(MAX_NAME).map(plain));
    }
    if (1..=MAX_EXTENSION).contains(&extension.len()) {
        safe.push('.');
        safe.extend(extension.chars().map(plain));
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_plain() {
        let name = |name: &str, mime: &str| {
            safe_name(&Attachment {
                path: PathBuf::new(),
                sha256: "0".repeat(64),
                name: name.into(),
                mime: mime.into(),
            })
            .replace('0', "")
        };
        assert_eq!(name("../..\\é:\u{202e}x.pdf", ""), "-______é__x.pdf");
        assert_eq!(name("", "image/svg+xml"), ".svg");
        assert_eq!(name("CON.", "application/octet-stream"), "-CON");
    }
}
