//! With `--unverified`, a value that is cut or has a hole gives its start.

use crate::support::encode::{self, COMPRESSIONS};
use crate::support::{Desk, Version, bytes, noise, number};

fn large_value(length: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut value = Vec::new();
    while value.len() < length {
        value.extend(format!("{{\"tab\":{}}},", random.u32(..)).bytes());
    }
    value
}

fn versions(value: &[u8]) -> [Version; 2] {
    [
        (1, b"small".to_vec(), Some(b"one".to_vec())),
        (2, b"state".to_vec(), Some(value.to_vec())),
    ]
}

/// The file is damaged from its middle on.
fn check(name: &str, file: &[u8], value: &[u8], case: &str) {
    let desk = Desk::with(name, file);
    let starts = desk
        .json(&format!("dump {name} --unverified"))
        .kinds("value-start");
    assert_eq!(starts.len(), 1, "{case}");
    let start = bytes(&starts[0]["value"]);
    assert!(value.starts_with(&start), "{case}: wrong bytes");
    assert!(start.len() > value.len() / 3, "{case}: {}", start.len());
    assert_eq!(bytes(&starts[0]["key"]), b"state");
    assert_eq!(number(&starts[0]["size"]), value.len());
    assert_eq!(starts[0]["integrity"], "unverified");
}

fn check_cut_and_hole(name: &str, whole: &[u8], value: &[u8], case: &str) {
    let middle = whole.len() / 2;
    check(name, &whole[..middle], value, &format!("{case}, cut"));
    let mut holed = whole.to_vec();
    holed[middle..middle + 4096].fill(0);
    check(name, &holed, value, &format!("{case}, hole"));
    holed.truncate(whole.len() - 200);
    check(name, &holed, value, &format!("{case}, hole and no end"));
}

fn with_garbage(whole: &[u8]) -> Vec<u8> {
    let mut file = whole.to_vec();
    let garbage = noise(&mut fastrand::Rng::with_seed(2), 4096);
    file[whole.len() / 2..][..garbage.len()].copy_from_slice(&garbage);
    file
}

#[test]
fn in_a_table_of_any_compression() {
    for compression in COMPRESSIONS {
        // zstd gives only whole pieces of 128 KiB.
        let length = if compression == "zstd" {
            300_000
        } else {
            40_000
        };
        let value = large_value(length);
        let table = encode::table(&versions(&value), compression).bytes;
        check_cut_and_hole("000005.ldb", &table, &value, compression);
        if compression == "snappy" {
            check("000005.ldb", &with_garbage(&table), &value, "garbage");
        }
    }
}

#[test]
fn in_a_log() {
    let value = large_value(300_000);
    let log = encode::log(&versions(&value)).bytes;
    check_cut_and_hole("000003.log", &log, &value, "log");
    check("000003.log", &with_garbage(&log), &value, "garbage");
}

#[test]
fn text_says_that_it_is_only_a_start() {
    let log = encode::log(&versions(b"0123456789")).bytes;
    let run = Desk::with("000003.log", &log[..log.len() - 6]).run("dump 000003.log --unverified");
    assert!(
        run.stdout.contains("[first 4 of 10 bytes] #2"),
        "{}",
        run.stdout
    );
}
