//! Runs a case, and turns what is promised of its outcome into rows.

use std::fs;
use std::path::Path;
use std::process::Output;

use assert_cmd::Command;
use regex::Regex;
use serde_json::{Map, Value, json};

use crate::answer::{Row, digest};

/// Where every case that writes something writes it.
const OUT: &str = "out";

pub struct Runner<'a> {
    pub binary: &'a Path,
    /// Holds the inputs, and is the working directory.
    pub folder: &'a Path,
}

impl Runner<'_> {
    pub fn observe(&self, case: &str) -> Vec<Row> {
        let output = self.run(case);
        let stdout = String::from_utf8_lossy(&output.stdout);
        let has = |flag| case.split(' ').any(|word| word == flag);
        let mut rows = vec![Row::new("exit", json!({"code": output.status.code()}))];
        if has("--help") {
            rows.extend(help_rows(&stdout));
        } else if has("--json") {
            rows.extend(json_rows(&stdout));
        } else if has("--csv") {
            rows.extend(csv_rows(&stdout));
        } else {
            let text = json!({"is_empty": stdout.is_empty(), "has_color": stdout.contains('\x1b')});
            rows.push(Row::new("text", text));
        }
        if has(OUT) {
            rows.extend(self.take_written());
        }
        rows
    }

    fn run(&self, case: &str) -> Output {
        let mut command = Command::new(self.binary);
        command.current_dir(self.folder);
        command.env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
        let mut words = case.split(' ');
        command.args(words.by_ref().take_while(|word| *word != "<"));
        if let Some(input) = words.next() {
            command.pipe_stdin(self.folder.join(input)).unwrap();
        }
        command.output().unwrap()
    }

    /// Describes what the case wrote, and removes it.
    fn take_written(&self) -> Vec<Row> {
        let out = self.folder.join(OUT);
        if !out.exists() {
            return vec![Row::new("nothing written", json!({}))];
        }
        if out.is_file() {
            let mut rows = self.read_back("dump --json out");
            // The copy of an fs2 segment comes with an index.
            for path in [out.clone(), out.with_extension("index")] {
                if path.exists() {
                    rows.push(file_row(&path));
                    fs::remove_file(path).unwrap();
                }
            }
            return rows;
        }
        let rows = if out.join("CURRENT").exists() {
            self.read_back("history --json --state live out")
        } else {
            let entries = fs::read_dir(&out).unwrap();
            let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
            paths.sort();
            paths.iter().map(|path| file_row(path)).collect()
        };
        fs::remove_dir_all(out).unwrap();
        rows
    }

    /// What `out` holds, whatever its layout and numbering, and whether it is sound.
    fn read_back(&self, command: &str) -> Vec<Row> {
        let mut rows = json_rows(&String::from_utf8_lossy(&self.run(command).stdout));
        rows.retain(|row| row.group.starts_with("record"));
        for row in &mut rows {
            row.group.insert_str(0, "out ");
            row.fields
                .retain(|name, _| ["key", "value"].contains(&name.as_str()));
        }
        let code = self.run("verify --deep out").status.code();
        rows.push(Row::new("out verify", json!({"code": code})));
        rows
    }
}

fn file_row(path: &Path) -> Row {
    let name = path.file_name().unwrap().to_str().unwrap();
    let bytes = fs::read(path).unwrap();
    let file = json!({"name": name, "size": bytes.len(), "sha256": digest(&bytes)});
    Row::new("out file", file)
}

/// The commands and flags that a help page lists, in no particular order.
fn help_rows(help: &str) -> Vec<Row> {
    let flag = Regex::new(r"(?m)^  (?:(-\w), |    )(--[a-z-]+)").unwrap();
    let mut names = Vec::new();
    for found in flag.captures_iter(help) {
        let spellings = found.iter().skip(1).flatten();
        names.extend(spellings.map(|spelling| format!("flag {}", spelling.as_str())));
    }
    let commands = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    for line in commands.take_while(|line| !line.is_empty()) {
        names.push(format!("command {}", line.split(' ').nth(2).unwrap()));
    }
    names.sort();
    names.dedup();
    names
        .into_iter()
        .map(|name| Row::new(name, json!({})))
        .collect()
}

/// Events are grouped by their kind or cause too, so that one with a new word is an addition.
pub fn json_rows(lines: &str) -> Vec<Row> {
    let mut rows = Vec::new();
    for line in lines.lines() {
        let mut event: Map<String, Value> =
            serde_json::from_str(line).unwrap_or_else(|_| panic!("not a JSON object: {line}"));
        let words: Vec<String> = ["event", "kind", "cause"]
            .into_iter()
            .filter_map(|name| Some(event.remove(name)?.as_str()?.to_owned()))
            .collect();
        for wording in ["message", "remarks"] {
            if let Some(value) = event.get_mut(wording) {
                *value = json!(if value.is_array() { "list" } else { "text" });
            }
        }
        rows.push(Row::new(words.join(" "), event.into()));
    }
    rows
}

/// The header holds each column's position. An empty cell is a field that the record lacks.
pub fn csv_rows(text: &str) -> Vec<Row> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let header = reader.headers().unwrap().clone();
    let mut positions = Map::new();
    for (position, name) in header.iter().enumerate() {
        positions.insert(name.into(), position.into());
    }
    let mut rows = vec![
        Row::new("csv", json!({"has_bom": text.starts_with('\u{feff}')})),
        Row::new("csv header", positions.into()),
    ];
    for record in reader.records() {
        let mut cells = Map::new();
        for (name, cell) in header.iter().zip(&record.unwrap()) {
            let value = match name {
                _ if cell.is_empty() => continue,
                "detail" => serde_json::from_str(cell).unwrap(),
                _ => json!(cell),
            };
            cells.insert(name.into(), value);
        }
        let kind = cells.remove("kind").unwrap_or_default();
        let group = format!("csv {}", kind.as_str().unwrap_or("without kind"));
        rows.push(Row::new(group, cells.into()));
    }
    rows
}
