//! Each kind of damage, as the user sees it: the command, its whole output and its exit code.

use crate::support::encode::{
    self, batch, block, fragment, internal, journal, journal_info, journal_record, packed, sealed,
    table_of,
};
use crate::support::{Desk, fixture};

pub fn transcript(desk: &Desk, lines: &[&str]) -> String {
    let run = |line: &&str| {
        let run = desk.run(line);
        format!(
            "$ blocksleuth {line}\n{}{}[exit {}]\n",
            run.stdout, run.stderr, run.code
        )
        .replace('\\', if cfg!(windows) { "/" } else { "\\" })
    };
    lines.iter().map(run).collect()
}

fn cases(name: &str, lines: &[&str], cases: Vec<(&str, Vec<u8>)>) -> String {
    cases
        .into_iter()
        .map(|(title, bytes)| {
            format!(
                "# {title}\n{}\n",
                transcript(&Desk::with(name, &bytes), lines)
            )
        })
        .collect()
}

fn changed(bytes: &[u8], at: usize, new: &[u8]) -> Vec<u8> {
    [&bytes[..at], new, &bytes[at + new.len()..]].concat()
}

#[test]
fn logs() {
    let versions = encode::readable_versions(3, 9);
    let [one, two, three] = [0, 1, 2].map(|index| batch(&versions[index..=index]));
    let between = |middle: &[u8]| [&fragment(1, &one), middle, &fragment(1, &three)].concat();
    let sound = fragment(1, &two);
    let all = vec![
        ("healthy", between(&sound)),
        ("two bytes changed", between(&changed(&sound, 22, b"??"))),
        ("one flipped bit", between(&changed(&sound, 21, b"j"))),
        ("zeros", between(&vec![0; sound.len()])),
        ("garbage", between(&vec![0xee; sound.len()])),
        (
            "a wrong length",
            between(&changed(&sound, 4, &[0xff, 0x7f])),
        ),
        ("a torn tail", between(&sound)[..90].to_vec()),
        (
            "an orphan fragment",
            between(&fragment(4, b"the end of something")),
        ),
        (
            "a batch with a wrong count",
            between(&fragment(1, &changed(&two, 8, &[2]))),
        ),
    ];
    insta::assert_snapshot!(cases(
        "000003.log",
        &["dump 000003.log", "verify --deep 000003.log"],
        all
    ));
}

#[test]
fn tables() {
    let table = encode::table(&encode::readable_versions(60, 9), "none");
    let (whole, second, contents) = (
        &table.bytes,
        table.units[1].0.start,
        block(&[internal(&encode::readable_versions(1, 9)[0])], 1),
    );
    let mut filtered = fixture("leveldb/history/000005.ldb");
    let filter = sealed(&changed(&filtered[8625..9303], 0, &[0; 40]), 0);
    filtered.splice(8625..9308, filter);
    let all = vec![
        ("a changed block", changed(whole, second + 30, b"???")),
        ("a changed index", changed(whole, whole.len() - 80, b"???")),
        ("a changed footer", changed(whole, whole.len() - 3, b"???")),
        ("cut short", whole[..second + 30].to_vec()),
        (
            "bytes missing",
            [&whole[..second + 30], &whole[second + 60..]].concat(),
        ),
        ("bytes after the footer", [&whole[..], b"more"].concat()),
        ("empty", Vec::new()),
        ("bad compression", table_of(&[sealed(b"\x20\xff\xff", 1)])),
        ("an unknown compression", table_of(&[sealed(&contents, 9)])),
        (
            "a wrong restart point",
            table_of(&[packed(
                &changed(&contents, contents.len() - 8, &[3]),
                "none",
            )]),
        ),
        ("a filter that hides keys", filtered),
    ];
    insta::assert_snapshot!(cases(
        "000005.ldb",
        &["verify 000005.ldb", "verify --deep 000005.ldb"],
        all
    ));
}

#[test]
fn segments() {
    let whole = &fixture("fs2/superword.fs2")[..8192];
    let first_end = 0x1080;
    let all = vec![
        ("changed data", changed(whole, 0x1055, b"???")),
        ("a changed header", changed(whole, 4092, b"???")),
        ("a changed marker", changed(whole, first_end, b"????")),
        ("lengths that differ", changed(whole, first_end - 4, &[9])),
        ("a wrong count", changed(whole, 0x1018, &[2])),
        ("a wrong offset", changed(whole, 0x1044, &[0x77])),
        ("a wrong pointer", changed(whole, 0x103c, &[0x10, 0x10])),
        ("a tid that falls", changed(whole, first_end + 8, &[1])),
        (
            "a record across a boundary",
            [
                &whole[..4096],
                &fixture("fs2/superword.fs2")[first_end..12288],
            ]
            .concat(),
        ),
        ("a torn tail", whole[..0x10f0].to_vec()),
    ];
    insta::assert_snapshot!(
        cases("data.fs2", &["verify --deep data.fs2 --quiet"], all)
            .lines()
            .filter(|line| !line.contains("previous-record") || line.contains("0x00001034"))
            .collect::<Vec<_>>()
            .join("\n")
    );
}

#[test]
fn journals() {
    let (info, start, end) = (
        journal_info(0, 0, "id"),
        journal_record(b'S', 0, 0, b"one"),
        journal_record(b'E', 0, 1, b"two"),
    );
    let paged = fixture("journald/v2-paged/journal");
    let all = vec![
        (
            "changed data",
            journal(0, &[info.clone(), changed(&start, 13, b"???"), end.clone()]),
        ),
        (
            "types out of order",
            journal(0, &[start.clone(), end.clone()]),
        ),
        (
            "a skipped record number",
            journal(
                0,
                &[
                    info.clone(),
                    start.clone(),
                    journal_record(b'E', 0, 5, b"two"),
                ],
            ),
        ),
        (
            "a torn tail",
            journal(0, &[info, start, end[..20].to_vec()]),
        ),
        ("a changed header", changed(&paged, 16, b"?")),
        ("a page missing", [&paged[..8192], &paged[12288..]].concat()),
        ("a zeroed page", changed(&paged, 8192, &[0; 4096])),
    ];
    insta::assert_snapshot!(cases("current", &["verify current"], all));
}

#[test]
fn a_database() {
    let desk = Desk::with_folder("leveldb/history");
    desk.remove("db/000005.ldb");
    desk.edit("db/000008.ldb", |bytes| bytes.truncate(5000));
    desk.put("db/000002.log", b"");
    let lines = [
        "db",
        "verify db",
        "info db",
        "info db/000008.ldb",
        "map db/000008.ldb",
        "map db/MANIFEST-000011 --at 0x90",
        "history db --key account:0007",
        "recover db -o new",
        "recover db/000008.ldb -o copy",
    ];
    insta::assert_snapshot!(transcript(&desk, &lines));
}
