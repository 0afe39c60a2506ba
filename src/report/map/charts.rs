//! Places files on an axis of keys, one for each column family.
//!
//! A key's place is its rank among all the bounds that are drawn. So keys spread over the whole width
//! however long a prefix they share, and any comparator that can sort them will do.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::check::Order;
use super::files::FolderFiles;
use crate::event::KeyRange;
use crate::outcome::{
    Bounds, Chart, ChartFile, ChartGroup, FamilyId, FileKind, FolderMap, Group, Health, MappedFile,
    Neighbours, Span, Stake, Usage,
};
use crate::output;

/// A comparator's or a family's name is cut after this many bytes.
const MAX_NAME: usize = 60;
/// This many bad files are told of in detail. The findings name all.
const MAX_STAKES: usize = 10;

struct Member<'f> {
    file: &'f MappedFile,
    bounds: &'f Bounds,
}

pub fn folder_map(folder: FolderFiles<'_>) -> FolderMap {
    let mut bad = folder.files.iter().enumerate().filter(|(_, file)| {
        file.health >= Health::Damaged
            && matches!(
                file.kind,
                FileKind::Table | FileKind::Log | FileKind::BlobFile
            )
            && !file.group().is_unused()
    });
    let stake = |(file, _)| Stake {
        file,
        neighbours: neighbours(&folder, file),
    };
    FolderMap {
        is_database: folder.database.is_some(),
        has_levels: folder.has_levels(),
        charts: charts(&folder),
        stakes: bad.by_ref().take(MAX_STAKES).map(stake).collect(),
        more_stakes: bad.count() as u64,
        files: folder.files,
        family_names: folder.family_names,
    }
}

fn charts(folder: &FolderFiles<'_>) -> Vec<Chart> {
    let mut families: BTreeMap<FamilyId, Vec<Member<'_>>> = BTreeMap::new();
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

fn chart_of(folder: &FolderFiles<'_>, family: FamilyId, members: &[Member<'_>]) -> Chart {
    let order = Order::of(folder.database, family);
    let axis = Axis::new(order, folder.is_in_order(family), members);
    let files = members.iter().map(|it| (it.file.group(), axis.place(it)));
    Chart {
        captions: axis.caption().into_iter().collect(),
        groups: grouped(files),
        keys: axis.keys.into_iter().map(Vec::from).collect(),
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

fn without_keys(file: &MappedFile) -> ChartFile {
    ChartFile {
        name: file.name.clone(),
        size: file.size.unwrap_or(0),
        health: file.health,
        is_stand_in: file.usage == Usage::StandIn,
        span: None,
        losses: Vec::new(),
        has_unplaced_loss: false,
    }
}

fn grouped(files: impl IntoIterator<Item = (Group, ChartFile)>) -> Vec<ChartGroup> {
    let mut groups: BTreeMap<Group, Vec<ChartFile>> = BTreeMap::new();
    for (group, file) in files {
        groups.entry(group).or_default().push(file);
    }
    let finish = |(group, mut files): (Group, Vec<ChartFile>)| {
        if !group.is_stacked() {
            files.sort_by_key(|file| file.span);
        }
        ChartGroup { group, files }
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

    fn place(&self, member: &Member<'f>) -> ChartFile {
        let Member { file, bounds } = member;
        let mut placed = without_keys(file);
        let mut span = between(self.rank(&bounds.smallest), self.rank(&bounds.largest));
        // A missing file's whole bar is its loss.
        for loss in file
            .losses
            .iter()
            .filter(|_| file.health != Health::Missing)
        {
            match self.span_of(loss).filter(|_| file.kind == FileKind::Table) {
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

/// The files over and under the loss of the file at `index`, or `None` if nothing bounds that loss.
fn neighbours(folder: &FolderFiles<'_>, index: usize) -> Option<Neighbours> {
    let bad = &folder.files[index];
    let is_bounded = !bad.losses.is_empty() && !bad.losses.contains(&KeyRange::default());
    if !is_bounded || bad.bounds.is_empty() || !folder.is_in_order(bad.family) {
        return None;
    }
    let order = Order::of(folder.database, bad.family);
    let covers = |file: &&MappedFile| {
        let is_copy = file.table.is_some() && file.table == bad.table;
        let meets_loss = |bounds| bad.losses.iter().any(|loss| meets(bounds, loss, order));
        !is_copy && !file.group().is_unused() && file.bounds_in(bad.family).is_some_and(meets_loss)
    };
    let names = |files: &[MappedFile]| {
        let covering = files.iter().filter(covers);
        covering.map(|file| file.name.clone()).collect()
    };
    Some(Neighbours {
        over: names(&folder.files[..index]),
        under: names(&folder.files[index + 1..]),
    })
}

fn meets(bounds: &Bounds, loss: &KeyRange, order: Order<'_>) -> bool {
    let ends_before = |from: &Vec<u8>| order.is_before(&bounds.largest, from);
    let begins_after = |to: &Vec<u8>| order.is_before(to, &bounds.smallest);
    !loss.from.as_ref().is_some_and(ends_before) && !loss.to.as_ref().is_some_and(begins_after)
}
