//! Writes decoded values as JSON, within the limits that every schema shares.

use std::fmt;
use std::io::Write;

use crate::event::{Content, Json, Meaning};
use crate::output::json::string;

/// Lists and objects inside each other. Decoders that recurse rely on it.
pub const MAX_DEPTH: usize = 1000;
/// The JSON of one value may take `SPARE_SIZE`, and `MAX_GROWTH` for each stored byte, up to `MAX_SIZE`.
const SPARE_SIZE: usize = 1 << 20;
const MAX_GROWTH: usize = 1024;
pub const MAX_SIZE: usize = 256 << 20;
/// Up to here, a double holds every whole number.
const MAX_WHOLE: f64 = (1u64 << 53) as f64;

/// Why a value is shown raw.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Undecoded {
    TooDeep,
    TooLarge,
    /// Ends the sentence "the value is shown raw: ".
    Other(std::borrow::Cow<'static, str>),
}

pub type Decoded<T> = Result<T, Undecoded>;

impl Undecoded {
    pub const CUT: Self = Self::Other(std::borrow::Cow::Borrowed("it ends too early"));

    pub fn because(why: impl Into<std::borrow::Cow<'static, str>>) -> Self {
        Self::Other(why.into())
    }
}

impl fmt::Display for Undecoded {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooDeep => write!(out, "it is nested more than {MAX_DEPTH} deep"),
            Self::TooLarge => out.write_str("written out, it would be past the limit of size"),
            Self::Other(why) => out.write_str(why),
        }
    }
}

/// Gives `meaning` its data, or the note that says why it has none.
pub fn set_data(meaning: &mut Meaning<'_>, decoded: Decoded<Json>) {
    match decoded {
        Ok(data) => meaning.content = Content::Data(data),
        Err(why) => meaning.note = Some(format!("the value is shown raw: {why}")),
    }
}

/// Puts in the commas and colons. The caller balances what it begins, and gives each member a `name`.
pub struct DataWriter {
    text: Vec<u8>,
    limit: usize,
    depth: usize,
    needs_comma: bool,
}

impl DataWriter {
    /// `stored` is the size of the bytes that are decoded.
    pub fn new(stored: usize) -> Self {
        let limit = stored.saturating_mul(MAX_GROWTH).saturating_add(SPARE_SIZE);
        Self {
            text: Vec::with_capacity(2 * stored.min(SPARE_SIZE) + 16),
            limit: limit.min(MAX_SIZE),
            depth: 0,
            needs_comma: false,
        }
    }

    pub fn finish(self) -> Json {
        Json::from_written(self.text)
    }

    /// How many more bytes may be written.
    pub fn room(&self) -> usize {
        self.limit.saturating_sub(self.text.len())
    }

    /// Counts work that writes nothing as if it wrote `size` bytes.
    pub fn spend(&mut self, size: usize) -> Decoded<()> {
        self.limit = self.limit.checked_sub(size).ok_or(Undecoded::TooLarge)?;
        Ok(())
    }

    /// Starts a value of about `size` bytes.
    #[inline]
    fn next(&mut self, size: usize) -> Decoded<&mut Vec<u8>> {
        if self.text.len().saturating_add(size) > self.limit {
            return Err(Undecoded::TooLarge);
        }
        if self.needs_comma {
            self.text.push(b',');
        }
        self.needs_comma = true;
        Ok(&mut self.text)
    }

    #[inline]
    fn word(&mut self, word: &str) -> Decoded<()> {
        self.next(word.len())?.extend_from_slice(word.as_bytes());
        Ok(())
    }

    fn begin(&mut self, bracket: &str) -> Decoded<()> {
        if self.depth == MAX_DEPTH {
            return Err(Undecoded::TooDeep);
        }
        self.word(bracket)?;
        self.depth += 1;
        self.needs_comma = false;
        Ok(())
    }

    fn end(&mut self, bracket: u8) {
        self.text.push(bracket);
        self.depth -= 1;
        self.needs_comma = true;
    }

    pub fn begin_list(&mut self) -> Decoded<()> {
        self.begin("[")
    }

    pub fn end_list(&mut self) {
        self.end(b']');
    }

    pub fn begin_object(&mut self) -> Decoded<()> {
        self.begin("{")
    }

    pub fn end_object(&mut self) {
        self.end(b'}');
    }

    /// Begins the object that stands for a value which JSON has no form for.
    pub fn begin_typed(&mut self, type_name: &str) -> Decoded<()> {
        self.begin_object()?;
        self.name("$type")?.text(type_name)
    }

    /// The name of the member whose value comes next.
    #[inline]
    pub fn name(&mut self, name: &str) -> Decoded<&mut Self> {
        self.text(name)?;
        self.end_name();
        Ok(self)
    }

    /// Makes the string that was just written the name of a member.
    #[inline]
    pub fn end_name(&mut self) {
        self.text.push(b':');
        self.needs_comma = false;
    }

    pub fn null(&mut self) -> Decoded<()> {
        self.word("null")
    }

    pub fn flag(&mut self, flag: bool) -> Decoded<()> {
        self.word(if flag { "true" } else { "false" })
    }

    pub fn integer(&mut self, number: impl itoa::Integer) -> Decoded<()> {
        self.word(itoa::Buffer::new().format(number))
    }

    pub fn float(&mut self, number: f64) -> Decoded<()> {
        let special = match number {
            f64::INFINITY => "Infinity",
            f64::NEG_INFINITY => "-Infinity",
            _ if number.is_nan() => "NaN",
            0.0 if number.is_sign_negative() => "-0",
            _ if number.abs() <= MAX_WHOLE && number == (number as i64) as f64 => {
                return self.integer(number as i64);
            }
            // The shortest digits that give the same number, with an exponent where that is shorter.
            _ => return write!(self.next(0)?, "{number:?}").or(Err(Undecoded::TooLarge)),
        };
        self.begin_typed("number")?;
        self.name("value")?.text(special)?;
        self.end_object();
        Ok(())
    }

    #[inline]
    pub fn text(&mut self, text: &str) -> Decoded<()> {
        string::of_text(self.next(text.len())?, text);
        Ok(())
    }

    #[inline]
    pub fn latin1(&mut self, text: &[u8]) -> Decoded<()> {
        if !text.is_ascii() {
            return self.text(&text.iter().copied().map(char::from).collect::<String>());
        }
        string::of_bytes(self.next(text.len())?, text);
        Ok(())
    }

    /// A string of UTF-16 units, which may have a lone surrogate.
    pub fn utf16(&mut self, units: impl Iterator<Item = u16> + Clone) -> Decoded<()> {
        match char::decode_utf16(units.clone()).collect::<Result<String, _>>() {
            Ok(text) => self.text(&text),
            Err(_) => self.bytes(
                "utf16",
                &units.flat_map(u16::to_be_bytes).collect::<Vec<u8>>(),
            ),
        }
    }

    /// An object with this `$type`, and the bytes in `hex`.
    pub fn bytes(&mut self, type_name: &str, bytes: &[u8]) -> Decoded<()> {
        self.begin_typed(type_name)?;
        let out = self.name("hex")?.next(2 * bytes.len())?;
        out.push(b'"');
        let start = out.len();
        out.resize(start + 2 * bytes.len(), 0);
        hex::encode_to_slice(bytes, &mut out[start..]).or(Err(Undecoded::TooLarge))?;
        out.push(b'"');
        self.end_object();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_valid_and_harmless_json_that_can_be_searched() {
        let mut out = DataWriter::new(0);
        out.begin_list().unwrap();
        for number in [1.0, -0.0, 0.1, 1e300] {
            out.float(number).unwrap();
        }
        out.text("\"é\n\x1b\u{e0001}").unwrap();
        out.utf16([0xd800].into_iter()).unwrap();
        out.end_list();
        let json = out.finish();
        let expected = r#"[1,{"$type":"number","value":"-0"},0.1,1e300,"\"é\n\u001b\udb40\udc01",{"$type":"utf16","hex":"d800"}]"#;
        assert_eq!(json.as_bytes(), expected.as_bytes());
        assert!(String::from_utf8_lossy(&json.unescaped()).contains("\"\"é\n\x1b\u{e0001}\""));
    }

    #[test]
    fn depth_and_size_are_limited() {
        let mut out = DataWriter::new(0);
        assert!((0..MAX_DEPTH).all(|_| out.begin_list().is_ok()));
        assert_eq!(out.begin_object(), Err(Undecoded::TooDeep));
        assert_eq!(out.text(&"x".repeat(SPARE_SIZE)), Err(Undecoded::TooLarge));
    }
}
