//! One structure, field by field, beside a hex panel.

use anyhow::Result;

use super::picture::{terminal_width, visible};
use super::text::{BAD, TITLE};
use super::{Printer, escaped, fields, hex};
use crate::event::{Field, Region, Value};
use crate::words;

/// A field shows this many of its bytes.
const SHOWN: usize = 8;
/// The width of a hex panel of eight bytes a line, and of the table beside it.
const PANEL: usize = 46;
const TABLE: usize = 110;

impl Printer {
    /// `bytes` lie at `offset`, around the offset `at` that was asked for.
    pub fn structure(
        &mut self,
        region: Region,
        at: u64,
        list: &[Field],
        bytes: &[u8],
        offset: u64,
    ) -> Result<()> {
        if !self.is_text() {
            self.region(region)?;
            return list.iter().try_for_each(|field| self.field(field));
        }
        let size = words::count(region.length, "byte");
        self.line(&format!(
            "{at:#010x} ({at}) lies in: {} at {:#010x}, {size}",
            region.kind.word(),
            region.offset
        ))?;
        let (mut rows, name_width) = (
            Vec::new(),
            list.iter().map(|field| field.name.len()).max().unwrap_or(0),
        );
        for (index, field) in list.iter().enumerate() {
            if field.unpacked && (index == 0 || !list[index - 1].unpacked) {
                rows.push("  decompressed, with offsets from its own start:".to_owned());
            }
            let is_asked =
                !field.unpacked && (field.offset..field.offset + field.length).contains(&at);
            let shown = ::hex::encode(&field.bytes[..field.bytes.len().min(SHOWN)])
                + if field.bytes.len() > SHOWN { ".." } else { "" };
            let place = if field.unpacked {
                format!("+{:#09x}", field.offset)
            } else {
                format!("{:#010x}", field.offset)
            };
            let text = format!(
                "{} {place}  {:name_width$}  {shown:18}  {}",
                if is_asked { '>' } else { ' ' },
                field.name,
                escaped(&field.meaning)
            );
            let mut row = Vec::new();
            match field.checksums {
                Some(sums) if !sums.hold() => self.style.paint(&mut row, BAD, text.trim_end()),
                _ if is_asked => self.style.paint(&mut row, TITLE, text.trim_end()),
                _ => row = text.trim_end().into(),
            }
            rows.push(String::from_utf8_lossy(&row).into_owned());
        }
        if terminal_width() < PANEL + TABLE {
            rows.iter().try_for_each(|row| self.line(row))?;
            return self.write(&hex::render(
                self.style,
                bytes,
                offset,
                if terminal_width() < 80 { 1 } else { 2 },
            )?);
        }
        let panel = hex::render(self.style, bytes, offset, 1)?;
        let panel = String::from_utf8_lossy(&panel);
        let (mut left, mut right) = (panel.lines(), rows.iter());
        while let pair @ ((Some(_), _) | (_, Some(_))) = (left.next(), right.next()) {
            let (left, right) = (pair.0.unwrap_or(""), pair.1.map_or("", String::as_str));
            self.line(
                format!(
                    "{left}{:gap$}{right}",
                    "",
                    gap = PANEL.saturating_sub(visible(left))
                )
                .trim_end(),
            )?;
        }
        Ok(())
    }

    fn field(&mut self, field: &Field) -> Result<()> {
        let mut pairs = vec![
            ("offset", Value::Number(field.offset)),
            ("length", Value::Number(field.length)),
            ("name", Value::word(&field.name)),
            ("bytes", Value::word(::hex::encode(&field.bytes))),
            ("meaning", Value::text(&field.meaning[..])),
            ("decompressed", Value::Flag(field.unpacked)),
        ];
        pairs.extend(fields::of_checksums(field.checksums));
        self.json("field", &pairs)
    }
}
