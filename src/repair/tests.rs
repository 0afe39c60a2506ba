//! Puts a fault into each writer. The run must fail, and leave nothing.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Damaged, RebuildRequest, RepairRequest, copy_file, rebuild_database, repair_tree};
use crate::event::{Cause, Refusal};
use crate::fault::Site;
use crate::formats::Options;
use crate::formats::lsm::{batch, log};
use crate::output::{Encoding, Mode, Out, Printer, Style};
use crate::pipeline::{Session, Settings, Status};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("fixtures")
        .join(name)
}

fn session() -> Session {
    let style = Style {
        mode: Mode::Json,
        bytes: Encoding::Hex,
        has_color: false,
        has_panels: false,
        is_terminal: false,
        cut_width: None,
    };
    Session {
        printer: Printer::new(style, Out::held()),
        settings: Settings {
            options: Options::default(),
            forced: None,
            compares_leftovers: true,
            only_checks: false,
            with: Default::default(),
            meter: None,
        },
        status: Status::Sound,
    }
}

/// `write` works as it is, and fails once the call of `site` after `sound_calls` goes wrong.
#[track_caller]
fn is_caught(site: Site, sound_calls: usize, name: &str, write: impl Fn(&Path) -> Result<()>) {
    write(&tempfile::tempdir().unwrap().path().join(name)).unwrap();
    let folder = tempfile::tempdir().unwrap();
    site.arm(sound_calls);
    let unseen = format!("the fault in {site:?} after {sound_calls} calls went unseen");
    let error = write(&folder.path().join(name)).expect_err(&unseen);
    let cause = error.downcast_ref::<Refusal>().map(|refusal| refusal.cause);
    assert_eq!(cause, Some(Cause::ReadBack), "{error:#}");
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_fault_in_a_clean_copy_is_caught() {
    for (site, sound_calls, name) in [
        (Site::LogRecord, 7, "leveldb/history/000013.log"),
        (Site::LogRecord, 0, "rocks/rocks7-families/MANIFEST-000005"),
        (Site::TableEntry, 7, "leveldb/history/000005.ldb"),
        (Site::Fs2Object, 3, "fs2/superword.fs2"),
        (Site::Fs2Object, 3, "fs2/byteserver.fs"),
        (Site::JournalRecord, 1, "journald/v2-paged/journal"),
    ] {
        is_caught(site, sound_calls, "out", |out| {
            copy_file(&mut session(), &fixture(name), out)
        });
    }
}

#[test]
fn a_fault_in_a_rebuilt_database_is_caught() {
    for (site, sound_calls, name, comparator) in [
        (Site::TableEntry, 7, "leveldb/history", None),
        (Site::LogRecord, 0, "leveldb/history", None),
        (Site::BatchWrite, 7, "leveldb/history", Some(&b"other"[..])),
        (Site::TableEntry, 7, "rocks/rocks7-defaults", None),
        (Site::LogRecord, 0, "rocks/rocks6-merge", None),
        (Site::TableEntry, 7, "rocks/pebble2-newest", None),
        (Site::Bytes, 0, "rocks/pebble1-defaults", None),
    ] {
        let request = RebuildRequest {
            comparator,
            takes_leftovers: false,
        };
        is_caught(site, sound_calls, "out", |out| {
            rebuild_database(&mut session(), &fixture(name), out, &request)
        });
    }
}

/// Repairs a copy of a fixture, of which `damage` has changed the file `name`.
#[track_caller]
fn is_caught_in_repair(site: Site, out: &str, name: &str, damage: impl Fn(&Path)) {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    for entry in fixture("leveldb/history").read_dir().unwrap() {
        let path = entry.unwrap().path();
        fs::write(
            root.join(path.file_name().unwrap()),
            fs::read(&path).unwrap(),
        )
        .unwrap();
    }
    damage(&root.join(name));
    let damaged = Damaged {
        files: [root.join(name)].into(),
        databases: [root.to_owned()].into(),
    };
    is_caught(site, 0, out, |out| {
        let request = RepairRequest {
            out: Some(out),
            donors: &[],
            changed_only: false,
            comparator: None,
        };
        repair_tree(&mut session(), root, &damaged, &request)
    });
}

fn overwrite(path: &Path, change: impl Fn(&mut [u8])) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes[3000..3100]);
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_fault_in_a_repaired_file_is_caught() {
    let hole = |path: &Path| overwrite(path, |bytes| bytes.fill(0));
    let flip = |path: &Path| overwrite(path, |bytes| bytes[0] ^= 1);
    // The next write lies in a log that has lost its name.
    let split = |path: &Path| {
        let mut batch = batch::Builder::new(2053);
        batch.add(b"key", Some(b"value"));
        let mut rest = log::Writer::new(Vec::new(), None);
        rest.add(&batch.take()).unwrap();
        fs::write(path.with_file_name("rest"), rest.into_inner()).unwrap();
    };
    is_caught_in_repair(Site::TableEntry, "out", "000005.ldb", hole);
    // A rewritten table needs a new MANIFEST.
    is_caught_in_repair(Site::LogRecord, "out", "000005.ldb", hole);
    is_caught_in_repair(Site::LogRecord, "out", "000013.log", hole);
    is_caught_in_repair(Site::BatchWrite, "out", "000013.log", split);
    is_caught_in_repair(Site::Bytes, "out", "000005.ldb", flip);
    is_caught_in_repair(Site::Bytes, "out.zip", "CURRENT", |_| ());
}
