//! Reads a MANIFEST by applying its edits in order, as the engine does.

use std::collections::BTreeMap;

use anyhow::Result;

use super::listing::FileInfo;
use super::manifest::{BlobFile, Manifest};
use super::table::Table;
use crate::event::{Body, Cause, Edit, Event, FnSink};
use crate::formats::lsm::blob::rocksdb_file_size;
use crate::formats::lsm::{edit, log};
use crate::formats::{self, Engine, Options};
use crate::source::Source;

/// Fails only if the file cannot be read. Lost edits are noted in the result.
pub fn read(file: &FileInfo, options: &Options) -> Result<Manifest> {
    let (manifest, unfinished_group) = replay(file, options, u64::MAX)?;
    match unfinished_group {
        Some(start) => Ok(replay(file, options, start)?.0),
        None => Ok(manifest),
    }
}

/// Applies the edits before the offset `end`. RocksDB's edits can come in groups that count only as
/// a whole. If the last group is unfinished, its offset is returned too.
fn replay(file: &FileInfo, options: &Options, end: u64) -> Result<(Manifest, Option<u64>)> {
    let engine = options.engine.unwrap_or_default();
    let mut group_start = None;
    let mut backing = BackingFiles::default();
    let stored = Source::open(&file.path)?;
    let profile = log::Profile::of(&stored, Some(log::Content::Edits))?;
    let source = formats::original(stored, &profile, options)?;
    let profile = log::Profile {
        content: log::Content::Edits,
        ..log::Profile::of(&source, Some(log::Content::Edits))?
    };
    let mut manifest = Manifest {
        file: file.clone(),
        ..Manifest::new(engine)
    };
    let mut sink = FnSink(|event: &Event<'_>| {
        match event {
            Event::Record(record) => match record.body {
                _ if record.offset >= end => {}
                Body::Edit(edit) if edit.is_extended && engine == Engine::LevelDb => {
                    manifest.is_extended = true;
                    skip_record(&mut manifest, &[]);
                }
                Body::Edit(edit) => {
                    let is_in_group = edit.edits_left_in_group.is_some_and(|left| left > 0);
                    group_start = group_start.or(Some(record.offset)).filter(|_| is_in_group);
                    apply(&mut manifest, edit);
                    backing.apply(edit);
                }
                body => skip_record(&mut manifest, body.value().unwrap_or(&[])),
            },
            Event::Damage(damage) if damage.lost > 0 => {
                manifest.has_gaps = true;
                manifest.is_only_torn &= damage.cause == Cause::TornTail;
            }
            Event::Skipped(_) => skip_record(&mut manifest, &[]),
            _ => {}
        }
        Ok(())
    });
    log::decode(&source, profile, &options.for_probe(), &mut sink)?;
    backing.add_to(&mut manifest);
    Ok((manifest, group_start))
}

fn apply(manifest: &mut Manifest, edit: &Edit<'_>) {
    let id = edit.family.unwrap_or(0);
    let family = manifest.families.entry(id).or_default();
    if let Some(name) = edit.added_family {
        family.name = name.to_vec();
    }
    if let Some(name) = edit.comparator {
        family.comparator = Some(name.to_vec());
    }
    family.log_number = family.log_number.max(edit.log_number);
    family.is_dropped |= edit.drops_family;

    let min_log_number = edit.min_log_number.unwrap_or(0);
    manifest.min_log_number = manifest.min_log_number.max(min_log_number);
    manifest.previous_log_number = edit.previous_log_number.or(manifest.previous_log_number);
    manifest.next_file_number = edit.next_file_number.or(manifest.next_file_number);
    manifest.last_sequence = edit.last_sequence.or(manifest.last_sequence);
    manifest.unsupported = manifest.unsupported.or(edit.unsupported);

    manifest.max_family = manifest.max_family.max(edit.max_family.unwrap_or(id));
    for log in &edit.tracked_logs {
        let size = manifest.tracked_logs.entry(log.number).or_default();
        *size = log.size.max(*size);
    }
    if let Some(first) = edit.first_tracked_log {
        manifest.tracked_logs = manifest.tracked_logs.split_off(&first);
    }
    for file in &edit.deleted_files {
        manifest.tables.remove(&file.number);
    }
    for file in edit.new_files.iter().filter(|file| file.backing.is_none()) {
        manifest.tables.insert(file.number, Table::of(file, id));
    }
    if edit.drops_family {
        manifest.tables.retain(|_, table| table.family != id);
    }
    apply_blob_files(manifest, edit, id);
}

fn apply_blob_files(manifest: &mut Manifest, edit: &Edit<'_>, family: u32) {
    let files = &mut manifest.blob_files;
    for id in &edit.deleted_blob_files {
        files.remove(id);
    }
    for file in &edit.new_blob_files {
        let contents = file.count.zip(file.bytes);
        let by_contents = contents.map(|(count, bytes)| rocksdb_file_size(count, bytes));
        let listed = BlobFile {
            number: file.number,
            family,
            size: file.size.or(by_contents).unwrap_or(0),
            count: file.count,
            bytes: file.bytes,
            stored: file.stored.into(),
            ..BlobFile::default()
        };
        files.insert(file.id, listed);
    }
    for garbage in &edit.blob_garbage {
        if let Some(file) = files.get_mut(&garbage.number) {
            file.garbage.count = file.garbage.count.saturating_add(garbage.count);
            file.garbage.bytes = file.garbage.bytes.saturating_add(garbage.bytes);
            if Some(file.garbage.count) >= file.count {
                files.remove(&garbage.number);
            }
        }
    }
}

/// Pebble's virtual tables, each of which is a range of the keys in a backing file.
#[derive(Default)]
struct BackingFiles {
    sizes: BTreeMap<u64, u64>,
    /// By their own numbers, with those of their files.
    views: BTreeMap<u64, (u64, Table)>,
}

impl BackingFiles {
    fn apply(&mut self, edit: &Edit<'_>) {
        self.sizes.extend(edit.new_backing_files.iter().copied());
        for file in &edit.deleted_files {
            self.views.remove(&file.number);
        }
        for file in &edit.new_files {
            self.views.extend(
                file.backing
                    .map(|backing| (file.number, (backing, Table::of(file, 0)))),
            );
        }
    }

    /// Lists each file that is in use as one table.
    fn add_to(self, manifest: &mut Manifest) {
        for (number, view) in self.views.into_values() {
            let size = self.sizes.get(&number).copied();
            manifest.has_gaps |= size.is_none();
            if !manifest.is_bytewise(0) {
                manifest.unsupported = Some("virtual tables under a program's own comparator");
            }
            let table = manifest
                .tables
                .entry(number)
                .or_insert_with(|| view.clone());
            table.size = size.unwrap_or(0);
            if view.smallest.key < table.smallest.key {
                table.smallest = view.smallest.clone();
            }
            if view.key_span().end > table.key_span().end {
                table.largest = view.largest.clone();
            }
            table.views.push(view);
        }
    }
}

/// Passes over a record that is no edit of this engine's.
fn skip_record(manifest: &mut Manifest, payload: &[u8]) {
    if let Err(edit::Fault::UnknownTag { tag, .. }) = edit::decode_plain(payload) {
        manifest.is_extended |= edit::is_other_engines_tag(tag);
    }
    manifest.has_gaps = true;
    manifest.is_only_torn = false;
}
