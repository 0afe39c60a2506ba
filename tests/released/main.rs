//! Holds today's binary against the answers of the released one, commit 7a379ed.
//!
//! Each line of `cases.txt` is run in a folder of sound and damaged files (`inputs.rs`). Its exit
//! code, JSON events, CSV cells and written files (`observe.rs`) are compared with `answers.txt`
//! (`answer.rs`). New fields and events pass; a lost or changed one fails. The wording of text
//! output, `message` and `remarks` is not held. A wrong result that was corrected since is listed
//! in `exceptions.rs`.
//!
//! After adding a case, record the answers again. Only ever name a released binary:
//!
//! ```sh
//! BLOCKSLEUTH_RECORD_FROM=/path/to/released/blocksleuth cargo test --test released answers_hold
//! ```

mod answer;
mod comparer_tests;
mod exceptions;
mod inputs;
mod observe;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use answer::{Answer, Answers};
use observe::Runner;

fn project_path(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn cases() -> impl Iterator<Item = &'static str> {
    include_str!("cases.txt")
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
}

fn answers_path() -> PathBuf {
    project_path("tests/released/answers.txt")
}

fn recorded_answers() -> Answers {
    answer::parse(&fs::read_to_string(answers_path()).unwrap())
}

fn record(runner: &Runner) {
    let text: String = cases()
        .map(|case| Answer::of(&runner.observe(case)).to_text(case))
        .collect();
    fs::write(answers_path(), text).unwrap();
}

#[test]
#[cfg_attr(windows, ignore = "the answers hold paths with forward slashes")]
fn answers_hold() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    inputs::write(folder.path());
    if let Some(binary) = std::env::var_os("BLOCKSLEUTH_RECORD_FROM") {
        record(&Runner {
            binary: &fs::canonicalize(binary).unwrap(),
            folder: folder.path(),
        });
    }
    let runner = Runner {
        binary: Path::new(env!("CARGO_BIN_EXE_blocksleuth")),
        folder: folder.path(),
    };
    let mut answers = recorded_answers();
    let mut differences = Vec::new();
    for case in cases() {
        let Some(answer) = answers.remove(case) else {
            panic!("`{case}` is listed twice, or has no recorded answer");
        };
        for text in answer.differences(&runner.observe(case)) {
            differences.push(exceptions::Difference { case, text });
        }
    }
    assert!(answers.is_empty(), "lost cases: {:?}", answers.keys());
    let failures = exceptions::failures(&differences, exceptions::EXCEPTIONS);
    assert!(
        failures.is_empty(),
        "The answers differ from the release (released -> today):\n\n{}\n\n\
         To see whole outputs, run a case with both binaries in {}.\n\
         If the release was wrong, list the difference in tests/released/exceptions.rs.",
        failures.join("\n"),
        folder.keep().display(),
    );
}

#[test]
fn every_released_command_and_flag_has_a_case() {
    let answers = recorded_answers();
    let overview = &answers["--help"];
    let common_flags = overview.groups_named("flag");
    let commands = overview.groups_named("command");
    assert!(commands.contains(&"dump") && common_flags.contains(&"--json"));
    let is_used = |prefix: &str, flag: &str| {
        cases().any(|case| case.starts_with(prefix) && case.split(' ').any(|word| word == flag))
    };
    for flag in &common_flags {
        assert!(is_used("", flag), "no case uses {flag}");
    }
    for command in commands {
        let is_run = cases().any(|case| case.starts_with(command) && !case.ends_with("--help"));
        assert!(is_run, "no case runs {command}");
        if command == "help" {
            continue;
        }
        for flag in answers[&format!("{command} --help")].groups_named("flag") {
            assert!(
                common_flags.contains(&flag) || is_used(command, flag),
                "no case uses {command} {flag}"
            );
        }
    }
}

#[test]
fn the_library_runs_a_command_line() {
    let verify = |fixture: &str| -> ExitCode {
        let words = ["blocksleuth", "verify", "--quiet"].map(OsString::from);
        blocksleuth::run(words.into_iter().chain([project_path(fixture).into()]))
    };
    assert_eq!(verify("fixtures/leveldb/history"), ExitCode::from(0));
    assert_eq!(verify("fixtures/damaged/000003.log"), ExitCode::from(1));
    assert_eq!(verify("fixtures/no-such-file"), ExitCode::from(2));
}
