//! Mends a table from its own sound blocks outwards.
//!
//! 1. Find the footer: the table's own, a donor's, or the one that its last blocks imply.
//! 2. Mend the index and the metaindex, and then each block that they list.
//! 3. Without an index, fill each gap block by block, by the sizes that the blocks' structure gives.
//! 4. While damage is left, admit more donors and begin again: first copies, then images.
//! 5. If only what follows the data is still lost, write that again.

use std::ops::{ControlFlow, Range};

use anyhow::Result;

use super::blocks::{BlockDonors, is_sound_in};
use super::image::{self, Mark, Sought, is_image};
use super::regenerate::regenerate;
use super::survivors::{Agreement, NEARBY, Survey, is_sound};
use super::tail::{Tail, meta_blocks, open_index};
use super::{listed, rocks, scattered};
use crate::formats::lsm::table::block::reader::BlockReader;
use crate::formats::lsm::table::find::in_table;
use crate::formats::lsm::table::layout::footer::FOOTER;
use crate::formats::lsm::table::profile::Profile;
use crate::formats::lsm::table::read::index::Index;
use crate::formats::restore::{Donor, DonorFile, Request, Step, Work};
use crate::source::Source;

const READ_AHEAD: usize = 256 << 10;
/// The most copies that are open at a time.
const MAX_COPIES: usize = 32;
/// The most blocks that are sought in an image for one table.
const MAX_SOUGHT: usize = 1 << 16;
/// How far beyond the known blocks a donor is searched for the footer.
const MAX_TAIL: u64 = 8 << 20;

pub struct Mender<'a> {
    pub work: Work,
    pub survey: Survey,
    donors: BlockDonors,
    profile: Profile,
    request: &'a Request<'a>,
    tail: Option<Tail>,
}

impl<'a> Mender<'a> {
    pub fn new(work: Work, profile: &Profile, request: &'a Request<'a>) -> Result<Self> {
        // A copy may still have the footer that tells the table's dialect.
        let profile = profile.of_copy(&work.source(), request.options)?;
        let survey = Survey::of(work.source(), &profile, request.options)?;
        Ok(Self {
            donors: BlockDonors::new(survey.dialect.clone()),
            survey,
            work,
            profile,
            request,
            tail: None,
        })
    }

    pub fn run(&mut self) -> Result<()> {
        if self.survey.is_sound || self.work.size() == 0 {
            return Ok(());
        }
        self.round()?;
        if self.survey.is_sound {
            return Ok(());
        }
        let mut copies = self.request.likely_copies(&self.survey.source)?;
        // A copy may agree only with blocks that another one has given.
        while !self.survey.is_sound && self.admit_copies(&mut copies)? {
            self.round()?;
        }
        // The second search is for the blocks of an index that the first has found.
        for _ in 0..2 {
            let had_index = self.has_index()?;
            for file in self.request.donors {
                if !self.survey.is_sound && is_image(file)? && self.admit_image(file)? {
                    self.round()?;
                }
            }
            if self.has_index()? == had_index {
                break;
            }
        }
        for file in self.request.donors {
            let options = self.request.options;
            if let Some(tail) = self.tail.filter(|_| !self.survey.is_sound)
                && is_image(file)?
                && scattered::fill(&mut self.work, &self.survey, tail, file, options)?
            {
                self.round()?;
            }
        }
        if !self.survey.is_sound
            && self.donors.dialect.is_leveldb()
            && regenerate(
                &mut self.work,
                &self.survey,
                self.tail,
                &self.profile,
                self.request,
            )?
        {
            self.round()?;
        }
        Ok(())
    }

    /// Takes `donor` unless it contradicts the table.
    pub fn admit(&mut self, donor: Donor) -> Result<()> {
        let nearby =
            donor.reach.start.saturating_sub(NEARBY)..donor.reach.end.saturating_add(NEARBY);
        match self.survey.agreement(&donor.source, &nearby)? {
            Agreement::Shares => self.donors.proved.push(donor),
            Agreement::Unknown => self.donors.unproved.push(donor),
            Agreement::Contradicts => {}
        }
        Ok(())
    }

    /// Moves donors out of `copies`, up to the first that is proved. Returns whether any was taken.
    fn admit_copies(&mut self, copies: &mut Vec<&DonorFile>) -> Result<bool> {
        let mut has_new = false;
        while !copies.is_empty() && self.donors.proved.len() < MAX_COPIES {
            let donor = Donor::copy(copies.remove(0))?;
            match self.survey.agreement_of_copy(&donor.source)? {
                Agreement::Shares => {
                    self.donors.proved.push(donor);
                    return Ok(true);
                }
                Agreement::Unknown if self.donors.unproved.len() < MAX_COPIES => {
                    self.donors.unproved.push(donor);
                    has_new = true;
                }
                Agreement::Unknown | Agreement::Contradicts => {}
            }
        }
        Ok(has_new)
    }

    /// Returns whether the image may hold a piece of the table.
    fn admit_image(&mut self, file: &DonorFile) -> Result<bool> {
        let sought = self.sought()?;
        if sought.is_empty() {
            return Ok(false);
        }
        let places = image::places(file, &sought, self.profile.keys, self.request.options)?;
        let is_found = !places.is_empty();
        for donor in places {
            self.admit(donor)?;
        }
        Ok(is_found)
    }

    /// The sound blocks beside each gap, and the lost blocks that the index lists.
    fn sought(&self) -> Result<Vec<Sought>> {
        let source = self.work.source();
        let mut sought = Vec::new();
        let mut gaps = self.survey.gaps.clone();
        gaps.push(self.survey.data_end..u64::MAX);
        for &handle in self.survey.edges.iter().take(MAX_SOUGHT) {
            let first = gaps.partition_point(|gap| gap.end < handle.offset);
            let beside = gaps[first..]
                .iter()
                .take_while(|gap| gap.start <= handle.end());
            let reach = beside.fold(handle.range(), |reach, gap| {
                reach.start.min(gap.start)..reach.end.max(gap.end)
            });
            if let Some(checksum) = source.array(handle.offset + handle.size + 1)? {
                let mark = Mark::Checksum(u32::from_le_bytes(checksum));
                sought.push(Sought {
                    handle,
                    mark,
                    reach,
                });
            }
        }
        let Some(mut index) = self.index(&source)? else {
            return Ok(sought);
        };
        let mut blocks = BlockReader::in_dialect(
            &source,
            &self.donors.dialect,
            READ_AHEAD,
            *self.request.options,
        );
        let mut previous_key = Vec::new();
        let mut previous_offset = 0;
        let mut is_previous_lost = false;
        while let Some(entry) = index.next().filter(|_| sought.len() < MAX_SOUGHT) {
            let handle = entry.handle;
            if let Some(previous) = sought.last_mut().filter(|_| is_previous_lost) {
                previous.reach.end = handle.end();
            }
            is_previous_lost = !is_sound(&mut blocks, handle)?;
            if is_previous_lost {
                let mark = Mark::Keys {
                    after: previous_key.clone(),
                    up_to: entry.key.to_vec(),
                };
                let reach = previous_offset..u64::MAX;
                sought.push(Sought {
                    handle,
                    mark,
                    reach,
                });
            }
            entry.key.clone_into(&mut previous_key);
            previous_offset = handle.offset;
        }
        Ok(sought)
    }

    fn has_index(&self) -> Result<bool> {
        Ok(self.index(&self.work.source())?.is_some())
    }

    fn index<'s>(&self, source: &'s Source) -> Result<Option<Index<'s>>> {
        match self.tail {
            _ if !self.donors.dialect.is_leveldb() => {
                rocks::index(source, &self.donors.dialect, self.request.options)
            }
            Some(tail) => open_index(source, tail, self.request.options),
            None => Ok(None),
        }
    }

    /// Does all that the donors so far allow.
    fn round(&mut self) -> Result<()> {
        loop {
            let proved = self.donors.proved.len();
            self.mend_tail()?;
            if !self.mend_listed_blocks()? {
                self.fill_gaps()?;
                self.mend_tail()?;
                self.mend_listed_blocks()?;
            }
            if self.donors.proved.len() == proved {
                return self.look_again();
            }
        }
    }

    fn look_again(&mut self) -> Result<()> {
        self.survey = Survey::of(self.work.source(), &self.profile, self.request.options)?;
        Ok(())
    }

    fn fill_gaps(&mut self) -> Result<()> {
        if self.donors.proved.is_empty() && self.donors.unproved.is_empty() {
            return Ok(());
        }
        let end = self.tail.map_or(u64::MAX, |tail| tail.metaindex.offset);
        let rest: Range<u64> = self.survey.data_end..end;
        for gap in self.survey.gaps.iter().cloned().chain([rest]) {
            self.donors.fill(&mut self.work, gap)?;
        }
        self.look_again()
    }

    fn mend_tail(&mut self) -> Result<()> {
        if self.tail.is_none() && self.donors.dialect.is_leveldb() {
            self.tail = self.find_tail()?;
        }
        let Some(tail) = self.tail else {
            // A table that has lost its end may only show its dialect in a donor.
            let size = rocks::mend(
                &mut self.work,
                &self.survey,
                &mut self.donors,
                self.request.options,
            )?;
            if let Some(size) = size.filter(|&size| size < self.work.size())
                && self.may_cut(size)?
            {
                self.work.cut(size);
            }
            return Ok(());
        };
        let has_index = self.donors.mend(&mut self.work, tail.index)?;
        let has_metaindex = self.donors.mend(&mut self.work, tail.metaindex)?;
        if has_metaindex {
            for meta in meta_blocks(&self.work.source(), tail, self.request.options)? {
                if meta.handle.end() <= tail.metaindex.offset {
                    self.donors.mend(&mut self.work, meta.handle)?;
                }
            }
        }
        let offset = tail.index.end();
        let is_proved = has_index || has_metaindex;
        if is_proved && self.work.source().read(offset, FOOTER)? != tail.footer() {
            self.work.write(offset, tail.footer(), Step::Footer);
        }
        if is_proved && self.work.size() > tail.table_size() && self.may_cut(tail.table_size())? {
            self.work.cut(tail.table_size());
        }
        Ok(())
    }

    /// Blocks after the footer may be all that is left of another table. Only the MANIFEST can say
    /// that they do not belong to the file.
    fn may_cut(&self, size: u64) -> Result<bool> {
        if let Some(listed) = self.request.listed {
            return Ok(listed::has_size(listed, size));
        }
        let rest = size..self.work.size();
        let found = in_table::for_each_block_in(
            &self.work.source(),
            &self.donors.dialect,
            rest,
            |_, _| Ok(ControlFlow::Break(())),
        )?;
        Ok(found.is_none())
    }

    fn find_tail(&self) -> Result<Option<Tail>> {
        let own = self.work.source();
        if let Some(tail) = Tail::stored(&own)? {
            return Ok(Some(tail));
        }
        if let Some(tail) = Tail::derived(
            &own,
            self.survey.data_end,
            self.profile.keys,
            self.request.options,
        )? {
            return Ok(Some(tail));
        }
        for donor in &self.donors.proved {
            if let Some(tail) = self.tail_of(donor)?
                && tail.metaindex.offset >= self.survey.data_end
            {
                return Ok(Some(tail));
            }
        }
        Ok(None)
    }

    fn tail_of(&self, donor: &Donor) -> Result<Option<Tail>> {
        let listed = self.request.listed.into_iter().flat_map(listed::sizes);
        for size in listed.chain([self.work.size(), donor.source.size()]) {
            if let Some(tail) = Tail::at(&donor.source, size.saturating_sub(FOOTER as u64))? {
                return Ok(Some(tail));
            }
        }
        // A donor in an image goes on after the table, so only its next bytes are searched.
        let mut near = Work::new(&donor.source);
        let end = self.work.size().max(self.survey.data_end) + MAX_TAIL;
        near.cut(donor.source.size().min(end));
        let near = near.source();
        if let Some(tail) = Tail::stored(&near)?
            && is_sound_in(&near, tail.metaindex)?
        {
            return Ok(Some(tail));
        }
        Tail::derived(
            &near,
            self.survey.data_end,
            self.profile.keys,
            self.request.options,
        )
    }

    /// Returns whether there is an index to go by.
    fn mend_listed_blocks(&mut self) -> Result<bool> {
        let source = self.work.source();
        let Some(mut index) = self.index(&source)? else {
            return Ok(false);
        };
        let data_end = self
            .tail
            .map_or(source.size(), |tail| tail.metaindex.offset);
        if self.donors.proved.is_empty() && self.donors.unproved.is_empty() {
            return Ok(true);
        }
        let mut blocks = BlockReader::in_dialect(
            &source,
            &self.donors.dialect,
            READ_AHEAD,
            *self.request.options,
        );
        let mut lost = Vec::new();
        let mut end = 0;
        while let Some(entry) = index.next() {
            let handle = entry.handle;
            if handle.offset < end || handle.end() > data_end {
                break;
            }
            end = handle.end();
            if !is_sound(&mut blocks, handle)? && !self.donors.mend(&mut self.work, handle)? {
                lost.push(handle);
            }
        }
        // A fragment is tied to the table by either of its ends.
        for handle in lost.into_iter().rev() {
            self.donors.mend(&mut self.work, handle)?;
        }
        Ok(true)
    }
}
