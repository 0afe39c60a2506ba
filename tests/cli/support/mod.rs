//! Runs the binary in a scratch folder.

pub mod any_bytes;
pub mod encode;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

/// Sequence number, key, and the value of a put.
pub type Version = (u64, Vec<u8>, Option<Vec<u8>>);

pub fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures")
}

pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(fixtures().join(name)).unwrap()
}

pub fn noise(random: &mut fastrand::Rng, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    random.fill(&mut bytes);
    bytes
}

pub fn command(folder: &Path, args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_blocksleuth"));
    command
        .current_dir(folder)
        .args(args)
        .env("COLUMNS", "80")
        .env_remove("CLICOLOR_FORCE");
    command
}

#[derive(Debug, PartialEq)]
pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        Self::from(command.output().unwrap())
    }

    pub fn from(output: std::process::Output) -> Self {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self {
            code: output.status.code().expect("killed by a signal"),
            stdout,
            stderr,
        }
    }

    pub fn rows(&self) -> Vec<Value> {
        self.stdout
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    pub fn events(&self, event: &str) -> Vec<Value> {
        self.rows()
            .into_iter()
            .filter(|row| row["event"] == event)
            .collect()
    }

    pub fn kinds(&self, kind: &str) -> Vec<Value> {
        self.events("record")
            .into_iter()
            .filter(|row| row["kind"] == kind)
            .collect()
    }

    pub fn causes(&self, event: &str) -> Vec<String> {
        self.events(event)
            .iter()
            .map(|row| text(&row["cause"]))
            .collect()
    }

    pub fn versions(&self) -> Vec<Version> {
        let rows = self
            .events("record")
            .into_iter()
            .filter(|row| row.get("seq").is_some() && row["kind"] != "value-start");
        rows.map(|row| {
            (
                number(&row["seq"]) as u64,
                bytes(&row["key"]),
                row.get("value").map(bytes),
            )
        })
        .collect()
    }
}

pub fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

pub fn number(value: &Value) -> usize {
    value.as_u64().unwrap() as usize
}

pub fn bytes(value: &Value) -> Vec<u8> {
    hex::decode(text(value)).unwrap()
}

/// Where commands run. `line` is split at spaces.
pub struct Desk {
    pub path: PathBuf,
    _folder: Option<tempfile::TempDir>,
}

impl Desk {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self {
            path: folder.path().to_owned(),
            _folder: Some(folder),
        }
    }

    pub fn fixtures() -> Self {
        Self {
            path: fixtures(),
            _folder: None,
        }
    }

    pub fn with(name: &str, bytes: &[u8]) -> Self {
        let desk = Self::new();
        desk.put(name, bytes);
        desk
    }

    /// A copy of a fixture folder, as `db`.
    pub fn with_folder(name: &str) -> Self {
        let desk = Self::new();
        for entry in std::fs::read_dir(fixtures().join(name)).unwrap().flatten() {
            desk.put(
                &format!("db/{}", entry.file_name().display()),
                &std::fs::read(entry.path()).unwrap(),
            );
        }
        desk
    }

    pub fn put(&self, name: &str, bytes: &[u8]) {
        let path = self.path.join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }

    pub fn get(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path.join(name)).unwrap()
    }

    pub fn edit(&self, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = self.get(name);
        change(&mut bytes);
        self.put(name, &bytes);
    }

    pub fn remove(&self, name: &str) {
        std::fs::remove_file(self.path.join(name)).unwrap();
    }

    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path.join(folder)).unwrap().flatten();
        let mut names: Vec<_> = entries
            .map(|entry| entry.file_name().display().to_string())
            .collect();
        names.sort();
        names
    }

    /// The bytes of every file in and below `folder`, by its path from there.
    pub fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let mut files = BTreeMap::new();
        for name in self.list(folder) {
            let path = format!("{folder}/{name}");
            if self.path.join(&path).is_dir() {
                let inner = self.files(&path).into_iter();
                files.extend(inner.map(|(rest, bytes)| (format!("{name}/{rest}"), bytes)));
            } else {
                files.insert(name, self.get(&path));
            }
        }
        files
    }

    pub fn command(&self, line: &str) -> Command {
        command(&self.path, &line.split(' ').collect::<Vec<_>>())
    }

    pub fn run(&self, line: &str) -> Run {
        Run::of(&mut self.command(line))
    }

    pub fn pipe(&self, line: &str, input: &[u8]) -> Run {
        let mut command = self.command(line);
        let piped = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = piped.spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            // A command may exit before it has read everything.
            scope.spawn(move || stdin.write_all(input).ok());
            Run::from(child.wait_with_output().unwrap())
        })
    }

    pub fn json(&self, line: &str) -> Run {
        self.run(&format!("{line} --json --bytes hex"))
    }

    #[track_caller]
    pub fn expect(&self, line: &str, code: i32) -> Run {
        let run = self.run(line);
        assert_eq!(run.code, code, "{line}\n{:.3000}{}", run.stdout, run.stderr);
        run
    }
}
