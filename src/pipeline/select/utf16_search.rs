//! Finds a pattern in bytes that may hold UTF-16LE text, at an even or an odd offset.
//!
//! 1. A prefilter, made from the pattern, looks at the stored bytes. Most fail here, at little cost.
//! 2. The rest are decoded from offset 0 and from offset 1, and the pattern runs on the result.
//! 3. A match is dropped if its bytes are part of 8-bit text, since any two letters are also one
//!    UTF-16 character, most often a Chinese one.
//!
//! For example, the prefilter of `\bid=\d+` is `i\0d\0=\0([0-9]\0)+`. It passes "grid=7" too, which
//! step 2 turns down.

use std::ops::Range;

use regex::bytes::Regex;
use regex_automata::meta;
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Class, Dot, Hir, HirKind, Repetition};

/// The size of a code unit.
const UNIT: usize = 2;
/// The prefilter lists each character of a class that has up to this many.
const MAX_SPELLED: usize = 256;
/// How far step 3 looks to each side of a match.
const CONTEXT: usize = 16;
/// So many bytes of 8-bit text outweigh a match of the literal characters of the pattern.
const LONG_TEXT: usize = 16;
/// And so many outweigh a match of any others.
const SHORT_TEXT: usize = 4;
/// Fewer bytes look like Latin-1 too easily.
const MIN_LATIN1: usize = 12;

#[derive(Clone)]
pub struct Utf16Search {
    /// `None` if the pattern has no literal character that a match must have, as `\p{Han}+`.
    prefilter: Option<meta::Regex>,
}

impl Utf16Search {
    pub fn new(pattern: &str, is_unicode: bool) -> Option<Self> {
        let mut parser = ParserBuilder::new().unicode(is_unicode).utf8(false).build();
        let stored = as_stored(&parser.parse(pattern).ok()?);
        let prefilter = match stored.properties().minimum_len() {
            Some(0) => None,
            _ => meta::Builder::new().build_from_hir(&stored).ok(),
        };
        Some(Self { prefilter })
    }

    /// `regex` is the pattern itself.
    pub fn finds(&self, regex: &Regex, bytes: &[u8]) -> bool {
        let may_match = |prefilter: &meta::Regex| prefilter.is_match(bytes);
        if !self.prefilter.as_ref().is_none_or(may_match) || is_8_bit_text(bytes) {
            return false;
        }
        (0..UNIT).any(|start| self.finds_from(start, regex, bytes))
    }

    fn finds_from(&self, start: usize, regex: &Regex, bytes: &[u8]) -> bool {
        let (units, _) = bytes.get(start..).unwrap_or_default().as_chunks::<UNIT>();
        let min_text = match self.prefilter {
            Some(_) => LONG_TEXT,
            None if is_off_by_one(units) => return false,
            None => SHORT_TEXT,
        };
        let text: String = char::decode_utf16(units.iter().copied().map(u16::from_le_bytes))
            .map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect();
        let text = text.as_bytes();
        // The end of the last match, in `text` and in `bytes`.
        let mut text_end = 0;
        let mut stored_end = start;
        regex.find_iter(text).any(|found| {
            let stored_start = stored_end + stored_length(&text[text_end..found.start()]);
            stored_end = stored_start + stored_length(found.as_bytes());
            text_end = found.end();
            let around = with_context(bytes, stored_start..stored_end);
            let is_in_text = around.len() >= min_text && is_8_bit_text(around);
            stored_start < stored_end && !is_in_text
        })
    }
}

/// An expression that matches the UTF-16LE bytes of all that `hir` matches, and perhaps more.
fn as_stored(hir: &Hir) -> Hir {
    match hir.kind() {
        HirKind::Empty | HirKind::Look(_) => Hir::empty(),
        HirKind::Literal(literal) => str::from_utf8(&literal.0).map_or_else(|_| any(), encoded),
        HirKind::Class(Class::Bytes(class)) if class.is_ascii() => {
            Hir::concat(vec![hir.clone(), Hir::literal([0])])
        }
        HirKind::Class(Class::Bytes(_)) => any(),
        HirKind::Class(Class::Unicode(class)) => {
            let characters = class
                .ranges()
                .iter()
                .flat_map(|range| range.start()..=range.end());
            if characters.clone().nth(MAX_SPELLED).is_some() {
                return any();
            }
            Hir::alternation(characters.map(|one| encoded(&one.to_string())).collect())
        }
        HirKind::Repetition(repetition) => {
            let sub = as_stored(&repetition.sub);
            if sub == any() {
                return sub;
            }
            Hir::repetition(repetition.with(sub))
        }
        HirKind::Capture(capture) => as_stored(&capture.sub),
        HirKind::Concat(parts) => Hir::concat(parts.iter().map(as_stored).collect()),
        HirKind::Alternation(parts) => Hir::alternation(parts.iter().map(as_stored).collect()),
    }
}

fn encoded(text: &str) -> Hir {
    let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    Hir::literal(bytes)
}

/// Any number of any bytes.
fn any() -> Hir {
    Hir::repetition(Repetition {
        min: 0,
        max: None,
        greedy: false,
        sub: Box::new(Hir::dot(Dot::AnyByte)),
    })
}

/// The bytes that the characters which begin in `utf8` take as UTF-16.
fn stored_length(utf8: &[u8]) -> usize {
    let length = |&byte: &u8| match byte {
        0x80..0xc0 => 0,
        0xf0.. => 2 * UNIT,
        _ => UNIT,
    };
    utf8.iter().map(length).sum()
}

/// Latin text that is read from the wrong offset has its zeros in the low bytes.
fn is_off_by_one(units: &[[u8; UNIT]]) -> bool {
    let low_zeros = units.iter().filter(|[low, _]| *low == 0).count();
    let high_zeros = units.iter().filter(|[_, high]| *high == 0).count();
    low_zeros > high_zeros
}

/// The bytes of `range` and those around it, up to a control byte or the end of the context.
fn with_context(bytes: &[u8], range: Range<usize>) -> &[u8] {
    // The context does not end inside a UTF-8 character, which is at most this much longer.
    const MAX_CONTINUATION: usize = 3;
    let is_inside = |at: usize| matches!(bytes.get(at), Some(0x80..0xc0));
    let wants_more = |taken: usize, edge: usize| {
        taken < CONTEXT || (taken < CONTEXT + MAX_CONTINUATION && is_inside(edge))
    };
    // A match can begin with the tag or length in front of a text.
    let begins_with_control = !range.is_empty() && is_control(bytes[range.start]);
    let range = range.start + usize::from(begins_with_control)..range.end;
    let mut start = range.start;
    while start > 0 && !is_control(bytes[start - 1]) && wants_more(range.start - start, start) {
        start -= 1;
    }
    let mut end = range.end;
    while end < bytes.len() && !is_control(bytes[end]) && wants_more(end - range.end, end) {
        end += 1;
    }
    &bytes[start..end]
}

fn is_control(byte: u8) -> bool {
    byte < b' ' && !matches!(byte, b'\t' | b'\n' | b'\r')
}

/// Whether `bytes` are UTF-8, or Latin-1 with a few accented letters, and hold no control byte.
fn is_8_bit_text(bytes: &[u8]) -> bool {
    const FIRST_ACCENTED: u8 = 0xc0;
    if bytes.iter().copied().any(is_control) {
        return false;
    }
    if str::from_utf8(bytes).is_ok() {
        return true;
    }
    let mut high = bytes.iter().filter(|byte| !byte.is_ascii());
    bytes.len() >= MIN_LATIN1
        && high.clone().count() <= bytes.len() / 4
        && high.all(|&byte| byte >= FIRST_ACCENTED)
}
