//! Places files on an axis of keys, one for each column family.
//!
//! A key's place is its rank among all the bounds that are drawn. So keys spread over the whole width
//! however long a prefix they share, and any comparator that can sort them will do.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use anyhow::Result;

use super::file::{Bounds, Group, Kind, MappedFile, Usage};
use super::files::FolderFiles;
use super::order::{FamilyId, Order};
use crate::event::KeyRange;
use crate::output::{self, Chart, ChartFile, ChartGroup, Health, Neighbours, Printer, Span, Stake};
use crate::words;

/// A comparator's or a family's name is cut after this many bytes.
const MAX_NAME: usize = 60;

struct Member<'f> {
    file: &'f MappedFile,
    bounds: &'f Bounds,
}

/// The first chart has the files without keys.
pub fn charts<'f>(folder: &'f FolderFiles<'_>) -> Vec<Chart<'f>> {
    let mut families: BTreeMap<FamilyId, Vec<Member<'f>>> = BTreeMap::new();
    let mut keyless = Vec::new();
    for file in &folder.files {
        let mut is_placed = false;
        for bounds in &file.bounds {
            let order = Order::of(folder.database, bounds.family);
            if order.understands(&bounds.smallest) && order.understands(&bounds.largest) {
                let members = families.entry(bounds.family).or_default();
                members.push(Member { file, bounds });
                is_placed = true;
            }
        }
        if !is_placed {
            keyless.push((file.group(), without_keys(file)));
        }
    }
    let mut charts = vec![Chart {
        captions: Vec::new(),
        keys: Vec::new(),
        groups: grouped(keyless),
    }];
    let has_families = families.keys().any(|family| family.unwrap_or(0) > 0);
    for (&family, members) in &families {
        let mut chart = chart_of(folder, family, members);
        if has_families || families.len() > 1 {
            chart.captions.insert(0, family_caption(folder, family));
        }
        charts.push(chart);
    }
    charts
}

fn chart_of<'f>(folder: &FolderFiles<'_>, family: FamilyId, members: &[Member<'f>]) -> Chart<'f> {
    let order = Order::of(folder.database, family);
    let axis = Axis::new(order, folder.is_in_order(family), members);
    let files = members.iter().map(|it| (it.file.group(), axis.place(it)));
    Chart {
        captions: axis.caption().into_iter().collect(),
        groups: grouped(files),
        keys: axis.keys,
    }
}

fn family_caption(folder: &FolderFiles<'_>, family: FamilyId) -> String {
    let Some(id) = family else {
        return "Family not known".into();
    };
    match folder.family_names.get(&id) {
        Some(name) => format!("Family {}", cut_name(name)),
        None => format!("Family {id}"),
    }
}

fn cut_name(name: &[u8]) -> String {
    let shown = output::escaped(&name[..name.len().min(MAX_NAME)]);
    let ellipsis = if name.len() > MAX_NAME { "..." } else { "" };
    format!("'{shown}{ellipsis}'")
}

fn without_keys(file: &MappedFile) -> ChartFile<'_> {
    ChartFile {
        name: &file.name,
        size: file.size.unwrap_or(0),
        health: file.health,
        is_stand_in: file.usage == Usage::StandIn,
        span: None,
        losses: Vec::new(),
        has_unplaced_loss: false,
    }
}

fn grouped<'f>(files: impl IntoIterator<Item = (Group, ChartFile<'f>)>) -> Vec<ChartGroup<'f>> {
    let mut groups: BTreeMap<Group, Vec<ChartFile<'f>>> = BTreeMap::new();
    for (group, file) in files {
        groups.entry(group).or_default().push(file);
    }
    let finish = |(group, mut files): (Group, Vec<ChartFile<'f>>)| {
        if !group.is_stacked() {
            files.sort_by_key(|file| file.span);
        }
        ChartGroup {
            title: group.title(),
            is_unused: group.is_unused(),
            files,
        }
    };
    groups.into_iter().map(finish).collect()
}

struct Axis<'f, 'd> {
    order: Order<'d>,
    /// If not, what lies between two keys in a table need not lie between them on the axis.
    is_in_order: bool,
    keys: Vec<&'f [u8]>,
}

impl<'f, 'd> Axis<'f, 'd> {
    fn new(order: Order<'d>, is_in_order: bool, members: &[Member<'f>]) -> Self {
        let mut keys: Vec<&[u8]> = Vec::new();
        for Member { file, bounds } in members {
            keys.extend([&bounds.smallest[..], &bounds.largest[..]]);
            for loss in file.losses.iter().filter(|_| is_in_order) {
                let ends = loss.from.iter().chain(&loss.to).map(Vec::as_slice);
                keys.extend(ends.filter(|key| order.understands(key)));
            }
        }
        keys.sort_by(|one, other| order.compare(one, other).unwrap_or(Ordering::Equal));
        keys.dedup_by(|one, other| !order.is_before(other, one));
        Self {
            order,
            is_in_order,
            keys,
        }
    }

    fn rank(&self, key: &[u8]) -> usize {
        let is_before = |known: &&[u8]| self.order.is_before(known, key);
        self.keys.partition_point(is_before)
    }

    fn place(&self, member: &Member<'f>) -> ChartFile<'f> {
        let Member { file, bounds } = member;
        let mut placed = without_keys(file);
        let mut span = between(self.rank(&bounds.smallest), self.rank(&bounds.largest));
        // A missing file's whole bar is its loss.
        for loss in file
            .losses
            .iter()
            .filter(|_| file.health != Health::Missing)
        {
            match self.span_of(loss).filter(|_| file.kind == Kind::Table) {
                Some(lost) => {
                    span = between(span.first.min(lost.first), span.last.max(lost.last));
                    placed.losses.push(lost);
                }
                None => placed.has_unplaced_loss = true,
            }
        }
        placed.span = Some(span);
        placed
    }

    /// An open end reaches the end of the axis.
    fn span_of(&self, loss: &KeyRange) -> Option<Span> {
        let rank = |key: &Option<Vec<u8>>| {
            let key = key.as_deref().filter(|key| self.order.understands(key))?;
            Some(self.rank(key))
        };
        if !self.is_in_order {
            return None;
        }
        match (rank(&loss.from), rank(&loss.to)) {
            (None, None) => None,
            (from, to) => Some(between(
                from.unwrap_or(0),
                to.unwrap_or(self.keys.len() - 1),
            )),
        }
    }

    fn caption(&self) -> Option<String> {
        const DOUBT: &str =
            "Bars join first and last keys in byte order, so overlaps prove nothing.";
        match (self.order.name, self.is_in_order) {
            (Some(_), true) => None,
            (Some(name), false) => Some(format!(
                "The comparator {} is not known. {DOUBT}",
                cut_name(name)
            )),
            (None, true) => Some("No comparator is named; byte order is assumed.".into()),
            (None, false) => Some(format!("The order of the keys is not known. {DOUBT}")),
        }
    }
}

fn between(one: usize, other: usize) -> Span {
    Span {
        first: one.min(other),
        last: one.max(other),
    }
}

/// This many files are told of in detail. The findings name all.
const MAX_STAKES: usize = 10;

pub fn print(folder: &FolderFiles<'_>, printer: &mut Printer) -> Result<()> {
    let mut hurt = folder.files.iter().enumerate().filter(|(_, file)| {
        file.health >= Health::Damaged
            && matches!(file.kind, Kind::Table | Kind::Log | Kind::BlobFile)
            && !file.group().is_unused()
    });
    for (index, file) in hurt.by_ref().take(MAX_STAKES) {
        printer.line("")?;
        printer.stake(&Stake {
            name: &file.name,
            health: file.health,
            ranges: &file.losses,
            neighbours: neighbours(folder, index),
        })?;
    }
    if let more @ 1.. = hurt.count() {
        let more = words::count(more as u64, "more bad file");
        printer.wrapped(|printer| printer.line(&format!("\nand {more}; --json has their keys")))?;
    }
    Ok(())
}

/// Those of the file at `index`. There are none to tell where nothing bounds its loss.
fn neighbours<'f>(folder: &'f FolderFiles<'_>, index: usize) -> Vec<Neighbours<'f>> {
    let hurt = &folder.files[index];
    let is_bounded = !hurt.losses.is_empty() && !hurt.losses.contains(&KeyRange::default());
    if !is_bounded || hurt.bounds.is_empty() || !folder.is_in_order(hurt.family) {
        return Vec::new();
    }
    let order = Order::of(folder.database, hurt.family);
    let covers = |file: &&MappedFile| {
        let is_copy = file.table.is_some() && file.table == hurt.table;
        let meets_loss = |bounds| hurt.losses.iter().any(|loss| meets(bounds, loss, order));
        !is_copy && !file.group().is_unused() && file.bounds_in(hurt.family).is_some_and(meets_loss)
    };
    let names = |files: &'f [MappedFile]| -> Vec<&'f [u8]> {
        let covering = files.iter().filter(covers);
        covering.map(|file| &file.name[..]).collect()
    };
    let over = names(&folder.files[..index]);
    let under = names(&folder.files[index + 1..]);
    let labelled = |label, names| Neighbours { label, names };
    if folder.has_levels() {
        vec![labelled("over it", over), labelled("under it", under)]
    } else {
        vec![labelled("overlaps", [over, under].concat())]
    }
}

fn meets(bounds: &Bounds, loss: &KeyRange, order: Order<'_>) -> bool {
    let ends_before = |from: &Vec<u8>| order.is_before(&bounds.largest, from);
    let begins_after = |to: &Vec<u8>| order.is_before(to, &bounds.smallest);
    !loss.from.as_ref().is_some_and(ends_before) && !loss.to.as_ref().is_some_and(begins_after)
}
