//! Files from real writers give the answers that their writers gave.

use sha2::{Digest, Sha256};

use crate::support::{Desk, bytes, fixture, text};

pub fn live_lines(desk: &Desk, folder: &str) -> String {
    let versions = desk
        .json(&format!("history {folder} --state live"))
        .versions();
    versions
        .into_iter()
        .map(|(_, key, value)| format!("{} {}\n", hex::encode(key), hex::encode(value.unwrap())))
        .collect()
}

#[test]
fn every_leveldb_file_has_its_expected_records() {
    for row in String::from_utf8(fixture("expected.tsv"))
        .unwrap()
        .lines()
        .skip(1)
    {
        let [file, count, digest] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let versions = Desk::fixtures().json(&format!("dump {file}")).versions();
        let line = |(seq, key, value): &(u64, Vec<u8>, Option<Vec<u8>>)| {
            format!(
                "{seq} {} {}\n",
                hex::encode(key),
                value.as_ref().map_or("-".into(), hex::encode)
            )
        };
        let found = hex::encode(Sha256::digest(
            versions.iter().map(line).collect::<String>(),
        ));
        assert_eq!(
            (&versions.len().to_string()[..], &found[..]),
            (count, digest),
            "{file}"
        );
    }
}

#[test]
fn healthy_files_pass_the_deep_check() {
    Desk::fixtures().expect(
        "verify --deep chromium fs2 journald leveldb/history leveldb/zstd leveldb/nested/clean.log",
        0,
    );
    Desk::fixtures().expect(
        "verify --deep rocksdb/000008.log rocksdb/MANIFEST-000005",
        0,
    );
}

#[test]
fn history_equals_leveldbs_own_scan() {
    let desk = Desk::fixtures();
    assert_eq!(
        live_lines(&desk, "leveldb/history").as_bytes(),
        fixture("leveldb/history.live.txt")
    );
    assert!(
        desk.run("history leveldb/history")
            .stdout
            .ends_with("2,052 versions: 425 live, 1,103 superseded, 211 deleted, 313 tombstones\n")
    );
}

#[test]
fn chromium_storage_is_decoded() {
    let items = |line: &str| -> Vec<String> {
        let rows = Desk::fixtures()
            .json(line)
            .kinds("put")
            .into_iter()
            .filter(|row| row.get("name").is_some());
        rows.map(|row| {
            format!(
                "{} {} {}={}",
                text(&row["state"]),
                text(&row["origin"]),
                text(&row["name"]),
                text(&row["text"])
            )
        })
        .collect()
    };
    let local = [
        "live メモ=こんにちは 🌍",
        "live café=crème brûlée",
        "live empty=",
        "live formula==1+1",
        r"live half=\xed\xa0\xbd",
        "live theme=dark",
        "superseded theme=light",
        "deleted token=first-token",
    ];
    assert_eq!(
        items("history chromium/local-storage"),
        local.map(|item| item.replacen(' ', " http://localhost:8431 ", 1))
    );
    let session = [
        "deleted draft=unsent message",
        "live step=2",
        "superseded step=1",
    ];
    assert_eq!(
        items("history chromium/session-storage"),
        session.map(|item| item.replacen(' ', " http://localhost:8431/ ", 1))
    );
    assert_eq!(
        items("history chromium --state deleted --grep unsent.message").len(),
        1
    );
    let token = &Desk::fixtures()
        .json("history chromium --state deleted --key token")
        .kinds("put")[0];
    assert_eq!(
        (text(&token["time"]), bytes(&token["value"])),
        (
            "2026-12-21T10:09:06.184577Z".into(),
            b"\x01first-token".to_vec()
        )
    );
}

#[test]
fn fs2_segments_give_their_objects() {
    for name in [
        "byteserver.fs",
        "superword.fs2",
        "superword-other-reading.fs2",
    ] {
        let objects = Desk::fixtures()
            .json(&format!("recover fs2/{name}"))
            .kinds("object");
        let committed = objects.iter().filter(|row| row["state"] != "uncommitted");
        let lines: String = committed
            .map(|row| {
                format!(
                    "{} {} {}\n",
                    text(&row["tid"]),
                    text(&row["oid"]),
                    text(&row["value"])
                )
            })
            .collect();
        assert_eq!(
            lines.as_bytes(),
            fixture(&format!("fs2/{name}.objects.txt")),
            "{name}"
        );
        assert!(objects.iter().all(|row| row["integrity"]
            == if name == "byteserver.fs" {
                "unchecked"
            } else {
                "verified"
            }));
    }
    let dialect = text(
        &Desk::fixtures()
            .json("info fs2/superword-other-reading.fs2")
            .events("file")[0]["dialect"],
    );
    assert_eq!(
        dialect,
        "superword big-endian lengths=words pointers=words crc32c"
    );
}

#[test]
fn journals_give_their_streams() {
    for (name, gone) in [
        ("v1-single", 0),
        ("v1-rotated", 0),
        ("v1-type-d", 0),
        ("v2-paged", 0),
        ("v2-wrapped", 6),
    ] {
        let sent: Vec<serde_json::Value> =
            serde_json::from_slice(&fixture(&format!("journald/{name}.streams.json"))).unwrap();
        let streams = Desk::fixtures()
            .json(&format!("recover journald/{name}"))
            .kinds("stream");
        assert_eq!(streams.len(), sent.len() - gone, "{name}");
        for (stream, sent) in streams.iter().zip(&sent[gone..]) {
            assert_eq!(
                (&stream["id"], &stream["state"]),
                (&sent["id"], &sent["state"]),
                "{name}"
            );
            if sent["state"] == "complete" {
                assert_eq!(
                    hex::encode(Sha256::digest(bytes(&stream["value"]))),
                    text(&sent["sha256"]),
                    "{name}"
                );
            }
        }
    }
}
