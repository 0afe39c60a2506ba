//! Which records are shown, and with what meaning.

use std::sync::Arc;

use anyhow::Result;

use super::filter::Filter;
use crate::event::{Body, Record};
use crate::output::{Extras, Printer};
use crate::schemas::Meanings;

#[derive(Clone)]
pub struct Selection {
    pub filter: Filter,
    pub meanings: Arc<Meanings>,
}

impl Selection {
    /// Prints the record if it passes the filter, and says whether it did.
    #[inline(always)]
    pub fn show(
        &self,
        printer: &mut Printer,
        record: &Record<'_>,
        extras: Extras<'_>,
        time: impl FnOnce() -> Option<i64>,
    ) -> Result<bool> {
        let mut meaning = match &record.body {
            Body::Version(version) => self.meanings.of(version.key, version.value),
            _ => None,
        };
        if !self.filter.is_empty() && !self.filter.admits(&record.body, meaning.as_ref()) {
            return Ok(false);
        }
        if let Some(meaning) = &mut meaning {
            meaning.time = time();
        }
        printer.record(
            record,
            &Extras {
                meaning: meaning.as_ref(),
                ..extras
            },
        )?;
        Ok(true)
    }
}
