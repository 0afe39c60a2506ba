//! No input makes any command panic, or print anything but text.

use crate::operated::put_folder;
use crate::support::{Desk, fixture, noise};

pub const FILES: [&str; 22] = [
    "bedrock/000003.log",
    "chromium/indexeddb/000003.log",
    "leveldb/nested/clean.log",
    "leveldb/history/MANIFEST-000011",
    "leveldb/history/000005.ldb",
    "leveldb/zstd/000005.ldb",
    "rocksdb/000008.log",
    "rocks/rocks7-recycled/000015.log",
    "rocks/rocks11-blobs/000018.log",
    "rocks/pebble2-newest/000014.log",
    "rocks/rocks7-families/MANIFEST-000005",
    "wandb/run.wandb",
    "rocks/rocks11-blobs/000010.blob",
    "rocks/pebble2-newest/000006.blob",
    "rocks/pebble1-newest/000010.sst",
    "rocks/pebble2-newest/000012.sst",
    "fs2/superword.fs2",
    "fs2/superword-other-reading.fs2",
    "fs2/superword.fs2.index",
    "fs2/byteserver.fs",
    "journald/v1-rotated/current",
    "journald/v2-wrapped/journal",
];

/// Apart from `FILES`, all of which other tests carve: a dictionary or a lack of checksums rules that out.
const TABLES: [&str; 6] = [
    "rocks/pebble2-defaults/000012.sst",
    "rocks-tables/v7-no-checksum.sst",
    "rocks-tables/v7-partitioned.sst",
    "rocks-tables/v7-separated.sst",
    "rocks-tables/v7-zstd-dictionary.sst",
    "rocks-tables/v7-deflate-dictionary.sst",
];

fn mutate(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
    let at = if random.bool() {
        random.usize(..bytes.len())
    } else {
        [0, bytes.len().saturating_sub(60)][random.usize(..2)] + random.usize(..bytes.len().min(60))
    };
    let range = at..bytes
        .len()
        .min(at + [1, 2, 8, 100, 5000][random.usize(..5)]);
    match random.u8(..7) {
        0 => bytes[at] ^= 1 << random.u8(..8),
        1 => bytes[range].fill([0, 0xff, 0x7f][random.usize(..3)]),
        2 => bytes.truncate(at + 1),
        3 => drop(bytes.splice(range, [0])),
        4 => drop(bytes.splice(at..at, noise(random, range.len()))),
        5 => bytes.extend_from_within(range),
        _ => drop(bytes.splice(range.clone(), noise(random, range.len()))),
    }
}

#[test]
fn every_command_survives_mutated_files() {
    let rounds = std::env::var("MUTATION_ROUNDS").map_or(120, |rounds| rounds.parse().unwrap());
    for (seed, name) in (0..rounds).zip(FILES.iter().chain(&TABLES).cycle()) {
        let (mut random, mut bytes) = (fastrand::Rng::with_seed(seed), fixture(name));
        (0..random.u8(1..5)).for_each(|_| mutate(&mut bytes, &mut random));
        let path = format!("d/{}", name.rsplit('/').next().unwrap());
        let desk = Desk::with(&path, &bytes);
        desk.put("d/other", b"");
        let at = format!("map {path} --at {}", random.usize(..bytes.len()));
        let lines = [
            "info d",
            "verify --deep d",
            "dump d --unverified --hex",
            "recover d --csv",
            "history d --decode protobuf --all",
            "carve d --unverified",
            "recover d -o new",
            "repair d -o repaired",
            &at,
        ];
        for line in lines {
            let run = desk.run(line);
            let is_text = !(run.stdout.clone() + &run.stderr)
                .contains(|character: char| character.is_control() && character != '\n');
            assert!(
                (0..=2).contains(&run.code) && is_text,
                "seed {seed}: {line}: {}",
                run.stderr
            );
        }
        let map = desk.json(&format!("map {path}"));
        if map.code < 2 {
            crate::map::assert_tiles(&map, bytes.len());
            // A table of which no block is left cannot be told from LevelDB's.
            let has_blocks = map.events("region").iter().any(|it| it["kind"] == "block");
            let is_other = map.events("file")[0]["dialect"] != "internal-keys";
            let has_no_copy = name.ends_with(".index")
                || name.ends_with(".blob")
                || (name.ends_with(".sst") && (is_other || has_blocks));
            assert_eq!(
                desk.run(&format!("recover {path} -o copy")).code,
                if has_no_copy { 2 } else { map.code },
                "seed {seed}"
            );
            if !has_no_copy {
                // A log without records is empty, and then only its name could tell what it is.
                let format = if desk.get("copy").is_empty() {
                    " --format leveldb-log"
                } else {
                    ""
                };
                let copy = desk.run(&format!("verify --deep copy{format}"));
                assert_eq!(copy.code, 0, "seed {seed}: {}{}", copy.stdout, copy.stderr);
            }
        }
    }
}

/// Here the files that name others are mutated too: OPTIONS, a backup's list, and the MANIFEST.
#[test]
fn every_command_survives_mutated_folders() {
    let folders = [
        "rocks-backups",
        "rocks-tracked",
        "pebble-failover",
        "pebble-ingested",
        "rocks-commit-in-later-log",
        "rocks-embedded-blob",
    ];
    let rounds = std::env::var("MUTATION_ROUNDS").map_or(36, |rounds| rounds.parse().unwrap());
    for (seed, name) in (0..rounds).zip(folders.iter().cycle()) {
        let (mut random, desk) = (fastrand::Rng::with_seed(seed), Desk::new());
        put_folder(&desk, &format!("operated/{name}"), "d");
        let folder = if *name == "rocks-backups" {
            "d/meta"
        } else {
            "d"
        };
        let files = desk
            .files(folder)
            .into_iter()
            .filter(|(_, bytes)| !bytes.is_empty());
        let (file, mut bytes) = random.choice(files.collect::<Vec<_>>()).unwrap();
        mutate(&mut bytes, &mut random);
        desk.put(&format!("{folder}/{file}"), &bytes);
        for line in [
            "d",
            "map d",
            "history d",
            "recover d -o new",
            "repair d -o repaired",
        ] {
            let run = desk.run(line);
            let is_text = !(run.stdout.clone() + &run.stderr)
                .contains(|it: char| it.is_control() && it != '\n');
            let is_wrong = run.stderr.contains("read back");
            assert!(
                (0..=2).contains(&run.code) && is_text && !is_wrong,
                "seed {seed}: {line}: {}",
                run.stderr
            );
        }
    }
}
