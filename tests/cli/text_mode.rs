//! Files whose line ends were converted by FTP or git.

use crate::support::{Desk, encode, fixture, noise};

type Conversion = fn(&[u8]) -> Vec<u8>;
const CONVERSIONS: [Conversion; 3] = [every_lf, lone_lfs, without_crs];

fn every_lf(bytes: &[u8]) -> Vec<u8> {
    let lines: Vec<&[u8]> = bytes.split(|&byte| byte == b'\n').collect();
    lines.join(&b"\r\n"[..])
}

fn lone_lfs(bytes: &[u8]) -> Vec<u8> {
    every_lf(&without_crs(bytes))
}

fn without_crs(bytes: &[u8]) -> Vec<u8> {
    let kept = (0..bytes.len()).filter(|&at| !bytes[at..].starts_with(b"\r\n"));
    kept.map(|at| bytes[at]).collect()
}

/// Makes one in 200 of its line ends of the other kind.
fn text_versions(usual: &str, rare: &str) -> Vec<crate::support::Version> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut versions = encode::readable_versions(400, 20);
    for value in versions.iter_mut().filter_map(|version| version.2.as_mut()) {
        value.clear();
        for _ in 0..random.usize(1..5) {
            value.extend((0..random.usize(30..90)).map(|_| random.alphabetic() as u8));
            value.extend(if random.u8(..200) == 0 { rare } else { usual }.bytes());
        }
    }
    versions
}

#[track_caller]
fn comes_back(name: &str, original: &[u8], converted: &[u8]) {
    if converted == original {
        return;
    }
    let desk = Desk::with(name, converted);
    let causes = desk.json(&format!("verify {name}")).causes("damage");
    assert_eq!(causes, ["text-mode"], "{name}");
    desk.expect(&format!("repair {name} -o out"), 1);
    assert!(desk.get("out") == original, "{name}");
}

#[test]
fn a_converted_folder_gives_all_its_versions_and_its_own_bytes() {
    for folder in ["leveldb/history", "leveldb/zstd", "writers/java"] {
        let sound = Desk::with_folder(folder);
        let versions = sound.json("history db").versions();
        for (convert, step) in CONVERSIONS.into_iter().zip([1, 2, 1]) {
            let desk = Desk::with_folder(folder);
            let mut changed = 0;
            for name in desk.list("db").iter().step_by(step) {
                let name = format!("db/{name}");
                desk.put(&name, &convert(&sound.get(&name)));
                changed += usize::from(desk.get(&name) != sound.get(&name));
            }
            let mut causes = desk.json("verify db").causes("damage");
            assert_eq!(causes.len(), changed, "{folder} {causes:?}");
            causes.retain(|cause| cause != "text-mode" && cause != "bad-current");
            assert!(causes.is_empty(), "{folder} {causes:?}");
            assert!(desk.json("history db").versions() == versions, "{folder}");
            desk.expect("repair db -o out", i32::from(changed > 0));
            for name in sound.list("db") {
                let original = sound.get(&format!("db/{name}"));
                assert!(desk.get(&format!("out/{name}")) == original, "{name}");
            }
        }
    }
}

#[test]
fn records_are_corrected_and_keep_their_original_offsets() {
    for name in ["000008.ldb", "000013.log"] {
        let original = fixture(&format!("leveldb/history/{name}"));
        let sound = Desk::with(name, &original);
        let desk = Desk::with(name, &every_lf(&original));
        for command in ["dump", "history"] {
            let line = format!("{command} {name}");
            let mut expected = sound.json(&line).events("record");
            for record in &mut expected {
                record["integrity"] = "corrected".into();
            }
            assert!(!expected.is_empty() && desk.json(&line).events("record") == expected);
        }
        let plain = desk.json(&format!("dump {name} --no-correct"));
        assert!(!plain.stdout.contains("text-mode"));
        assert!(plain.versions().len() < desk.json(&format!("dump {name}")).versions().len());
    }
}

#[test]
fn text_with_both_kinds_of_line_end_comes_back() {
    for versions in [text_versions("\r\n", "\n"), text_versions("\n", "\r\n")] {
        let log = encode::log(&versions).bytes;
        let table = encode::table(&versions, "none").bytes;
        let deflated = encode::table(&versions, "raw-deflate").bytes;
        for convert in CONVERSIONS {
            comes_back("000003.log", &log, &convert(&log));
            comes_back("000005.ldb", &table, &convert(&table));
            comes_back("000006.ldb", &deflated, &convert(&deflated));
        }
    }
}

#[test]
fn segments_and_journals_come_back_from_the_reversible_conversion() {
    for name in [
        "fs2/byteserver.fs",
        "fs2/superword.fs2",
        "fs2/superword-other-reading.fs2",
        "journald/v1-single/current",
        "journald/v2-paged/journal",
    ] {
        let original = fixture(name);
        comes_back(&name.replace('/', "-"), &original, &every_lf(&original));
    }
}

#[test]
fn other_damage_on_top_costs_only_its_own_records() {
    let versions = encode::versions(1500, 200);
    let files = [
        ("000003.log", encode::log(&versions).bytes),
        ("000005.ldb", encode::table(&versions, "none").bytes),
    ];
    for (name, original) in files {
        let mut damaged = original.clone();
        damaged[40_000..42_000].fill(0);
        damaged[90_000] ^= 4;
        let line = format!("dump {name}");
        let expected = Desk::with(name, &damaged).json(&line).versions();
        for convert in [every_lf, lone_lfs] {
            let mut converted = convert(&original);
            converted[convert(&original[..90_000]).len()] ^= 4;
            converted[convert(&original[..40_000]).len()..convert(&original[..42_000]).len()]
                .fill(0);
            let run = Desk::with(name, &converted).json(&line);
            assert_eq!(run.causes("damage")[0], "text-mode");
            assert!(run.versions() == expected, "{name}");
        }
    }
}

#[test]
fn ordinary_damage_to_files_full_of_crlf_is_not_called_text_mode() {
    let mut random = fastrand::Rng::with_seed(2);
    let versions = text_versions("\r\n", "\n");
    let files = [
        ("000003.log", encode::log(&versions).bytes),
        ("000005.ldb", encode::table(&versions, "none").bytes),
    ];
    for (name, original) in files {
        for round in 0..8 {
            let mut bytes = original.clone();
            let at = random.usize(..bytes.len() - 600);
            match round % 4 {
                0 => bytes.truncate(bytes.len() - random.usize(1..9)),
                1 => drop(bytes.drain(at..at + random.usize(2..6))),
                2 => drop(bytes.splice(at..at, noise(&mut random, 3))),
                _ => drop(bytes.splice(at.., noise(&mut random, 600))),
            }
            let run = Desk::with(name, &bytes).json(&format!("verify {name}"));
            assert!(
                run.code == 1 && !run.stdout.contains("text-mode"),
                "{name} {round}"
            );
        }
    }
}
