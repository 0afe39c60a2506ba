//! What is known about a file that is to be restored, beside its own bytes.

use std::path::Path;

use anyhow::Result;

use super::donor::{DonorFile, Ends};
use crate::formats::lsm::names::database_name;
use crate::formats::options::Options;
use crate::source::Source;

/// A table's entry in the MANIFEST. The keys are internal ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listed {
    pub size: u64,
    pub smallest: Vec<u8>,
    pub largest: Vec<u8>,
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub path: &'a Path,
    pub listed: Option<&'a Listed>,
    pub donors: &'a [&'a DonorFile],
    pub options: &'a Options,
}

impl<'a> Request<'a> {
    /// The donors that may be copies of `source`: those with its name first, then those that have
    /// its size, or begin or end as it does.
    pub fn likely_copies(&self, source: &Source) -> Result<Vec<&'a DonorFile>> {
        let ends = Ends::of(source)?;
        let mut named = Vec::new();
        let mut alike = Vec::new();
        for &file in self.donors {
            if self.is_namesake(file) {
                named.push(file);
            } else if file.size == source.size()
                || self.listed.is_some_and(|listed| listed.size == file.size)
                || file.ends()?.shares_one_with(&ends)
            {
                alike.push(file);
            }
        }
        named.append(&mut alike);
        Ok(named)
    }

    /// Whether `file` has the same name, whatever follows the first dot.
    pub fn is_namesake(&self, file: &DonorFile) -> bool {
        stem(&file.path) == stem(self.path)
    }
}

/// A file's name up to its first dot.
pub fn stem(path: &Path) -> Vec<u8> {
    let name = database_name(path);
    name.iter()
        .copied()
        .take_while(|&byte| byte != b'.')
        .collect()
}
