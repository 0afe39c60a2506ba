//! Prints what a file is, ahead of its records.

use std::io::Write;

use anyhow::Result;

use crate::event::{Description, Value};
use crate::output::escape::escaped_path;
use crate::output::printer::Printer;
use crate::output::style::TITLE;
use crate::output::value;
use crate::words;

const FACT_NAME_WIDTH: usize = 21;

impl Printer {
    /// With `is_lazy`, the text heading waits for a first line below it.
    pub fn heading(
        &mut self,
        description: &Description,
        facts: &[(&'static str, Value<'_>)],
        is_lazy: bool,
    ) -> Result<()> {
        let mut pairs = vec![
            ("format", Value::word(description.format)),
            ("dialect", Value::word(&description.dialect)),
        ];
        if !self.is_text() {
            pairs.push(("size", Value::maybe(description.size, Value::Number)));
            pairs.extend_from_slice(facts);
            return self.json("file", &pairs);
        }
        self.pending_heading = self.heading_line(description, !facts.is_empty())?;
        if !is_lazy {
            self.out.buffer.append(&mut self.pending_heading);
        }
        if !facts.is_empty() {
            let size = words::count(description.size.unwrap_or(0), "byte");
            pairs.push(("size", Value::word(size)));
            pairs.extend_from_slice(facts);
            for (name, value) in &pairs {
                self.fact_line(name, value)?;
            }
        }
        self.out.flush_if_full()
    }

    /// Drops a lazy heading that nothing followed, and says whether there was one.
    pub fn drop_heading(&mut self) -> bool {
        !std::mem::take(&mut self.pending_heading).is_empty()
    }

    /// If it `has_facts` below it, those name the dialect.
    fn heading_line(&self, description: &Description, has_facts: bool) -> Result<Vec<u8>> {
        let mut line = Vec::new();
        self.style
            .paint(&mut line, TITLE, &escaped_path(&self.path));
        write!(line, ": {}", description.title)?;
        let is_in_title = description
            .title
            .to_lowercase()
            .contains(&description.dialect);
        if !has_facts && !is_in_title && description.dialect != "internal-keys" {
            write!(line, " ({})", description.dialect)?;
        }
        if let Some(size) = description.size {
            write!(line, ", {}", words::size(size))?;
        }
        line.push(b'\n');
        Ok(line)
    }

    fn fact_line(&mut self, name: &str, value: &Value<'_>) -> Result<()> {
        if let Value::List(rows) = value
            && let Some(Value::Map(_)) = rows.first()
        {
            return self.table(rows);
        }
        let name = name.replace('_', " ");
        write!(self.out.buffer, "  {name:FACT_NAME_WIDTH$} ")?;
        value::value(&mut self.out, self.style.bytes, value)?;
        self.out.buffer.push(b'\n');
        Ok(())
    }
}
