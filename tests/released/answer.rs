//! The recorded form of what a case gave, and its comparison with what it gives today.
//!
//! Rows are sorted into groups, such as `record put`, and each field of a group is one column. A
//! column is stored as one value if all rows agree, as a list if that is short, and else as a
//! digest. Only recorded groups and columns are looked at, so additions pass. Three puts become:
//!
//! ```text
//! record put | 3 | {"integrity":"verified","seq":[1,3,5],"value":{"digest":"9f2c41d07be3"}}
//! ```
//!
//! A field that only some rows had is stored as `{"only":[ROW, ...],"values":COLUMN}`.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};

/// A list whose JSON is longer than this is stored as a digest.
const MAX_LIST_BYTES: usize = 100;

/// One thing that a run gave: an event, a CSV row, a written file or the exit code.
pub struct Row {
    pub group: String,
    /// No value is a list or an object.
    pub fields: Map<String, Value>,
}

impl Row {
    /// Nested values become fields of their own, such as `missing.0.offset` and `missing.count`.
    pub fn new(group: impl Into<String>, object: Value) -> Self {
        let mut fields = Map::new();
        flatten("", object, &mut fields);
        Self {
            group: group.into(),
            fields,
        }
    }
}

fn flatten(name: &str, value: Value, fields: &mut Map<String, Value>) {
    match value {
        Value::Object(members) => {
            let dot = if name.is_empty() { "" } else { "." };
            for (key, member) in members {
                flatten(&format!("{name}{dot}{key}"), member, fields);
            }
        }
        Value::Array(items) => {
            fields.insert(format!("{name}.count"), items.len().into());
            for (index, item) in items.into_iter().enumerate() {
                flatten(&format!("{name}.{index}"), item, fields);
            }
        }
        scalar => {
            fields.insert(name.into(), scalar);
        }
    }
}

pub fn digest(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(&Sha256::digest(bytes)[..6])
}

/// By case.
pub type Answers = BTreeMap<String, Answer>;

#[derive(PartialEq)]
pub struct Answer {
    groups: BTreeMap<String, Group>,
    /// A digest of how the groups' rows follow each other.
    order: String,
}

#[derive(PartialEq)]
struct Group {
    count: usize,
    columns: Map<String, Value>,
}

impl Answer {
    pub fn of(rows: &[Row]) -> Self {
        let names: BTreeSet<&String> = rows.iter().map(|row| &row.group).collect();
        let groups = names
            .into_iter()
            .map(|name| (name.clone(), Group::of(&rows_of(name, rows))))
            .collect();
        let order = order(&groups, rows);
        Self { groups, order }
    }

    /// What `rows` lose or change, one line each.
    pub fn differences(&self, rows: &[Row]) -> Vec<String> {
        let mut differences = Vec::new();
        let mut counts_agree = true;
        for (name, group) in &self.groups {
            let today = rows_of(name, rows);
            if today.len() != group.count {
                counts_agree = false;
                differences.push(format!("{name}: {} rows -> {}", group.count, today.len()));
                continue;
            }
            for (field, column) in &group.columns {
                if let Some(change) = column_change(field, column, &today) {
                    differences.push(format!("{name}: {field}: {change}"));
                }
            }
        }
        let order = order(&self.groups, rows);
        if counts_agree && order != self.order {
            differences.push(format!("order of events: {} -> {order}", self.order));
        }
        differences
    }

    /// For `flag`, the `--json` of a group called `flag --json`, and so on.
    pub fn groups_named(&self, first_word: &str) -> Vec<&str> {
        self.groups
            .keys()
            .filter_map(|name| name.strip_prefix(first_word)?.strip_prefix(' '))
            .collect()
    }

    pub fn to_text(&self, case: &str) -> String {
        let mut text = format!("$ {case}\n{}\n", self.order);
        for (name, group) in &self.groups {
            text += &format!("{name} | {} | {}\n", group.count, json!(group.columns));
        }
        text + "\n"
    }
}

/// Reads what `Answer::to_text` wrote.
pub fn parse(text: &str) -> Answers {
    let mut answers = Answers::new();
    for paragraph in text.split_terminator("\n\n") {
        let mut lines = paragraph.lines();
        let case = lines.next().unwrap().strip_prefix("$ ").unwrap();
        let order = lines.next().unwrap().into();
        let mut groups = BTreeMap::new();
        for line in lines {
            let (name, rest) = line.split_once(" | ").unwrap();
            let (count, columns) = rest.split_once(" | ").unwrap();
            let group = Group {
                count: count.parse().unwrap(),
                columns: serde_json::from_str(columns).unwrap(),
            };
            groups.insert(name.into(), group);
        }
        answers.insert(case.into(), Answer { groups, order });
    }
    answers
}

impl Group {
    fn of(rows: &[&Row]) -> Self {
        let fields: BTreeSet<&String> = rows.iter().flat_map(|row| row.fields.keys()).collect();
        let mut columns = Map::new();
        for field in fields {
            let only: Vec<usize> = (0..rows.len())
                .filter(|&index| rows[index].fields.contains_key(field))
                .collect();
            let mut column = shorten(&values_of(field, rows));
            if only.len() < rows.len() {
                column = json!({"only": only, "values": column});
            }
            columns.insert(field.clone(), column);
        }
        Self {
            count: rows.len(),
            columns,
        }
    }
}

fn rows_of<'a>(group: &str, rows: &'a [Row]) -> Vec<&'a Row> {
    rows.iter().filter(|row| row.group == group).collect()
}

fn values_of<'a>(field: &str, rows: &[&'a Row]) -> Vec<&'a Value> {
    rows.iter()
        .filter_map(|row| row.fields.get(field))
        .collect()
}

fn order(groups: &BTreeMap<String, Group>, rows: &[Row]) -> String {
    let names: Vec<&str> = rows
        .iter()
        .map(|row| row.group.as_str())
        .filter(|name| groups.contains_key(*name))
        .collect();
    digest(names.join("\n"))
}

fn shorten(values: &[&Value]) -> Value {
    let column = if values.iter().all(|value| *value == values[0]) {
        values[0].clone()
    } else {
        json!(values)
    };
    let text = column.to_string();
    if text.len() > MAX_LIST_BYTES {
        json!({"digest": digest(text)})
    } else {
        column
    }
}

fn column_change(field: &str, column: &Value, rows: &[&Row]) -> Option<String> {
    let released = column.get("values").unwrap_or(column);
    let rows: Vec<&Row> = match column["only"].as_array() {
        Some(only) => only
            .iter()
            .map(|index| rows[index.as_u64().unwrap() as usize])
            .collect(),
        None => rows.to_vec(),
    };
    let values = values_of(field, &rows);
    if values.len() < rows.len() {
        let lost = rows.len() - values.len();
        return Some(format!("lost in {lost} of {} rows", rows.len()));
    }
    let today = shorten(&values);
    (today != *released).then(|| format!("{released} -> {today}"))
}
