//! The docs and the help say what the binary does.

use std::path::{Path, PathBuf};

use crate::support::{Desk, Run, fixture, fixtures, text};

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

/// The README and each page of the manual, with its folder.
fn pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = std::fs::read_dir(root.join("docs")).unwrap();
    let paths = docs.map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| {
        let page = std::fs::read_to_string(&path).unwrap();
        (path, page)
    };
    paths.chain([root.join("README.md")]).map(read).collect()
}

/// An example is a block that begins with lines for the shell, each after `$ `.
#[test]
#[cfg(unix)]
fn every_example_shows_real_output() {
    let example = regex::Regex::new(r"```\n((?:\$ .*\n)+)([^`]*)```").unwrap();
    let mut checked = 0;
    for (path, page) in pages() {
        let examples: Vec<_> = example.captures_iter(&page).collect();
        assert_eq!(examples.len(), page.matches("```\n$ ").count(), "{path:?}");
        for (_, [lines, shown]) in examples.iter().map(regex::Captures::extract) {
            let desk = Desk::new();
            std::os::unix::fs::symlink(fixtures(), desk.path.join("fixtures")).unwrap();
            let script = lines
                .replace("$ ", "")
                .replace("cargo run --release --", "blocksleuth")
                .replace("blocksleuth ", "\"$0\" ");
            let mut shell = std::process::Command::new("sh");
            shell.args(["-c", &script, env!("CARGO_BIN_EXE_blocksleuth")]);
            shell.current_dir(&desk.path).env("COLUMNS", "80");
            let run = Run::of(shell.env_remove("CLICOLOR_FORCE"));
            assert_eq!(run.stdout, shown, "{path:?}: {lines}");
            checked += 1;
        }
    }
    assert!(checked >= 4);
}

#[test]
fn every_command_in_the_readme_does_its_job() {
    let desk = Desk::new();
    for (folder, fixture) in [
        ("path/to/db", "leveldb/history"),
        ("backup", "leveldb/history"),
        ("profile", "indexeddb"),
        ("world/db", "leveldb/history"),
    ] {
        for (name, bytes) in Desk::fixtures().files(fixture) {
            desk.put(&format!("{folder}/{name}"), &bytes);
        }
    }
    desk.expect("repair world -o World.mcworld", 0);
    desk.edit("path/to/db/000005.ldb", |bytes| bytes[100..900].fill(0));
    desk.put("000003.log", &fixture("damaged/000003.log"));
    desk.put("disk.img", &fixture("damaged/000003.log"));
    let expected = [
        (1, "blocksleuth repair path/to/db -o"),
        (1, "bad     000005.ldb"),
        (1, "000005.ldb"),
        (1, "1 restored"),
        (0, "wrote Fixed.mcworld"),
        (0, r#""name":"zuki""#),
        (1, "user:0007"),
        (0, "user:0007"),
    ];
    let in_table = regex::Regex::new("`blocksleuth ([^`]+)`").unwrap();
    let lines: Vec<_> = in_table.captures_iter(README).collect();
    assert_eq!(lines.len(), expected.len());
    for (line, (code, words)) in lines.iter().zip(expected) {
        let run = desk.expect(&line[1].replace("WORD", "zuki"), code);
        assert!(run.stdout.contains(words), "{}\n{}", &line[1], run.stdout);
    }
}

#[test]
fn every_link_leads_to_a_page_and_its_heading() {
    let link = regex::Regex::new(r"\]\(([a-zA-Z0-9/.-]*)(?:#([a-z0-9-]+))?\)").unwrap();
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase();
        let is_kept = |letter: &char| letter.is_alphanumeric() || " -".contains(*letter);
        let kept: String = words.chars().filter(is_kept).collect();
        kept.replace(' ', "-")
    };
    for (path, page) in pages() {
        for found in link.captures_iter(&page) {
            let target = match &found[1] {
                "" => page.clone(),
                name => std::fs::read_to_string(path.with_file_name(name)).expect(&found[0]),
            };
            let mut headings = target.lines().filter(|line| line.starts_with('#'));
            let is_there = |name: regex::Match| headings.any(|line| anchor(line) == name.as_str());
            assert!(found.get(2).is_none_or(is_there), "{path:?}: {}", &found[0]);
        }
    }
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
