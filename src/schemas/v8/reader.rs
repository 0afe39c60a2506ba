//! Reads the numbers, strings and tags that V8's and Blink's formats are made of.

use crate::bytes::{ByteOrder, Cursor};
use crate::schemas::data::{Decoded, Undecoded};

const PADDING: u8 = 0;
/// Old writers put this, and the number of objects so far, before a value.
const OBJECT_COUNT: u8 = b'?';
/// Writers put at most two of those before a tag. With no limit, each reference to an object could
/// have us read any number again, and write nothing for it.
const MAX_FILLERS: usize = 16;

/// What differs between versions.
#[derive(Clone, Copy)]
pub struct Format {
    v8: u8,
    blink: u8,
    pub has_view_flags: bool,
}

impl Format {
    pub fn new(v8: u8, blink: u8) -> Self {
        Self {
            v8,
            blink,
            has_view_flags: v8 >= 14,
        }
    }

    /// Some releases of V8 wrote the flags before they raised the version.
    pub fn may_hide_view_flags(self) -> bool {
        self.v8 == 13
    }

    /// Before, a hole in a dense array was written as `undefined`.
    pub fn has_hole_tag(self) -> bool {
        self.v8 >= 11
    }

    /// Before, the string in a box or a regular expression was bare UTF-8.
    pub fn has_tagged_inner_strings(self) -> bool {
        self.v8 >= 12
    }

    /// Before, any tag that V8 did not know was Blink's.
    pub fn has_host_tag(self) -> bool {
        self.v8 >= 13
    }

    pub fn has_image_settings(self) -> bool {
        self.blink >= 18
    }
}

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    /// Less than 4 GiB.
    whole: &'a [u8],
    cursor: Cursor<'a>,
    pub format: Format,
}

impl<'a> Reader<'a> {
    pub fn new(whole: &'a [u8], format: Format) -> Self {
        Self {
            whole,
            cursor: Cursor::new(whole),
            format,
        }
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.cursor.rest()
    }

    #[inline]
    pub fn position(&self) -> u32 {
        (self.whole.len() - self.rest().len()) as u32
    }

    /// Goes to an earlier result of `position`.
    #[inline]
    pub fn seek(&mut self, position: u32) {
        self.cursor = Cursor::new(&self.whole[position as usize..]);
    }

    #[inline]
    pub fn byte(&mut self) -> Decoded<u8> {
        present(self.cursor.u8())
    }

    #[inline]
    pub fn tag(&mut self) -> Decoded<u8> {
        for _ in 0..=MAX_FILLERS {
            match self.byte()? {
                PADDING => {}
                OBJECT_COUNT => drop(self.varint()?),
                tag => return Ok(tag),
            }
        }
        Err(Undecoded::because("it has padding in place of a value"))
    }

    /// Passes the next tag only if it is `wanted`.
    #[inline]
    pub fn accept(&mut self, wanted: u8) -> bool {
        match self.rest().first() {
            Some(&(PADDING | OBJECT_COUNT)) => self.accept_after_fillers(wanted),
            next => next == Some(&wanted) && self.cursor.u8().is_some(),
        }
    }

    #[cold]
    fn accept_after_fillers(&mut self, wanted: u8) -> bool {
        let mut ahead = *self;
        let is_next = ahead.tag().is_ok_and(|tag| tag == wanted);
        if is_next {
            *self = ahead;
        }
        is_next
    }

    #[inline]
    pub fn varint(&mut self) -> Decoded<u64> {
        present(self.cursor.varint())
    }

    #[inline]
    pub fn varint32(&mut self) -> Decoded<u32> {
        u32::try_from(self.varint()?)
            .map_err(|_| Undecoded::because("a number in it has more than its 32 bits"))
    }

    #[inline]
    pub fn double(&mut self) -> Decoded<f64> {
        present(self.cursor.u64(ByteOrder::Little)).map(f64::from_bits)
    }

    #[inline]
    pub fn take(&mut self, length: u64) -> Decoded<&'a [u8]> {
        let length = present(usize::try_from(length).ok())?;
        present(self.cursor.take(length))
    }

    /// A length, and that many bytes.
    #[inline]
    pub fn bytes(&mut self) -> Decoded<&'a [u8]> {
        let length = self.varint()?;
        self.take(length)
    }

    pub fn utf8(&mut self) -> Decoded<&'a str> {
        str::from_utf8(self.bytes()?)
            .map_err(|_| Undecoded::because("a string in it is not the UTF-8 that it should be"))
    }
}

#[inline]
fn present<T>(read: Option<T>) -> Decoded<T> {
    match read {
        Some(value) => Ok(value),
        None => Err(Undecoded::CUT),
    }
}

/// The reason for a tag or number that the format does not define.
#[cold]
pub fn unknown(what: &str, code: impl Into<u64>) -> Undecoded {
    let code = code.into();
    Undecoded::because(format!("it has an unknown {what} ({code:#04x})"))
}
