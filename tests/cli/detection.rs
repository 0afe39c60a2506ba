use crate::support::{Desk, encode, fixture, noise, text};

#[test]
fn content_decides_also_when_the_start_is_ruined() {
    let (log, table) = (
        encode::log(&encode::versions(2000, 200)).bytes,
        encode::table(&encode::versions(2000, 200), "snappy").bytes,
    );
    let files = [
        ("leveldb-log", log, 100_000),
        ("leveldb-table", table[..table.len() - 99].to_vec(), 9000),
        (
            "leveldb-manifest",
            fixture("leveldb/history/MANIFEST-000011"),
            20,
        ),
        ("fs2", fixture("fs2/superword.fs2"), 5000),
        ("fs2", fixture("fs2/byteserver.fs"), 5000),
        ("journald", fixture("journald/v1-single/current"), 5000),
        ("journald", fixture("journald/v2-wrapped/journal"), 5000),
    ];
    for (format, whole, ruined) in files {
        for head in [
            whole[..ruined].to_vec(),
            vec![0; ruined],
            noise(&mut fastrand::Rng::with_seed(1), ruined),
        ] {
            let run = Desk::with("d/photo.jpg", &[&head, &whole[ruined..]].concat()).json("info d");
            assert_eq!(text(&run.events("file")[0]["format"]), format);
            assert!(run.code == 1 || head == whole[..ruined], "{format}");
        }
    }
}

#[test]
fn neighbours_are_named_and_never_called_damaged() {
    let filled = |head: &[u8], tail: &[u8]| [head, &[1; 200], tail].concat();
    for (bytes, word) in [
        (filled(b"LPKSHHRH", b""), "journalctl"),
        (fixture("rocks-tables/plain.sst"), "sst_dump"),
        (filled(b":W&B\xe1\xbe\x01", b""), "version 1"),
        (filled(b"FS21", b""), "fsdump"),
        (filled(b"\x1f\x8b\x08", b""), "gzip"),
        (filled(b"PK\x03\x04", b""), "zip"),
        (filled(b"\x28\xb5\x2f\xfd", b""), "zstd"),
        (filled(b"SQLite format 3\0", b""), "sqlite3"),
        (filled(b"journald\x03\0\0\0", b""), "version 3"),
    ] {
        let run = Desk::with("000005.ldb", &bytes).expect("verify 000005.ldb", 2);
        assert!(
            run.stderr.contains(word) && run.stdout.is_empty(),
            "{run:?}"
        );
    }
}

#[test]
fn text_is_not_recognised_but_garbage_under_a_databases_name_is_damage() {
    let desk = Desk::with("d/app.log", &b"2026-01-01 INFO started\n".repeat(3000));
    desk.put("d/20260101.log", b"started\n");
    desk.put("d/notes", b"journald is a daemon\n");
    desk.put("d/LOCK", b"");
    for path in ["d", "d/app.log", "d/20260101.log", "d/notes", "missing"] {
        desk.expect(&format!("verify {path}"), 2);
    }
    for name in ["000005.ldb", "000003.log", "MANIFEST-000002"] {
        desk.put(name, &noise(&mut fastrand::Rng::with_seed(5), 3000));
        desk.expect(&format!("verify {name}"), 1);
    }
    desk.put("empty", b"");
    assert!(desk.expect("verify empty", 2).stderr.contains("is empty"));
    desk.put("000009.log", b"");
    desk.expect("verify 000009.log", 0);
    desk.expect("verify empty --format leveldb-log", 0);
    assert_eq!(desk.pipe("verify -", b"").code, 0);
    assert!(
        desk.expect("verify missing 000003.log", 2)
            .stdout
            .contains("DAMAGED")
    );
}

#[test]
fn standard_input_reads_like_a_file() {
    for (line, name) in [
        ("dump", "leveldb/history/000005.ldb"),
        ("history", "leveldb/history/000008.ldb"),
        ("recover", "journald/v2-wrapped/journal"),
        ("map", "fs2/byteserver.fs"),
    ] {
        let desk = Desk::with("x", &fixture(name));
        assert_eq!(
            desk.pipe(&format!("{line} - --json"), &fixture(name))
                .stdout,
            desk.run(&format!("{line} x --json"))
                .stdout
                .replace(r#""path":"x""#, r#""path":"-""#)
        );
    }
}

#[test]
fn the_front_of_a_zstd_table_is_no_archive() {
    Desk::with("000005.ldb", &fixture("leveldb/zstd/000005.ldb")[..500])
        .expect("verify 000005.ldb", 1);
}
