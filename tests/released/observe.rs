//! Runs a case, and turns what is promised of its outcome into rows.

use std::fs;
use std::io::Read;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use regex::Regex;
use serde_json::{Map, Value, json};
use zip::ZipArchive;

use crate::answer::{Row, digest};

/// What a case writes here is held byte for byte, unless it is a database.
const OUT: &str = "out";
/// What a case writes here is held by its records, and by the files that are promised to be exact.
const RESULTS: [&str; 3] = ["result", "result.zip", "result.mcworld"];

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
        if rows.iter().any(|row| row.group == "note rebuilt") {
            // They list and count the files of a new database, whose layout is not promised.
            rows.retain(|row| !["repaired", "written"].contains(&row.group.as_str()));
        }
        if has(OUT) {
            rows.extend(self.take_written());
        }
        if let Some(name) = RESULTS.into_iter().find(|name| has(name)) {
            rows.extend(self.take_result(name, &rows));
        }
        rows
    }

    fn run(&self, case: &str) -> Output {
        let mut command = Command::new(self.binary);
        command.current_dir(self.folder);
        command.env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
        let mut words = case.split(' ');
        command.args(words.by_ref().take_while(|word| *word != "<"));
        let input = words
            .next()
            .map(|name| fs::read(self.folder.join(name)).unwrap());
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            // A command may exit before it has read everything.
            scope.spawn(move || stdin.write_all(&input.unwrap_or_default()).ok());
            child.wait_with_output().unwrap()
        })
    }

    /// Describes what the case wrote, and removes it.
    fn take_written(&self) -> Vec<Row> {
        let out = self.folder.join(OUT);
        if !out.exists() {
            return vec![Row::new("nothing written", json!({}))];
        }
        if out.is_file() {
            let mut rows = self.read_back("dump", OUT);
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
            self.read_back("history --state live", OUT)
        } else {
            let entries = fs::read_dir(&out).unwrap();
            let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
            paths.sort();
            paths.iter().map(|path| file_row(path)).collect()
        };
        fs::remove_dir_all(out).unwrap();
        rows
    }

    /// Describes what the case wrote, given the rows of its report, and removes it.
    fn take_result(&self, name: &str, report: &[Row]) -> Vec<Row> {
        let result = self.folder.join(name);
        if !result.exists() {
            return vec![Row::new("nothing written", json!({}))];
        }
        let (form, command) = if result.is_dir() {
            ("folder", "history --state live")
        } else if fs::read(&result).unwrap().starts_with(b"PK\x03\x04") {
            ("archive", "history --state live")
        } else {
            ("file", "dump")
        };
        let mut rows = vec![Row::new("out", json!({"form": form}))];
        rows.extend(self.read_back(command, name));
        rows.extend(exact_files(&result, report));
        if result.is_dir() {
            fs::remove_dir_all(result).unwrap();
        } else {
            for path in [result.with_extension("index"), result] {
                if path.exists() {
                    fs::remove_file(path).unwrap();
                }
            }
        }
        rows
    }

    /// What `name` holds, whatever its layout and numbering, and whether it is sound.
    fn read_back(&self, command: &str, name: &str) -> Vec<Row> {
        let output = self.run(&format!("{command} --json {name}"));
        let mut rows = json_rows(&String::from_utf8_lossy(&output.stdout));
        rows.retain(|row| row.group.starts_with("record"));
        for row in &mut rows {
            row.group.insert_str(0, "out ");
            row.fields
                .retain(|name, _| ["family", "key", "value"].contains(&name.as_str()));
        }
        let code = self.run(&format!("verify --deep {name}")).status.code();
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

/// The digests of the files that `repair` calls kept or restored; null for one that is not there.
fn exact_files(result: &Path, report: &[Row]) -> Vec<Row> {
    let Some(written) = report.iter().find(|row| row.group == "written") else {
        return Vec::new();
    };
    let input = written.fields["path"].as_str().unwrap();
    let mut rows = Vec::new();
    for row in report.iter().filter(|row| row.group == "repaired") {
        let action = row.fields["action"].as_str().unwrap();
        if ["kept", "restored"].contains(&action) {
            let path = Path::new(row.fields["path"].as_str().unwrap());
            let bytes = read_inside(result, path.strip_prefix(input).unwrap());
            let file = json!({"sha256": bytes.map(digest)});
            rows.push(Row::new(format!("out {action}"), file));
        }
    }
    rows
}

/// A file of a folder or an archive. An empty `name` stands for `result` itself.
fn read_inside(result: &Path, name: &Path) -> Option<Vec<u8>> {
    if name.as_os_str().is_empty() {
        return fs::read(result).ok();
    }
    if result.is_dir() {
        return fs::read(result.join(name)).ok();
    }
    let mut archive = ZipArchive::new(fs::File::open(result).unwrap()).unwrap();
    let mut member = archive.by_name(name.to_str().unwrap()).ok()?;
    let mut bytes = Vec::new();
    member.read_to_end(&mut bytes).unwrap();
    Some(bytes)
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
        // A description that wraps goes on in a line with more indentation.
        if let Some(name) = line.split(' ').nth(2).filter(|name| !name.is_empty()) {
            names.push(format!("command {name}"));
        }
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
        keep_only_types(
            &mut event,
            &["message", "remarks", "proof", "apply", "undo"],
        );
        if RESULTS
            .iter()
            .any(|name| event.get("to") == Some(&json!(name)))
        {
            keep_only_types(&mut event, &["size", "tables", "compression"]);
        }
        keep_decoded_values_whole(&mut event);
        rows.push(Row::new(words.join(" "), event.into()));
    }
    rows
}

fn keep_only_types(event: &mut Map<String, Value>, names: &[&str]) {
    for name in names {
        if let Some(value) = event.get_mut(*name) {
            *value = json!(match value {
                Value::Array(_) => "list",
                Value::Number(_) => "number",
                Value::String(_) => "text",
                _ => continue,
            });
        }
    }
}

/// Their members are the user's data and no fields, so one more of them is a change.
fn keep_decoded_values_whole(record: &mut Map<String, Value>) {
    for name in ["data", "idb_key", "index_key"] {
        if let Some(value) = record.get_mut(name) {
            *value = value.to_string().into();
        }
    }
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
                "detail" => {
                    let mut detail = serde_json::from_str(cell).unwrap();
                    keep_decoded_values_whole(&mut detail);
                    detail.into()
                }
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
