//! The docs and the help say what the binary does.

use crate::support::{Desk, Run, command, fixture, text};

const README: &str = include_str!("../../README.md");
const REFERENCE: &str = include_str!("../../docs/reference.md");
const COMMANDS: [&str; 10] = [
    "info",
    "dump",
    "verify",
    "recover",
    "repair",
    "history",
    "map",
    "carve",
    "completions",
    "man",
];

#[test]
fn the_readme_shows_real_output() {
    let (line, rest) = README
        .split_once("$ cargo run -q --release -- ")
        .unwrap()
        .1
        .split_once('\n')
        .unwrap();
    let run = Run::of(&mut command(
        env!("CARGO_MANIFEST_DIR").as_ref(),
        &line.split(' ').collect::<Vec<_>>(),
    ));
    assert_eq!(
        (run.code, &run.stdout[..]),
        (1, rest.split_once("```").unwrap().0)
    );
}

#[test]
fn each_command_has_an_example_and_each_flag_is_in_the_reference_and_the_manual() {
    let [manual, completions] = ["man", "completions bash"]
        .map(|line| Desk::fixtures().expect(line, 0).stdout.replace(r"\-", "-"));
    let flags = regex::Regex::new("--[a-z-]+").unwrap();
    for name in COMMANDS {
        let help = Desk::fixtures().expect(&format!("{name} --help"), 0).stdout;
        assert!(
            help.split_once("Examples:")
                .unwrap()
                .1
                .contains(&format!("blocksleuth {name} ")),
            "{name}"
        );
        for flag in flags
            .find_iter(&help)
            .map(|flag| flag.as_str())
            .filter(|flag| *flag != "--help")
        {
            assert!(
                [REFERENCE, &manual, &completions]
                    .iter()
                    .all(|page| page.contains(flag)),
                "{flag}"
            );
        }
    }
}

#[test]
fn the_reference_has_every_json_field_and_word() {
    let desk = Desk::with_folder("leveldb/history");
    desk.remove("db/000005.ldb");
    desk.edit("db/000008.ldb", |bytes| bytes[100] ^= 1);
    desk.put(
        "db/000002.log",
        &fixture("leveldb/nested/header-destroyed.log"),
    );
    let reading = [
        "info .",
        "dump .",
        "recover journald",
        "history chromium",
        "map rocks",
        "map fs2/byteserver.fs",
        "map leveldb/history/000005.ldb",
        "map fs2/superword.fs2 --at 5000",
        "carve journald",
    ];
    let writing = [
        "history db",
        "map db",
        "recover db -o new",
        "repair db -o changes --changed-only",
        "recover db/000008.ldb -o copy",
    ];
    for row in reading
        .map(|line| Desk::fixtures().json(line))
        .iter()
        .chain(&writing.map(|line| desk.json(line)))
        .flat_map(Run::rows)
    {
        let words = [
            "event",
            "kind",
            "format",
            "integrity",
            "state",
            "verdict",
            "action",
            "use",
        ]
        .into_iter()
        .filter_map(|field| row.get(field))
        .map(text);
        for word in row.as_object().unwrap().keys().cloned().chain(words) {
            assert!(REFERENCE.contains(&format!("`{word}`")), "{word}");
        }
    }
}
