//! Cuts a record's line to the width of a terminal.
//!
//! The start of the line, which says where the record lies and how far it can be trusted, is never
//! cut. The key and the value each follow on the same row if there is room, and otherwise begin a
//! new one. What does not fit its row is counted:
//!
//! ```text
//! 0x00000000  put     #1  note = Dear all, the mee [+5,210 bytes: --full]
//! 000003.log  0x00000000  put     superseded  #1  a-key-that-is-long
//!     = Dear all, the meeting has moved to Friday [+5,186 bytes: --full]
//! ```

use unicode_width::UnicodeWidthChar;

use super::encoding::Encoding;
use crate::words;

/// More than the rows of any terminal hold.
const MAX_KEPT: usize = 16 << 10;
/// What must be cut anyway stays on its row if it has this many columns there.
const MIN_COLUMNS: usize = 40;
const BEFORE_VALUE: &str = " = ";
const INDENT: &str = "    ";
const ESCAPE: char = '\x1b';

/// Counts the bytes that text stands for: `\xNN` and `\\` are one each.
#[derive(Clone, Copy, Default)]
struct ByteCount {
    bytes: u64,
    is_after_backslash: bool,
    digits_left: u8,
}

impl ByteCount {
    fn of(text: &str) -> u64 {
        let mut count = Self::default();
        count.add(text.as_bytes());
        count.bytes
    }

    fn add(&mut self, text: &[u8]) {
        for &byte in text {
            if self.digits_left > 0 {
                self.digits_left -= 1;
            } else if self.is_after_backslash {
                self.is_after_backslash = false;
                self.digits_left = if byte == b'x' { 2 } else { 0 };
            } else {
                self.is_after_backslash = byte == b'\\';
                self.bytes += 1;
            }
        }
    }
}

/// The start of a record's key and value, and the size of all of them.
#[derive(Default)]
pub struct CutLine {
    start: Vec<u8>,
    count: ByteCount,
}

impl CutLine {
    pub fn add(&mut self, text: &[u8]) {
        let room = MAX_KEPT - self.start.len();
        self.start.extend_from_slice(&text[..text.len().min(room)]);
        self.count.add(text);
    }

    /// The rows that show it after `head`, each with its line end.
    pub fn rows(&self, head: &str, width: usize, encoding: Encoding) -> String {
        let start = self.start.utf8_chunks().next();
        let text = start.map_or("", |chunk| chunk.valid());
        let (key, value) = text.split_at(text.find(BEFORE_VALUE).unwrap_or(0));
        let key_size = ByteCount::of(key);
        let mut rows = head.to_owned();
        let mut room = width.saturating_sub(columns(head));
        for (mut part, mut size) in [(key, key_size), (value, self.count.bytes - key_size)] {
            let needed = columns(part);
            let fits_new_row = INDENT.len() + needed <= width;
            if needed > room && (fits_new_row || room < MIN_COLUMNS) {
                rows.truncate(rows.trim_end_matches(' ').len());
                rows = rows + "\n" + INDENT;
                room = width.saturating_sub(INDENT.len());
                if part.starts_with(BEFORE_VALUE) {
                    part = &part[1..];
                    size -= 1;
                }
            }
            let shown = cut(part, size, room, encoding);
            room = room.saturating_sub(columns(&shown));
            rows += &shown;
        }
        rows + "\n"
    }
}

/// `text` is the start of what stands for `size` bytes.
fn cut(text: &str, size: u64, width: usize, encoding: Encoding) -> String {
    if columns(text) <= width && ByteCount::of(text) == size {
        return text.to_owned();
    }
    let mark = |left_out: u64| format!(" [+{}: --full]", words::count(left_out, "byte"));
    let shown = start_within(text, width.saturating_sub(mark(size).len()));
    let left_out = size - ByteCount::of(shown);
    let left_out = match encoding {
        Encoding::Escaped => left_out,
        Encoding::Hex => left_out.div_ceil(2),
        Encoding::Base64 => (left_out * 3).div_ceil(4),
    };
    format!("{shown}{}", mark(left_out))
}

/// The columns that `text` takes.
pub fn columns(text: &str) -> usize {
    pieces(text).map(|piece| piece.columns).sum()
}

/// The longest start of `text` that fits `width`.
fn start_within(text: &str, width: usize) -> &str {
    let mut used = 0;
    let fitting = pieces(text).take_while(|piece| {
        used += piece.columns;
        used <= width
    });
    &text[..fitting.map(|piece| piece.length).sum()]
}

/// A character, an escaped byte or a colour code.
struct Piece {
    length: usize,
    columns: usize,
}

fn pieces(mut text: &str) -> impl Iterator<Item = Piece> {
    std::iter::from_fn(move || {
        let first = text.chars().next()?;
        let (length, columns) = match text.as_bytes() {
            _ if first == ESCAPE => (text.find('m').map_or(text.len(), |end| end + 1), 0),
            [b'\\', b'x', high, low, ..] if high.is_ascii() && low.is_ascii() => (4, 4),
            [b'\\', b'\\', ..] => (2, 2),
            _ => (first.len_utf8(), first.width().unwrap_or(0)),
        };
        text = &text[length..];
        Some(Piece { length, columns })
    })
}

const ELLIPSIS: &str = "...";
/// A character takes a column for at most this many bytes.
const MAX_BYTES_A_COLUMN: usize = 4;

/// Fits a key or a name into `width`. It leaves out the middle, since keys that begin alike
/// differ towards their end.
pub fn shortened(bytes: &[u8], encoding: Encoding, width: usize) -> String {
    let encode = |part: &[u8]| {
        let mut text = Vec::new();
        encoding.write::<false>(&mut text, part);
        String::from_utf8_lossy(&text).into_owned()
    };
    let most = bytes.len().min(width * MAX_BYTES_A_COLUMN);
    let keeping = |kept: usize| {
        if kept == bytes.len() {
            return encode(bytes);
        }
        let start = &bytes[..kept / 3];
        let end = &bytes[bytes.len() - (kept - start.len())..];
        format!("{}{ELLIPSIS}{}", encode(start), encode(end))
    };
    let mut candidates = (0..=most).rev().map(keeping);
    let fitting = candidates.find(|text| columns(text) <= width);
    fitting.unwrap_or_else(|| ELLIPSIS.into())
}

/// `width` includes the quotes.
pub fn quoted(key: &[u8], encoding: Encoding, width: usize) -> String {
    format!("'{}'", shortened(key, encoding, width.saturating_sub(2)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(head: &str, line: &str, width: usize) -> String {
        let mut cut = CutLine::default();
        for piece in line.as_bytes().chunks(7) {
            cut.add(piece);
        }
        cut.rows(head, width, Encoding::Escaped)
    }

    #[test]
    fn a_line_that_fits_stays_whole_whatever_its_colours() {
        let head = "\x1b[32mput\x1b[0m ";
        let line = "key = value";
        assert_eq!(rows(head, line, 15), format!("{head}{line}\n"));
    }

    #[test]
    fn what_is_shown_and_what_is_left_out_add_up_in_bytes() {
        for (unit, size) in [("a", 1), (r"\x00", 1), (r"\\", 1), ("é", 2), ("語", 3)] {
            for width in [50, 79, 80, 200] {
                let cut = rows("", &format!("k = {}", unit.repeat(30_000)), width);
                let (shown, mark) = cut.strip_prefix("k = ").unwrap().split_once(" [+").unwrap();
                let left_out = mark.strip_suffix(" bytes: --full]\n").unwrap();
                let left_out: usize = left_out.replace(',', "").parse().unwrap();
                assert_eq!(shown.replace(unit, ""), "");
                assert_eq!(shown.len() / unit.len() * size + left_out, 30_000 * size);
                assert!((width - 5..=width).contains(&columns(cut.trim_end())));
            }
        }
    }

    #[test]
    fn what_has_no_room_gets_a_row_of_its_own() {
        let [head, key, value] = ["h", "k", "v"].map(|letter| letter.repeat(50));
        assert_eq!(
            rows(&head, &format!("{key} = {value}"), 60),
            format!("{head}\n    {key}\n    = {value}\n")
        );
        let long = rows(&head, &format!("{key}{key} = {value}{value}"), 60);
        let marks = long.lines().filter(|row| row.ends_with(" bytes: --full]"));
        assert_eq!(marks.count(), 2, "{long}");
        assert!(long.lines().all(|row| row.len() <= 60), "{long}");
    }
}
