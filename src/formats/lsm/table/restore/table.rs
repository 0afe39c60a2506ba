//! Restores a table from what is left of it, or else from a donor that the MANIFEST vouches for.
//!
//! 1. Restore the table's own bytes (`restorer`).
//! 2. If that is not enough, start from each donor that may be the listed table, and restore that
//!    in the same way, with the table's own bytes as one more donor.
//! 3. Such a result counts if it has the listed size and keys, and contradicts no block of the
//!    table. If two results contradict each other, neither counts.

use anyhow::Result;

use super::image::{self, is_image};
use super::listed::{self, KeysListed};
use super::restorer::Restorer;
use super::survivors::{Agreement, Survivors};
use crate::formats::Engine;
use crate::formats::lsm::table::layout::LEVELDB_FOOTER;
use crate::formats::lsm::table::profile::Profile;
use crate::formats::lsm::table::read::first_block::first_key;
use crate::formats::restore::{Donor, DonorFile, Listed, PatchedFile, Request, Step};
use crate::source::Patched;

/// The most donors that are restored to see whether they are the listed table.
const MAX_STARTS: usize = 16;

pub fn restore(patched: &mut PatchedFile, profile: &Profile, request: &Request<'_>) -> Result<()> {
    let mut restorer = Restorer::new(patched.clone(), profile, request)?;
    restorer.run()?;
    let Some(listed) = request.listed else {
        *patched = restorer.patched;
        return Ok(());
    };
    let keys = listed::compare(&restorer.survivors.source, listed, request.options)?;
    if restorer.survivors.is_sound && keys == KeysListed::Both {
        *patched = restorer.patched;
        return Ok(());
    }
    let mut own = restorer.survivors;
    if keys == KeysListed::Different {
        // It is another table, so its blocks say nothing about the listed one.
        own = Survivors::of(Patched::default().source(), profile, request.options)?;
        patched.doubt = Some("it is not the table that the MANIFEST lists");
    } else {
        *patched = restorer.patched;
    }
    if let Some(found) = find_listed(&own, listed, profile, request)? {
        *patched = found;
        patched.from.remove(request.path);
    }
    Ok(())
}

fn find_listed(
    own: &Survivors,
    listed: &Listed,
    profile: &Profile,
    request: &Request<'_>,
) -> Result<Option<PatchedFile>> {
    let everywhere = 0..u64::MAX;
    let mut best: Option<Restorer<'_>> = None;
    let mut starts = Vec::new();
    for file in request.donors {
        if starts.len() < MAX_STARTS && may_be_listed(file, listed, request)? {
            starts.push(Donor::copy(file)?);
        }
    }
    let mut images = request.donors.iter();
    loop {
        for start in starts.drain(..) {
            if own.agreement(&start.source, &everywhere)? == Agreement::Contradicts {
                continue;
            }
            let mut restorer = Restorer::new(
                PatchedFile::replaced_by(&start, Step::ListedTable),
                profile,
                request,
            )?;
            restorer.admit(Donor {
                path: request.path.to_owned(),
                source: own.source.clone(),
                reach: everywhere.clone(),
            })?;
            restorer.run()?;
            let found = &restorer.survivors;
            let is_better = found.is_sound || own.sample.is_empty();
            if !is_better
                || listed::compare(&found.source, listed, request.options)? != KeysListed::Both
                || own.agreement_of_copy(&found.source)? == Agreement::Contradicts
            {
                continue;
            }
            if let Some(best) = &best
                && best.survivors.agreement(&found.source, &everywhere)? == Agreement::Contradicts
            {
                return Ok(None);
            }
            if best.as_ref().is_none_or(|best| !best.survivors.is_sound) {
                best = Some(restorer);
            }
        }
        let is_found_in_file = best.as_ref().is_some_and(|best| best.survivors.is_sound);
        match images.next() {
            Some(file) if !is_found_in_file => starts = tables_in(file, listed, request)?,
            _ => return Ok(best.map(|best| best.patched)),
        }
    }
}

/// Goes by the name, the size and the first key, so that most files are never read.
fn may_be_listed(file: &DonorFile, listed: &Listed, request: &Request<'_>) -> Result<bool> {
    let has_size = listed::has_size(listed, file.size);
    let may_hold_it = listed::possible_sizes(listed).any(|size| size == file.size);
    if !may_hold_it && !request.is_namesake(file) {
        return Ok(false);
    }
    let first = file.first_key(|source| first_key(source, request.options))?;
    Ok(first.map_or(has_size || request.is_namesake(file), |key| {
        // RocksDB may list the start of a range, or another sequence number, as the smallest key.
        key == listed.smallest
            || (has_size
                && request
                    .options
                    .engine
                    .is_some_and(|it| it != Engine::LevelDb))
    }))
}

/// The tables in an image that have the listed size, and no other key than the listed ones.
fn tables_in(file: &DonorFile, listed: &Listed, request: &Request<'_>) -> Result<Vec<Donor>> {
    let mut donors = Vec::new();
    if !is_image(file)? {
        return Ok(donors);
    }
    let image = file.open()?;
    for table in image::tables(file, |table| listed::has_size(listed, table.size))? {
        let offset = table.size - LEVELDB_FOOTER as u64;
        let mut donor = Donor::placed(&file.path, &image, table.footer_at, offset);
        let mut bytes = Patched::new(&donor.source);
        bytes.resize(table.size);
        donor.source = bytes.source();
        let keys = listed::compare(&donor.source, listed, request.options)?;
        if keys != KeysListed::Different && donors.len() < MAX_STARTS {
            donors.push(donor);
        }
    }
    Ok(donors)
}
