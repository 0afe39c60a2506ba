use crate::support::encode::{self, block, internal, packed, sealed, table_of, varint};
use crate::support::{Desk, number};

#[test]
fn a_block_past_the_limit_is_left_out_and_the_rest_is_read() {
    let (small, large) = (
        (2, b"b".to_vec(), Some(vec![1])),
        (1, b"a".to_vec(), Some(vec![0; 3 << 20])),
    );
    let (after, contents) = (
        packed(&block(&[internal(&small)], 1), "none"),
        block(&[internal(&large)], 1),
    );
    for compression in encode::COMPRESSIONS {
        let desk = Desk::with(
            "table",
            &table_of(&[packed(&contents, compression), after.clone()]),
        );
        let run = desk.json("dump table --max-block 1M");
        assert_eq!(
            (run.code, run.versions(), run.stderr.contains("--max-block")),
            (2, vec![small.clone()], true),
            "{compression}"
        );
        desk.expect("verify --deep table --max-block 4M", 0);
    }
    let claim = sealed(&[varint(0xffff_ffff), vec![0, 0]].concat(), 1);
    let run = Desk::with("table", &table_of(&[claim, after])).json("dump table");
    assert_eq!(
        (run.code, run.causes("error"), run.versions()),
        (2, vec!["limit".into()], vec![small])
    );
}

#[test]
fn a_record_past_the_limit_is_left_out_and_the_rest_is_read() {
    let mut versions = encode::versions(6, 9);
    versions[2].2 = Some(vec![1; 200_000]);
    let run = Desk::with("log", &encode::log(&versions).bytes).json("dump log --max-record 100K");
    assert_eq!(
        (run.code, run.versions(), run.causes("damage").len()),
        (2, [&versions[..2], &versions[4..]].concat(), 0)
    );
}

#[cfg(target_os = "linux")]
#[test]
fn offsets_past_4_gib_are_right() {
    use std::os::unix::fs::FileExt;
    let (far, versions) = ((1 << 32) + 32768, encode::versions(4, 9));
    // On a disk, reading the hole would fill 4 GiB of the page cache with zeros.
    let sparse = tempfile::NamedTempFile::new_in("/dev/shm")
        .or_else(|_| tempfile::NamedTempFile::new())
        .unwrap();
    let (desk, file) = (Desk::new(), sparse.as_file());
    std::os::unix::fs::symlink(sparse.path(), desk.path.join("sparse")).unwrap();
    file.write_all_at(&encode::log(&versions[..2]).bytes, 0)
        .unwrap();
    file.write_all_at(&encode::log(&versions[2..]).bytes, far as u64)
        .unwrap();
    let run = desk.json("dump sparse");
    assert_eq!(
        (run.versions(), number(&run.events("record")[2]["offset"])),
        (versions, far)
    );
}
