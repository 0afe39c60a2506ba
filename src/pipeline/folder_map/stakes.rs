//! Finds the files that lie over and under each loss.

use anyhow::Result;

use super::file::{Bounds, Kind, MappedFile};
use super::files::FolderFiles;
use super::order::Order;
use crate::event::KeyRange;
use crate::output::{Health, Neighbours, Printer, Stake};
use crate::words;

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
