//! Logical records: joins fragments, and carries on behind damage.

use std::ops::Range;

use anyhow::{Result, ensure};

use super::fragment::{BLOCK, Fragment, Fragments, Grid, HEADER, Header, Part};
use super::loss::{self, Losses};
use super::payload::{self, Decoded};
use super::profile::{Content, Profile};
use super::resync::{self, Plan, Search};
use crate::event::{Cause, Damage, Event, Integrity, RegionKind, Sink};
use crate::formats::leveldb::batch;
use crate::formats::{Depth, Options};
use crate::words;

/// A record whose last fragment has not been read yet. Its data so far is in `Reader::joined`.
struct Open {
    range: Range<u64>,
    first_length: usize,
    corrections: Vec<Damage>,
    is_too_large: bool,
}

pub struct Reader<'a> {
    pub fragments: Fragments<'a>,
    pub position: u64,
    /// The sequence number that the batches so far lead to.
    pub next_seq: Option<u64>,
    /// That of the first batch read.
    pub first_seq: Option<u64>,
    /// Set on a worker thread, which gives up at the first thing that is not plainly healthy.
    pub is_hasty: bool,
    options: Options,
    profile: Profile,
    grid: Grid,
    is_ordered: bool,
    open: Option<Open>,
    joined: Vec<u8>,
    losses: Losses,
    plan: Plan,
}

impl<'a> Reader<'a> {
    pub fn new(fragments: Fragments<'a>, profile: Profile, options: Options) -> Self {
        Self {
            fragments,
            position: 0,
            next_seq: None,
            first_seq: None,
            is_hasty: false,
            options,
            profile,
            grid: Grid::UNMOVED,
            is_ordered: true,
            open: None,
            joined: Vec::new(),
            losses: Losses::default(),
            plan: Plan::default(),
        }
    }

    /// Forgets what was read, and goes on at `position`.
    pub fn restart(&mut self, position: u64) {
        (self.position, self.next_seq, self.first_seq) = (position, None, None);
        (self.open, self.grid) = (None, Grid::UNMOVED);
    }

    /// Whether a reader restarted here would behave as this one does.
    pub fn is_at_rest(&self) -> bool {
        self.open.is_none() && self.losses.is_empty() && self.grid == Grid::UNMOVED
    }

    /// Reads the records that begin before `end`.
    pub fn read_until(&mut self, end: u64, sink: &mut dyn Sink) -> Result<()> {
        while (self.position < end || self.open.is_some()) && self.position < self.fragments.size()
        {
            // Records that are begun but never ended would lead every worker to the end of the file.
            ensure!(
                !self.is_hasty || self.position.saturating_sub(end) <= self.options.max_record,
                "not healthy"
            );
            if self.skim(end, sink)? || self.skip_trailer(sink)? {
                continue;
            }
            match self.fragments.sound(self.position)? {
                Some(fragment) => self.accept(fragment, sink)?,
                None => self.recover(sink)?,
            }
        }
        ensure!(!self.is_hasty || self.is_at_rest(), "not healthy");
        Ok(())
    }

    pub fn finish(mut self, sink: &mut dyn Sink) -> Result<()> {
        self.read_until(u64::MAX, sink)?;
        self.tear(self.fragments.size());
        self.report_losses(None, None, sink)
    }

    /// Where only checksums are wanted, counts the expected, whole batches up to the block's end.
    /// Says whether there were any.
    #[inline]
    fn skim(&mut self, end: u64, sink: &mut dyn Sink) -> Result<bool> {
        let is_wanted = self.options.depth == Depth::Checksums && !self.options.regions;
        let is_plain =
            self.open.is_none() && self.losses.is_empty() && self.profile.log_number.is_none();
        let Some(mut seq) = self.next_seq.filter(|_| is_wanted && is_plain) else {
            return Ok(false);
        };
        let (start, first_seq) = (self.position, seq);
        let mut rest = self.fragments.window.get(start, self.grid.room(start))?;
        while self.position < end
            && let Some(header) = Header::parse(rest).filter(|header| header.kind == 1)
            && header.checksums(rest).is_some_and(|sums| sums.hold())
            && let Some(batch) =
                batch::Header::parse(&rest[HEADER..header.total()]).filter(|batch| batch.seq == seq)
        {
            (seq, rest) = (batch.next(), &rest[header.total()..]);
            self.position += header.total() as u64;
        }
        self.next_seq = Some(seq);
        sink.event(&Event::Counted(seq - first_seq))
            .map(|()| self.position > start)
    }

    #[inline]
    fn skip_trailer(&mut self, sink: &mut dyn Sink) -> Result<bool> {
        let room = self.grid.room(self.position);
        if room >= self.profile.header_size() || !self.grid.is_sure {
            return Ok(false);
        }
        let trailer = self.position..self.fragments.size().min(self.position + room as u64);
        // A sound fragment that begins here shows that the grid has moved.
        if self.fragments.sound(trailer.start)?.is_some() {
            return Ok(false);
        }
        if self.fragments.window.is_zero(trailer.clone())? {
            self.options
                .region(sink, trailer.clone(), RegionKind::Padding)?;
        } else if self.open.is_none()
            && self.losses.is_empty()
            && self.fragments.sound(trailer.end)?.is_some()
        {
            sink.damage(&Damage::without_loss(
                trailer.clone(),
                Cause::BadPadding,
                "a block's trailer is not zero",
            ))?;
        } else {
            return Ok(false);
        }
        self.position = trailer.end;
        Ok(true)
    }

    #[inline]
    fn accept(&mut self, fragment: Fragment, sink: &mut dyn Sink) -> Result<()> {
        if fragment.log_number != self.profile.log_number && self.is_stale(&fragment) {
            return self.end_in_stale_records(sink);
        }
        self.position = fragment.end();
        if fragment.header.total() > self.grid.room(fragment.offset) {
            self.leave_grid(&fragment, sink)?;
        }
        let Some(part) = fragment.header.part() else {
            return self.pass_unknown(&fragment, sink);
        };
        self.options
            .region(sink, fragment.range(), RegionKind::Record)?;
        if part == Part::Full
            && fragment.flip.is_none()
            && self.open.is_none()
            && self.losses.is_empty()
        {
            let data = self
                .fragments
                .window
                .get(fragment.data_offset(), fragment.header.length)?;
            let fits = data.len() as u64 <= self.options.max_record;
            let header = match self.profile.content {
                Content::Batches if self.options.depth == Depth::Checksums => {
                    batch::Header::parse(data)
                }
                Content::Batches if fits => batch::check(data).ok(),
                _ => None,
            };
            // Nearly every record ends here: one sound fragment, the batch that was expected.
            if let Some(header) = header.filter(|header| Some(header.seq) == self.next_seq) {
                self.next_seq = Some(header.next());
                return send(
                    &Decoded::Batch(header),
                    fragment.offset,
                    Integrity::Verified,
                    data,
                    &self.options,
                    sink,
                );
            }
        }
        self.join(&fragment, part, sink)
    }

    fn join(&mut self, fragment: &Fragment, part: Part, sink: &mut dyn Sink) -> Result<()> {
        if !part.ends() && !self.grid.is_sure {
            self.grid = Grid::ending_at(fragment.end());
        }
        if part.starts() {
            // Old writers could leave an empty first fragment at the end of a block, and go on.
            if self.joined.is_empty()
                && self
                    .open
                    .as_ref()
                    .is_some_and(|open| open.corrections.is_empty())
            {
                self.open = None;
            }
            self.abandon();
            self.joined.clear();
            let (range, first_length) = (fragment.range(), fragment.header.length);
            self.open = Some(Open {
                range,
                first_length,
                corrections: Vec::new(),
                is_too_large: false,
            });
        }
        let Some(open) = &mut self.open else {
            ensure!(!self.is_hasty, "not healthy");
            return self.lose(orphan(fragment.range()), sink);
        };
        open.range.end = fragment.end();
        open.corrections
            .extend(self.fragments.correction(fragment)?);
        open.is_too_large |=
            (self.joined.len() + fragment.header.length) as u64 > self.options.max_record;
        ensure!(
            !(self.is_hasty && open.is_too_large),
            "too large for a worker"
        );
        // The batch header is kept in any case, so that the sequence numbers stay known.
        let limit = if open.is_too_large {
            batch::HEADER.saturating_sub(self.joined.len())
        } else {
            usize::MAX
        };
        self.fragments
            .copy_data(fragment, limit, &mut self.joined)?;
        if let Some(open) = self.open.take_if(|_| part.ends()) {
            let joined = std::mem::take(&mut self.joined);
            let delivered = self.deliver(open, &joined, sink);
            self.joined = joined;
            delivered?;
        }
        Ok(())
    }

    fn deliver(&mut self, open: Open, data: &[u8], sink: &mut dyn Sink) -> Result<()> {
        let offset = open.range.start;
        let is_shallow = self.options.depth == Depth::Checksums;
        // Fragments can be sound and yet belong to different records, if whole blocks are gone.
        // Only decoding shows that, so it is done at every depth, as it is for a corrected record.
        let is_doubtful = open.first_length < data.len() || !open.corrections.is_empty();
        let header =
            batch::Header::parse(data).filter(|_| self.profile.content == Content::Batches);
        let decoded = match header {
            Some(header)
                if open.is_too_large || (is_shallow && !is_doubtful && header.is_likely()) =>
            {
                Decoded::Batch(header)
            }
            _ if open.is_too_large || (is_shallow && !is_doubtful) => Decoded::Opaque,
            _ => payload::decode(self.profile.content, data, self.next_seq),
        };
        if let Some(damage) = self.fault(&open, &decoded) {
            ensure!(!self.is_hasty, "not healthy");
            return self.lose(damage, sink);
        }
        let header =
            header.filter(|header| matches!(decoded, Decoded::Batch(_)) || header.is_likely());
        self.sequence(offset, header, sink)?;
        let (before, after): (Vec<_>, Vec<_>) = open
            .corrections
            .iter()
            .partition(|damage| damage.offset == offset);
        before
            .into_iter()
            .try_for_each(|damage| sink.damage(damage))?;
        if let Decoded::Foreign { why, .. } = &decoded {
            sink.note(
                offset,
                Cause::UnknownTag,
                format!("{why}; shown as a payload"),
            )?;
        }
        if open.is_too_large && !is_shallow {
            self.options.record_too_large(sink, offset)?;
        } else {
            send(
                &decoded,
                offset,
                Integrity::checked(!open.corrections.is_empty()),
                data,
                &self.options,
                sink,
            )?;
        }
        after.into_iter().try_for_each(|damage| sink.damage(damage))
    }

    /// Why a record whose fragments are all usable cannot be trusted after all.
    fn fault(&self, open: &Open, decoded: &Decoded<'_>) -> Option<Damage> {
        let fault = match decoded {
            Decoded::Malformed(cause, why) => (*cause, why.clone()),
            Decoded::Foreign {
                known, is_rocksdb, ..
            } if !self.profile.is_rocksdb => {
                // Where decoding fails only behind a joint, and no known writer explains it, it is the joint.
                let is_misjoined = *known >= open.first_length.max(1) && !is_rocksdb;
                if !is_misjoined && open.corrections.is_empty() {
                    return None;
                }
                (
                    Cause::OrphanFragment,
                    "fragments that do not make one record; blocks are missing or repeated".into(),
                )
            }
            _ => return None,
        };
        Some(
            match open.corrections.first().and_then(|damage| damage.checksums) {
                Some(sums) => Damage::mismatch(open.range.clone(), sums),
                None => Damage::lost(open.range.clone(), fault.0, fault.1),
            },
        )
    }

    /// Accounts for the numbers between the last record and the one at `offset`.
    fn sequence(
        &mut self,
        offset: u64,
        header: Option<batch::Header>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let found = header.map(|header| header.seq);
        if !self.losses.is_empty() {
            self.report_losses(found, Some(offset), sink)?;
        } else if let Some((expected, found)) =
            self.next_seq.zip(found).filter(|pair| pair.0 != pair.1)
        {
            self.is_ordered &= found > expected;
            let message = format!("sequence numbers go on at #{found}, not at #{expected}");
            sink.note(offset, Cause::SequenceGap, message)?;
        }
        self.first_seq = self.first_seq.or(found);
        self.next_seq = header.map(batch::Header::next).or(self.next_seq);
        Ok(())
    }

    /// There is no sound fragment at the position.
    #[cold]
    fn recover(&mut self, sink: &mut dyn Sink) -> Result<()> {
        ensure!(!self.is_hasty, "not healthy");
        let (at, size) = (self.position, self.fragments.size());
        if self.fragments.window.is_zero(at..size)? {
            self.position = size;
            self.tear(at);
            self.report_losses(None, None, sink)?;
            return self.options.zero_tail(sink, at..size);
        }
        if !self.grid.is_sure
            && let Some(next) =
                resync::behind_trailer(&mut self.fragments, at, self.profile.header_size())?
        {
            (self.position, self.grid) = (next.offset, Grid::ending_at(next.offset));
            return self
                .options
                .region(sink, at..next.offset, RegionKind::Padding);
        }
        if let Some(fragment) = self.fragments.repaired(at)? {
            return self.accept(fragment, sink);
        }
        let next = self.next_start(at)?;
        if self
            .fragments
            .sound(next)?
            .is_some_and(|fragment| self.is_stale(&fragment))
        {
            return self.end_in_stale_records(sink);
        }
        let mut damage = self.describe(at..next)?;
        if damage.cause == Cause::TornTail && self.open.is_some() {
            self.tear(size);
        } else {
            if self
                .plan
                .refused
                .iter()
                .any(|start| (at..next).contains(start))
            {
                damage.message +=
                    ", with records inside that belong to another log (`carve` shows them)";
            }
            self.abandon();
            self.lose(damage, sink)?;
        }
        (self.position, self.grid.is_sure) = (next, false);
        Ok(())
    }

    fn next_start(&mut self, broken: u64) -> Result<u64> {
        self.plan.starts.retain(|&start| start > broken);
        // A plan's last entry is only where its search ended.
        if self.plan.starts.len() < 2 {
            let own = self.open.as_ref().and(batch::Header::parse(&self.joined));
            self.plan = Search {
                fragments: &mut self.fragments,
                profile: self.profile,
                grid: self.grid,
                is_ordered: self.is_ordered,
                expected: self.next_seq,
                after: own
                    .filter(|_| self.profile.content == Content::Batches)
                    .map(batch::Header::next),
            }
            .plan(broken)?;
        }
        Ok(self
            .plan
            .starts
            .front()
            .copied()
            .unwrap_or(self.fragments.size()))
    }

    fn describe(&mut self, range: Range<u64>) -> Result<Damage> {
        let at_end = range.end == self.fragments.size();
        let Some(header) = self.fragments.header(range.start)? else {
            return Ok(torn(range));
        };
        let length = range.end - range.start;
        let fits_block = header.total()
            <= if self.grid.is_sure {
                self.grid.room(range.start)
            } else {
                BLOCK
            };
        let is_exact = header.total() as u64 == length;
        Ok(match self.fragments.checksums(range.start)? {
            _ if self.fragments.window.is_zero(range.clone())? => {
                Damage::unparsed(range, true, "records")
            }
            Some(sums) if is_exact || (header.part().is_some() && fits_block) => {
                Damage::mismatch(range, sums)
            }
            _ if header.part().is_none() => {
                let all_zero = self
                    .fragments
                    .window
                    .is_zero(range.start..range.start + HEADER as u64)?;
                Damage::unparsed(range, all_zero, "a record's header")
            }
            None if at_end && fits_block && !self.is_whole_batch(&range)? => torn(range),
            _ => {
                let message = format!(
                    "a record claims {}, which do not fit",
                    words::count(header.length as u64, "byte")
                );
                Damage::lost(range, Cause::BadLength, message)
            }
        })
    }

    /// Whether the record is all there, so that it is its length that is wrong.
    fn is_whole_batch(&mut self, range: &Range<u64>) -> Result<bool> {
        let bytes = self
            .fragments
            .window
            .get(range.start + self.profile.header_size() as u64, BLOCK)?;
        Ok(self.profile.content == Content::Batches
            && self.open.is_none()
            && batch::measure(bytes).is_some())
    }

    /// The open record, if any, stops for good at `end`.
    fn tear(&mut self, end: u64) {
        if let Some(open) = self.open.take() {
            self.losses.hold(torn(open.range.start..end));
        }
    }

    /// The open record, if any, will not be continued.
    fn abandon(&mut self) {
        if let Some(open) = self.open.take() {
            self.losses.hold(orphan(open.range));
        }
    }

    fn lose(&mut self, damage: Damage, sink: &mut dyn Sink) -> Result<()> {
        self.losses.hold(damage);
        if self.losses.is_full() {
            self.losses.report(
                None,
                self.profile.content,
                &mut self.fragments,
                &self.options,
                sink,
            )?;
        }
        Ok(())
    }

    fn report_losses(
        &mut self,
        found: Option<u64>,
        resume: Option<u64>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let seqs = loss::between(self.next_seq, found);
        self.losses.report(
            seqs,
            self.profile.content,
            &mut self.fragments,
            &self.options,
            sink,
        )?;
        self.losses.resume(resume, sink)
    }

    #[cold]
    fn leave_grid(&mut self, fragment: &Fragment, sink: &mut dyn Sink) -> Result<()> {
        if std::mem::replace(&mut self.grid.is_sure, false) {
            let message =
                "a record crosses a block boundary: bytes were cut out or put in before it";
            let damage = Damage::without_loss(
                fragment.offset..fragment.data_offset(),
                Cause::Misaligned,
                message,
            );
            self.report_losses(None, Some(fragment.offset), sink)?;
            sink.damage(&damage)?;
        }
        Ok(())
    }

    #[cold]
    fn pass_unknown(&mut self, fragment: &Fragment, sink: &mut dyn Sink) -> Result<()> {
        self.abandon();
        self.report_losses(None, Some(fragment.offset), sink)?;
        let (kind, size) = (
            fragment.header.kind,
            words::count(fragment.header.length as u64, "byte"),
        );
        let message = format!("a record of unknown type {kind} and {size}; its checksum holds");
        sink.note(fragment.offset, Cause::UnknownType, message)?;
        self.options
            .region(sink, fragment.range(), RegionKind::Record)
    }

    fn is_stale(&self, fragment: &Fragment) -> bool {
        fragment
            .log_number
            .zip(self.profile.log_number)
            .is_some_and(|(its, ours)| its < ours)
    }

    /// A reused file is not cleared first, so its log ends where the earlier one shows through.
    #[cold]
    fn end_in_stale_records(&mut self, sink: &mut dyn Sink) -> Result<()> {
        let stale = self.position..self.fragments.size();
        self.position = stale.end;
        self.tear(stale.start);
        self.report_losses(None, None, sink)?;
        let message = "the rest of this reused file is an earlier log; `carve` shows its records";
        sink.note(stale.start, Cause::Stale, message.into())?;
        self.options.region(sink, stale, RegionKind::Stale)
    }
}

#[inline]
fn send(
    decoded: &Decoded<'_>,
    offset: u64,
    integrity: Integrity,
    data: &[u8],
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    if options.depth > Depth::Checksums {
        sink.event(&Event::Payload(data))?;
        return decoded.send(sink, offset, integrity, data);
    }
    sink.event(&Event::Counted(if let Decoded::Batch(header) = decoded {
        header.count.into()
    } else {
        1
    }))
}

fn torn(range: Range<u64>) -> Damage {
    Damage::lost(
        range,
        Cause::TornTail,
        "the log ends in the middle of a record",
    )
}

fn orphan(range: Range<u64>) -> Damage {
    Damage::lost(
        range,
        Cause::OrphanFragment,
        "a sound part of a record whose other parts are lost",
    )
}
