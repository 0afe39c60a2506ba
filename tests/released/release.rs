//! The releases. Each has its cases and answers in a folder that is named for its commit.

use std::fs;
use std::path::PathBuf;

use crate::answer::{self, Answer, Answers};
use crate::observe::Runner;
use crate::project_path;

/// The oldest is first.
pub const RELEASES: &[Release] = &[
    Release {
        commit: "7a379ed",
        cases: include_str!("7a379ed/cases.txt"),
    },
    Release {
        commit: "e51147c",
        cases: include_str!("e51147c/cases.txt"),
    },
];

pub struct Release {
    commit: &'static str,
    cases: &'static str,
}

impl Release {
    /// Only those that it added.
    pub fn cases(&self) -> impl Iterator<Item = &'static str> {
        self.cases
            .lines()
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
    }

    /// To its own cases, and to the earlier ones that it answered otherwise, as with more fields.
    pub fn answers(&self) -> Answers {
        answer::parse(&fs::read_to_string(self.answers_path()).unwrap())
    }

    /// The folder with results that it wrote.
    pub fn written(&self) -> PathBuf {
        project_path("tests/released/written").join(self.commit)
    }

    fn answers_path(&self) -> PathBuf {
        project_path(format!("tests/released/{}/answers.txt", self.commit))
    }
}

/// What the last of `releases` answers to every case.
pub fn newest_answers(releases: &[Release]) -> Answers {
    releases.iter().flat_map(Release::answers).collect()
}

/// `runner` must have the binary of that commit.
pub fn record(commit: &str, runner: &Runner) {
    let index = RELEASES
        .iter()
        .position(|release| release.commit == commit)
        .unwrap_or_else(|| panic!("{commit} is no release"));
    let earlier = newest_answers(&RELEASES[..index]);
    let mut text = String::new();
    for case in RELEASES[..=index].iter().flat_map(Release::cases) {
        let answer = Answer::of(&runner.observe(case));
        if earlier.get(case) != Some(&answer) {
            text += &answer.to_text(case);
        }
    }
    fs::write(RELEASES[index].answers_path(), text).unwrap();
}
