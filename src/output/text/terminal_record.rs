//! A record as a terminal shows it: cut to the width, or for a MANIFEST's edit on several lines.

use anyhow::Result;

use super::record;
use crate::event::{Body, Edit, Record, Value};
use crate::output::fields::{self, Extras};
use crate::output::out::Out;
use crate::output::printer::Printer;
use crate::output::value;

/// That of the longest name of a field that LevelDB has.
const NAME_WIDTH: usize = 19;

impl Printer {
    #[inline(never)]
    pub fn terminal_record(&mut self, record: &Record<'_>, extras: &Extras<'_>) -> Result<()> {
        let style = self.style;
        let mut head = Out::held();
        head.buffer.extend_from_slice(&self.prefix);
        record::record_head(&mut head, style, record, extras)?;
        let head = String::from_utf8_lossy(&head.buffer);
        if let Body::Edit(edit) = record.body {
            self.line(head.trim_end())?;
            return self.edit_fields(edit);
        }
        self.line_of(&head, |out| record::record_body(out, style, record, extras))?;
        record::record_panels(&mut self.out, style, record)
    }

    /// A line for each field, and for each item of a list.
    fn edit_fields(&mut self, edit: &Edit<'_>) -> Result<()> {
        let encoding = self.style.bytes;
        for (name, field) in fields::of_edit(edit) {
            let items = match &field {
                Value::List(items) => &items[..],
                single => std::slice::from_ref(single),
            };
            let head = format!("    {:NAME_WIDTH$} ", name.replace('_', " "));
            for item in items {
                let Value::Map(pairs) = item else {
                    self.line_of(&head, |out| value::value(out, encoding, item))?;
                    continue;
                };
                // Each key begins a line, since it can be long.
                let mut lines = pairs.chunk_by(|_, (_, next)| !matches!(next, Value::Bytes(_)));
                let first = lines.next().unwrap_or_default();
                self.line_of(&head, |out| value::pairs(out, encoding, first))?;
                for line in lines {
                    self.line_of("        ", |out| value::pairs(out, encoding, line))?;
                }
            }
        }
        Ok(())
    }

    /// `head`, and then what `print` writes, which is cut unless `--full` was given.
    fn line_of(&mut self, head: &str, print: impl FnOnce(&mut Out) -> Result<()>) -> Result<()> {
        let Some(width) = self.style.cut_width else {
            self.write(head.as_bytes())?;
            print(&mut self.out)?;
            return self.out.write(b"\n");
        };
        let line = Out::cut(print)?;
        self.write(line.rows(head, width.into(), self.style.bytes).as_bytes())
    }
}
