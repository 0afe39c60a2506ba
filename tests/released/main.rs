//! Compares today's binary with the answers of the released ones (`release.rs`).
//!
//! Each line of a release's `cases.txt` is run in a folder of sound and damaged files
//! (`inputs.rs`). Its exit code, JSON events, CSV cells and written files (`observe.rs`) are
//! compared with each release's `answers.txt` (`answer.rs`). New fields and events pass; a lost or
//! changed one fails. The wording of text output, `message`, `remarks` and `proof` is not held. A
//! wrong result that was corrected since is listed in `exceptions.rs`.
//!
//! After adding a case, record that release's answers again. Only ever name its own binary:
//!
//! ```sh
//! BLOCKSLEUTH_RECORD_FROM=e51147c=/path/to/its/blocksleuth cargo test --test released answers_hold
//! ```

mod answer;
mod comparer_tests;
mod exceptions;
mod inputs;
mod observe;
mod release;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use observe::Runner;
use release::{RELEASES, Release};

const TODAY: &str = env!("CARGO_BIN_EXE_blocksleuth");

fn project_path(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn all_cases() -> impl Iterator<Item = &'static str> {
    RELEASES.iter().flat_map(Release::cases)
}

#[test]
#[cfg_attr(windows, ignore = "the answers hold paths with forward slashes")]
fn answers_hold() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    inputs::write(folder.path());
    if let Ok(request) = std::env::var("BLOCKSLEUTH_RECORD_FROM") {
        let (commit, binary) = request.split_once('=').expect("COMMIT=BINARY");
        let runner = Runner {
            binary: &fs::canonicalize(binary).unwrap(),
            folder: folder.path(),
        };
        release::record(commit, &runner);
    }
    let runner = Runner {
        binary: Path::new(TODAY),
        folder: folder.path(),
    };
    let mut recorded: Vec<_> = RELEASES.iter().map(Release::answers).collect();
    let mut differences = Vec::new();
    for case in all_cases() {
        let rows = runner.observe(case);
        let answers: Vec<_> = recorded
            .iter_mut()
            .filter_map(|answers| answers.remove(case))
            .collect();
        assert!(
            !answers.is_empty(),
            "`{case}` is listed twice, or has no recorded answer"
        );
        let texts: BTreeSet<String> = answers
            .iter()
            .flat_map(|answer| answer.differences(&rows))
            .collect();
        for text in texts {
            differences.push(exceptions::Difference { case, text });
        }
    }
    for answers in recorded {
        assert!(answers.is_empty(), "lost cases: {:?}", answers.keys());
    }
    let failures = exceptions::failures(&differences, exceptions::EXCEPTIONS);
    assert!(
        failures.is_empty(),
        "The answers differ from a release (released -> today):\n\n{}\n\n\
         To see whole outputs, run a case with both binaries in {}.\n\
         If the release was wrong, list the difference in tests/released/exceptions.rs.",
        failures.join("\n"),
        folder.keep().display(),
    );
}

#[test]
fn every_released_command_and_flag_has_a_case() {
    let answers = release::newest_answers(RELEASES);
    let overview = &answers["--help"];
    let common_flags = overview.groups_named("flag");
    let commands = overview.groups_named("command");
    assert!(commands.contains(&"repair") && common_flags.contains(&"--json"));
    let is_used = |prefix: &str, flag: &str| {
        all_cases().any(|case| case.starts_with(prefix) && case.split(' ').any(|word| word == flag))
    };
    for flag in &common_flags {
        assert!(is_used("", flag), "no case uses {flag}");
    }
    for command in commands {
        let is_run = all_cases().any(|case| case.starts_with(command) && !case.ends_with("--help"));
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

/// That each of them also gives the same records is held by the cases that dump it.
#[test]
fn what_a_release_wrote_is_sound() {
    for release in RELEASES {
        let entries: Vec<_> = fs::read_dir(release.written()).unwrap().collect();
        assert!(!entries.is_empty());
        for entry in entries {
            let mut verify = Command::new(TODAY);
            verify.args(["verify", "--deep"]).arg(entry.unwrap().path());
            let output = verify.output().unwrap();
            assert_eq!(output.status.code(), Some(0), "{output:?}");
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
