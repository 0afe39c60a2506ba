//! Restores a table from its own sound blocks outwards.
//!
//! 1. Find the footer: the table's own, a donor's, or the one that its last blocks imply.
//! 2. Restore the index and the metaindex, and then each block that they list.
//! 3. Without an index, fill each gap block by block, by the sizes that the blocks' structure
//!    gives.
//! 4. While damage is left, admit more donors and begin again: first copies, then images.
//! 5. If only what follows the data is still lost, write that again.

use std::ops::{ControlFlow, Range};

use anyhow::Result;

use super::blocks::BlockDonors;
use super::image::{self, Mark, WantedBlock, is_image};
use super::regenerate::regenerate;
use super::survivors::{Agreement, NEARBY, Survivors, is_sound};
use super::{footer, listed, scattered};
use crate::formats::Engine;
use crate::formats::lsm::table::block::BlockReader;
use crate::formats::lsm::table::find::in_table;
use crate::formats::lsm::table::layout::{Footer, Layout, Opened, open};
use crate::formats::lsm::table::profile::Profile;
use crate::formats::lsm::table::read::index::Index;
use crate::formats::restore::{Donor, DonorFile, PatchedFile, Request, Step};
use crate::source::Source;

const READ_AHEAD: usize = 256 << 10;
/// The most copies that are open at a time.
const MAX_COPIES: usize = 32;
/// The most blocks that are looked for in an image for one table.
const MAX_WANTED: usize = 1 << 16;
/// The metaindex leads to the top of an index, and that to its partitions.
const LAYOUT_DEPTH: usize = 3;

pub struct Restorer<'a> {
    pub patched: PatchedFile,
    pub survivors: Survivors,
    donors: BlockDonors,
    profile: Profile,
    request: &'a Request<'a>,
    footer: Option<Footer>,
}

impl<'a> Restorer<'a> {
    pub fn new(patched: PatchedFile, profile: &Profile, request: &'a Request<'a>) -> Result<Self> {
        // A copy may still have the footer that tells the table's dialect.
        let profile = profile.of_copy(&patched.source(), request.options)?;
        let survivors = Survivors::of(patched.source(), &profile, request.options)?;
        Ok(Self {
            donors: BlockDonors::new(survivors.dialect.clone()),
            survivors,
            patched,
            profile,
            request,
            footer: None,
        })
    }

    pub fn run(&mut self) -> Result<()> {
        if self.survivors.is_sound || self.patched.size() == 0 {
            return Ok(());
        }
        self.round()?;
        if self.survivors.is_sound {
            return Ok(());
        }
        let mut copies = self.request.likely_copies(&self.survivors.source)?;
        // A copy may agree only with blocks that another one has given.
        while !self.survivors.is_sound && self.admit_copies(&mut copies)? {
            self.round()?;
        }
        // The second search is for the blocks of an index that the first has found.
        for _ in 0..2 {
            let had_index = self.has_index()?;
            for file in self.request.donors {
                if !self.survivors.is_sound && is_image(file)? && self.admit_image(file)? {
                    self.round()?;
                }
            }
            if self.has_index()? == had_index {
                break;
            }
        }
        for file in self.request.donors {
            let options = self.request.options;
            if !self.survivors.is_sound
                && self.donors.dialect.is_leveldb()
                && is_image(file)?
                && scattered::fill(&mut self.patched, &self.survivors, file, options)?
            {
                self.round()?;
            }
        }
        if !self.survivors.is_sound
            && self.donors.dialect.is_leveldb()
            && regenerate(
                &mut self.patched,
                &self.survivors,
                self.footer,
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
        match self.survivors.agreement(&donor.source, &nearby)? {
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
            match self.survivors.agreement_of_copy(&donor.source)? {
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
        let wanted = self.wanted()?;
        if wanted.is_empty() {
            return Ok(false);
        }
        let places = image::places(file, &wanted, self.profile.keys, self.request.options)?;
        let is_found = !places.is_empty();
        for donor in places {
            self.admit(donor)?;
        }
        Ok(is_found)
    }

    /// The sound blocks beside each gap, and the lost blocks that the index lists.
    fn wanted(&self) -> Result<Vec<WantedBlock>> {
        let source = self.patched.source();
        let mut wanted = Vec::new();
        let mut gaps = self.survivors.gaps.clone();
        gaps.push(self.survivors.data_end..u64::MAX);
        for &handle in self.survivors.edges.iter().take(MAX_WANTED) {
            let first = gaps.partition_point(|gap| gap.end < handle.offset);
            let beside = gaps[first..]
                .iter()
                .take_while(|gap| gap.start <= handle.end());
            let reach = beside.fold(handle.range(), |reach, gap| {
                reach.start.min(gap.start)..reach.end.max(gap.end)
            });
            if let Some(checksum) = source.array(handle.offset + handle.size + 1)? {
                let mark = Mark::Checksum(u32::from_le_bytes(checksum));
                wanted.push(WantedBlock {
                    handle,
                    mark,
                    reach,
                });
            }
        }
        let Some(mut index) = self.index(&source)? else {
            return Ok(wanted);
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
        while let Some(entry) = index.next().filter(|_| wanted.len() < MAX_WANTED) {
            let handle = entry.handle;
            if let Some(previous) = wanted.last_mut().filter(|_| is_previous_lost) {
                previous.reach.end = handle.end();
            }
            is_previous_lost = !is_sound(&mut blocks, handle)?;
            if is_previous_lost {
                let mark = Mark::Keys {
                    after: previous_key.clone(),
                    up_to: entry.key.to_vec(),
                };
                let reach = previous_offset..u64::MAX;
                wanted.push(WantedBlock {
                    handle,
                    mark,
                    reach,
                });
            }
            entry.key.clone_into(&mut previous_key);
            previous_offset = handle.offset;
        }
        Ok(wanted)
    }

    fn has_index(&self) -> Result<bool> {
        Ok(self.index(&self.patched.source())?.is_some())
    }

    fn index<'s>(&self, source: &'s Source) -> Result<Option<Index<'s>>> {
        Index::of_table(source, &self.donors.dialect, self.request.options)
    }

    /// Does all that the donors so far allow.
    fn round(&mut self) -> Result<()> {
        loop {
            let proved = self.donors.proved.len();
            self.restore_end()?;
            if !self.restore_listed_blocks()? {
                self.fill_gaps()?;
                self.restore_end()?;
                self.restore_listed_blocks()?;
            }
            if self.donors.proved.len() == proved {
                return self.look_again();
            }
        }
    }

    fn look_again(&mut self) -> Result<()> {
        self.survivors = Survivors::of(self.patched.source(), &self.profile, self.request.options)?;
        Ok(())
    }

    fn fill_gaps(&mut self) -> Result<()> {
        if self.donors.proved.is_empty() && self.donors.unproved.is_empty() {
            return Ok(());
        }
        let end = self
            .footer
            .map_or(u64::MAX, |footer| footer.metaindex.offset);
        let rest: Range<u64> = self.survivors.data_end..end;
        for gap in self.survivors.gaps.iter().cloned().chain([rest]) {
            self.donors.fill(&mut self.patched, gap)?;
        }
        self.look_again()
    }

    /// Restores the footer and the blocks that it leads to, and cuts off what follows it.
    fn restore_end(&mut self) -> Result<()> {
        if self.footer.is_none() {
            self.footer = self.find_footer()?;
        }
        let Some(footer) = self.footer else {
            return Ok(());
        };
        let mut is_proved = footer.engine != Engine::LevelDb;
        for handle in footer.index.into_iter().chain([footer.metaindex]) {
            is_proved |= self.donors.restore(&mut self.patched, handle)?;
        }
        if !is_proved {
            return Ok(());
        }
        let bytes = footer.encode();
        if self.patched.source().read(footer.offset, bytes.len())? != bytes {
            self.patched.write(footer.offset, bytes, Step::Footer);
        }
        // A block that is restored can lead to more, and tell more about the dialect.
        for _ in 0..LAYOUT_DEPTH {
            let source = self.patched.source();
            if let Some(Opened::Dialect(dialect)) =
                open::with_footer(&source, &footer, self.request.options)?
            {
                self.donors.dialect = dialect;
            }
            let mut blocks =
                BlockReader::in_dialect(&source, &self.donors.dialect, 0, *self.request.options);
            let parts = Layout::read(&mut blocks)?.map_or(Vec::new(), |layout| layout.parts);
            let mut has_restored = false;
            for part in parts
                .iter()
                .filter(|part| part.trusted().is_none_or(|block| block.flip.is_some()))
            {
                has_restored |= self.donors.restore(&mut self.patched, part.handle)?;
            }
            if !has_restored {
                break;
            }
        }
        if self.patched.size() > footer.end() && self.may_cut(footer.end())? {
            self.patched.cut(footer.end());
        }
        Ok(())
    }

    /// Blocks after the footer may be all that is left of another table. Only the MANIFEST can say
    /// that they do not belong to the file.
    fn may_cut(&self, size: u64) -> Result<bool> {
        if let Some(listed) = self.request.listed {
            return Ok(listed::has_size(listed, size));
        }
        let rest = size..self.patched.size();
        let found = in_table::for_each_block(
            &self.patched.source(),
            &self.donors.dialect,
            rest,
            |_, _| Ok(ControlFlow::Break(())),
        )?;
        Ok(found.is_none())
    }

    fn find_footer(&mut self) -> Result<Option<Footer>> {
        let own = self.patched.source();
        let options = self.request.options;
        let data_end = self.survivors.data_end;
        let profile = Profile {
            keys: self.profile.keys,
            dialect: self.survivors.dialect.clone(),
        };
        if let found @ Some(_) = footer::stored(&own, &profile.dialect, options.correct)? {
            return Ok(found);
        }
        if let found @ Some(_) = footer::derived(&own, data_end, &profile, options)? {
            return Ok(found);
        }
        let sizes: Vec<u64> = self
            .request
            .listed
            .into_iter()
            .flat_map(listed::sizes)
            .collect();
        for donor in &self.donors.proved {
            let found = footer::of_donor(
                &donor.source,
                &sizes,
                own.size(),
                data_end,
                &profile,
                options,
            )?;
            let Some(footer) = found.filter(|footer| footer.metaindex.offset >= data_end) else {
                continue;
            };
            match open::with_footer(&donor.source, &footer, options)? {
                Some(Opened::Unsupported(_)) => continue,
                // A table that has lost its end may only show its dialect in a donor.
                Some(Opened::Dialect(dialect)) => {
                    self.patched.take(footer.range(), donor, Step::Footer);
                    self.donors.dialect = dialect;
                }
                None => {}
            }
            return Ok(Some(footer));
        }
        Ok(None)
    }

    /// Returns whether there is an index to go by.
    fn restore_listed_blocks(&mut self) -> Result<bool> {
        let source = self.patched.source();
        let Some(mut index) = self.index(&source)? else {
            return Ok(false);
        };
        let data_end = self
            .footer
            .map_or(source.size(), |footer| footer.metaindex.offset);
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
            if !is_sound(&mut blocks, handle)? && !self.donors.restore(&mut self.patched, handle)? {
                lost.push(handle);
            }
        }
        // A fragment is tied to the table by either of its ends.
        for handle in lost.into_iter().rev() {
            self.donors.restore(&mut self.patched, handle)?;
        }
        Ok(true)
    }
}
