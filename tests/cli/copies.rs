//! `recover FILE -o OUT`.

use serde_json::Value;

use crate::support::{Desk, encode, fixture, noise};

/// What must be the same in a copy. A journal's copy may repeat an info record.
fn records(desk: &Desk, name: &str) -> Vec<Value> {
    let mut rows = desk.json(&format!("dump {name}")).events("record");
    rows.retain(|row| row["type"] != "I");
    for row in &mut rows {
        ["path", "offset", "integrity", "previous", "global"]
            .iter()
            .for_each(|field| drop(row.as_object_mut().unwrap().remove(*field)));
    }
    rows
}

#[test]
fn a_copy_holds_what_was_trusted_and_passes_the_deep_check() {
    let names = [
        "leveldb/history/000013.log",
        "leveldb/history/000005.ldb",
        "leveldb/zstd/000005.ldb",
        "leveldb/history/MANIFEST-000011",
        "rocksdb/000008.log",
        "fs2/superword.fs2",
        "fs2/superword-other-reading.fs2",
        "fs2/byteserver.fs",
        "journald/v1-single/current",
        "journald/v1-rotated/1797847172.901808",
        "journald/v2-paged/journal",
        "journald/v2-wrapped/journal",
    ];
    let deflated = encode::table(&encode::versions(300, 200), "raw-deflate").bytes;
    for (name, whole) in names
        .map(|name| (name, fixture(name)))
        .into_iter()
        .chain([("deflated", deflated)])
    {
        for seed in 0..12 {
            let (mut random, mut bytes) = (fastrand::Rng::with_seed(seed), whole.clone());
            for _ in 0..if whole.len() < 999 {
                seed.min(1)
            } else {
                seed % 4
            } {
                let length = random.usize(1..whole.len() / 20);
                let at = random.usize(whole.len().min(4096) * 3 / 4..whole.len() - length);
                bytes[at..at + length].copy_from_slice(&noise(&mut random, length));
            }
            let desk = Desk::with("in", &bytes);
            assert_eq!(
                desk.run("recover in -o out --unverified").code,
                desk.run("dump in").code,
                "{name} {seed}"
            );
            let verified = desk.run("verify --deep .");
            assert!(
                verified.stdout.contains("out: OK") && !verified.stdout.contains("index: DAMAGED"),
                "{name} {seed}: {verified:?}"
            );
            assert!(
                records(&desk, "out") == records(&desk, "in"),
                "{name} {seed}"
            );
            assert_eq!(
                desk.json("info out").events("file")[0]["dialect"],
                desk.json("info in").events("file")[0]["dialect"]
            );
            assert_eq!(desk.get("in"), bytes);
        }
    }
}

#[test]
fn a_lost_index_is_recomputed_byte_for_byte() {
    for name in ["fs2/superword.fs2", "fs2/superword-other-reading.fs2"] {
        let desk = Desk::with("in", &fixture(name));
        desk.expect("recover in -o out", 0);
        assert!(
            (desk.get("out"), desk.get("out.index"))
                == (fixture(name), fixture(&format!("{name}.index"))),
            "{name}"
        );
    }
}

#[test]
fn an_output_that_exists_or_lies_among_the_evidence_is_refused() {
    let desk = Desk::with_folder("leveldb/history");
    let before = desk.list("db");
    desk.put("taken", b"precious");
    for line in [
        "db/000013.log -o taken",
        "db -o taken",
        "db -o db/new",
        "db/000013.log -o db/copy",
        "db -o db/../db/new",
        "db -o no/such",
        "taken -o out",
    ] {
        desk.expect(&format!("recover {line}"), 2);
    }
    assert_eq!(
        (desk.get("taken"), desk.list("db"), desk.list(".").len()),
        (b"precious".to_vec(), before, 2)
    );
}

#[cfg(unix)]
#[test]
fn a_failed_write_leaves_nothing_behind() {
    let desk = Desk::with_folder("leveldb/history");
    for input in ["db", "db/000013.log"] {
        let script = [
            "-c",
            "trap '' XFSZ; ulimit -f 8 && exec \"$0\" recover $1 -o out",
            env!("CARGO_BIN_EXE_blocksleuth"),
            input,
        ];
        let run = crate::support::Run::of(
            std::process::Command::new("sh")
                .args(script)
                .current_dir(&desk.path),
        );
        assert_eq!(
            (
                run.code,
                run.stderr.contains("cannot write out"),
                desk.list(".")
            ),
            (2, true, vec!["db".to_owned()])
        );
    }
}

#[test]
fn a_copy_for_byteserver_comes_without_an_index() {
    let desk = Desk::with("in", &fixture("fs2/byteserver.fs"));
    let run = desk.expect("recover in -o out", 0);
    assert!(!run.stdout.contains("its index"));
    assert_eq!(desk.list("."), ["in", "out"]);
}
