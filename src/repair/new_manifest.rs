//! Writes a MANIFEST whose edits add up to a given state.

use std::io::Write;

use anyhow::Result;

use crate::database::Manifest;
use crate::event::{BlobGarbage, Edit, NewBlobFile, NewFile, TrackedLog};
use crate::formats::Engine;
use crate::formats::lsm::{edit, log};

/// The numbers come last, so that a MANIFEST which is cut short is no whole one.
pub fn write<W: Write>(manifest: &Manifest, out: W) -> Result<W> {
    let mut writer = log::Writer::new(out, None);
    let mut add = |family: u32, edit: Edit<'_>| {
        let family = Some(family).filter(|&id| id > 0);
        writer.add(&edit::encode(&Edit { family, ..edit }))
    };
    for (id, family) in manifest.live_families() {
        let edit = Edit {
            comparator: family.comparator.as_deref(),
            added_family: (id > 0).then_some(&family.name),
            log_number: family.log_number.filter(|_| id > 0),
            ..Edit::default()
        };
        add(id, edit)?;
    }
    for (id, file) in manifest.live_blob_files() {
        let (number, count, bytes, stored) = (file.number, file.count, file.bytes, &*file.stored);
        let garbage = (file.garbage.count > 0).then_some(BlobGarbage {
            number,
            ..file.garbage
        });
        let edit = Edit {
            new_blob_files: vec![NewBlobFile {
                id,
                number,
                count,
                bytes,
                size: None,
                stored,
            }],
            blob_garbage: Vec::from_iter(garbage),
            ..Edit::default()
        };
        add(file.family, edit)?;
    }
    for (&number, table) in &manifest.tables {
        let file = NewFile {
            level: table.level,
            number,
            size: table.size,
            smallest: &table.smallest.to_internal_key(),
            largest: &table.largest.to_internal_key(),
            seqs: table.seqs,
            blob_files: table.blob_files.clone(),
            epoch: table.epoch,
            path_id: table.path_id,

            stored: &table.stored,
            backing: None,
        };
        let mut edit = Edit {
            new_files: vec![file],
            ..Edit::default()
        };
        if !table.views.is_empty() {
            let views = table.views.iter().map(|view| NewFile {
                stored: &view.stored,
                ..NewFile::default()
            });
            edit.new_files = views.collect();
            edit.new_backing_files = vec![(number, table.size)];
        }
        add(table.family, edit)?;
    }
    for (&number, &size) in &manifest.tracked_logs {
        let tracked_logs = vec![TrackedLog { number, size }];
        add(
            0,
            Edit {
                tracked_logs,
                ..Edit::default()
            },
        )?;
    }
    let is_rocksdb = manifest.engine == Engine::RocksDb;
    let numbers = Edit {
        log_number: Some(manifest.families[&0].log_number.unwrap_or(0)),
        previous_log_number: manifest.previous_log_number,
        next_file_number: manifest.next_file_number,
        last_sequence: Some(manifest.last_sequence.unwrap_or(0)),
        max_family: is_rocksdb.then_some(manifest.max_family),
        min_log_number: Some(manifest.min_log_number).filter(|&number| number > 0),
        ..Edit::default()
    };
    add(0, numbers)?;
    Ok(writer.into_inner())
}
