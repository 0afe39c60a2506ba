//! Weights & Biases runs.

use crate::rocks_logs::assert_damage_costs_only_its_records;
use crate::support::{Desk, bytes, fixture};

const RUN: &str = "wandb/run.wandb";

#[test]
fn a_run_is_read_as_wandb_reads_it_and_copied_as_it_is() {
    let whole = fixture(RUN);
    let desk = Desk::with("run", &whole);
    let dump = desk.json("dump run");
    assert_eq!(dump.events("file")[0]["dialect"], "wandb");
    let payloads = dump.kinds("payload");
    let size: usize = payloads.iter().map(|row| bytes(&row["value"]).len()).sum();
    assert_eq!((dump.code, payloads.len(), size), (0, 381, 73_567));
    crate::map::assert_tiles(&desk.json("map run"), whole.len());
    desk.expect("recover run -o copy", 0);
    assert!(desk.get("copy") == whole);
}

#[test]
fn damage_costs_only_its_records_with_or_without_the_name() {
    let whole = fixture(RUN);
    for name in ["run.wandb", "run"] {
        assert_damage_costs_only_its_records(name, &whole, whole.len());
    }
}

#[test]
fn a_lost_header_is_written_again() {
    let desk = Desk::with("run", &fixture(RUN));
    desk.edit("run", |run| run[..7].fill(0));
    assert_eq!(desk.json("verify run").causes("damage"), ["bad-header"]);
    desk.expect("repair run -o repaired", 1);
    assert!(desk.get("repaired") == fixture(RUN));
}

#[test]
fn a_newer_version_is_named() {
    let desk = Desk::with("run", &fixture(RUN));
    desk.edit("run", |run| run[6] = 1);
    assert!(desk.expect("verify run", 2).stderr.contains("version 1"));
}
