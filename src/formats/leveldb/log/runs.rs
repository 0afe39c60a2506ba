//! Judges the runs of sound fragments that lie behind damage: which are the log's own, and which
//! lie inside one of its values.

use std::ops::Range;

use super::fragment::BLOCK;

/// Sound fragments in a row, with unbroken sequence numbers.
#[derive(Clone, Copy)]
pub struct Run {
    pub start: u64,
    pub end: u64,
    /// The first sequence number, and the one after the last.
    pub seqs: Option<(u64, u64)>,
    pub is_anchor: bool,
    /// Only the end of the file makes it an anchor, and a value can end there too.
    pub ends_the_file: bool,
    /// It is not of this log's kind, or its numbers or its place say that it is inside a value.
    pub is_suspect: bool,
}

impl Run {
    pub fn at(start: u64) -> Self {
        Self {
            start,
            end: start,
            seqs: None,
            is_anchor: false,
            ends_the_file: false,
            is_suspect: false,
        }
    }

    pub fn refuse(&mut self) {
        self.is_suspect = true;
        self.is_anchor &= !self.ends_the_file;
    }
}

/// What the header of a damaged fragment says.
pub struct Claim {
    pub end: u64,
    /// The numbers with which a real record could begin before that end, if bytes were cut out.
    pub seqs: Range<u64>,
    /// That of the damaged record.
    pub own_seq: Option<u64>,
}

impl Claim {
    /// The file ends inside the record, unless bytes were cut out of it. Then what follows runs
    /// to the very end, and carries on its numbers.
    pub fn judge_as_torn(&self, runs: &mut [Run]) {
        for run in runs {
            let fits = run.seqs.is_none_or(|(first, _)| self.seqs.contains(&first));
            run.is_suspect |= !(run.is_anchor && fits);
            run.is_anchor &= fits;
        }
    }

    /// If the record holds a log, nothing inside it is the file's own but the very next record.
    /// `value_end` is where the first run would end if it were a value.
    pub fn judge(&self, runs: &mut [Run], value_end: Option<u64>) {
        let is_foreign = |run: &Run| {
            run.seqs
                .is_some_and(|(first, _)| Some(first) <= self.own_seq)
        };
        if value_end == Some(self.end) || runs.first().is_some_and(is_foreign) {
            let inside = runs.iter_mut().take_while(|run| run.start < self.end);
            inside
                .filter(|run| run.seqs.is_none_or(|(first, _)| first != self.seqs.start))
                .for_each(Run::refuse);
        }
    }
}

/// Which runs are the log's own: the anchors, and the best rising series of the others.
pub fn choose(runs: &[Run], broken: u64, expected: Option<u64>) -> Vec<bool> {
    let floor = expected.unwrap_or(0);
    let anchor = runs.last().filter(|run| run.is_anchor);
    let ceiling = anchor
        .and_then(|run| run.seqs)
        .map(|seqs| seqs.0)
        .filter(|&first| first >= floor);
    let mut keep: Vec<bool> = runs
        .iter()
        .map(|run| run.is_anchor || (run.seqs.is_none() && !run.is_suspect))
        .collect();
    // For each run that fits: its index, the weight of the best series that ends in it, and
    // the run before it in that series.
    let mut series: Vec<(usize, u64, Option<usize>)> = Vec::new();
    for (index, run) in runs
        .iter()
        .enumerate()
        .filter(|(_, run)| !run.is_anchor && !run.is_suspect)
    {
        let fits = |&(first, next): &(u64, u64)| {
            first >= floor && ceiling.is_none_or(|ceiling| next <= ceiling)
        };
        let Some((first, _)) = run.seqs.filter(fits) else {
            continue;
        };
        // An operation takes two bytes at least, so bytes bound the numbers that can be lost.
        let is_near = expected.is_some() && first - floor <= run.start - broken;
        let weight = run.end - run.start + if is_near { 2 * BLOCK as u64 } else { 0 };
        let earlier = (0..series.len())
            .filter(|&earlier| {
                runs[series[earlier].0]
                    .seqs
                    .is_some_and(|seqs| seqs.1 <= first)
            })
            .max_by_key(|&earlier| series[earlier].1);
        series.push((
            index,
            weight + earlier.map_or(0, |earlier| series[earlier].1),
            earlier,
        ));
    }
    // With no record before the damage, a lone run must at least lead up to the anchor.
    if let ([(index, ..)], None, Some(anchor), Some(ceiling)) =
        (&series[..], expected, anchor, ceiling)
        && runs[*index]
            .seqs
            .is_some_and(|seqs| ceiling - seqs.1 > anchor.start - runs[*index].end)
    {
        return keep;
    }
    let mut link = (0..series.len()).max_by_key(|&last| series[last].1);
    while let Some(&(index, _, earlier)) = link.map(|link| &series[link]) {
        keep[index] = true;
        link = earlier;
    }
    keep
}
