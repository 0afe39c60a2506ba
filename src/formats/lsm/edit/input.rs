//! What the parser reads from: plain bytes, or bytes whose fields are named for `map --at`.

use crate::bytes::Cursor;
use crate::formats::fields::Fields;

pub trait Input<'a> {
    fn tag(&mut self, meaning: &str) -> Option<u64>;
    fn next_number(&mut self, name: &str) -> Option<u64>;
    fn next_string(&mut self, name: &str) -> Option<&'a [u8]>;
    fn unread(&self) -> &'a [u8];
}

impl<'a> Input<'a> for Cursor<'a> {
    fn tag(&mut self, _meaning: &str) -> Option<u64> {
        self.varint()
    }

    fn next_number(&mut self, _name: &str) -> Option<u64> {
        self.varint()
    }

    fn next_string(&mut self, _name: &str) -> Option<&'a [u8]> {
        self.string()
    }

    fn unread(&self) -> &'a [u8] {
        self.rest()
    }
}

impl<'a> Input<'a> for Fields<'a, '_> {
    fn tag(&mut self, meaning: &str) -> Option<u64> {
        self.read("tag", Cursor::varint, |_| meaning.to_owned())
    }

    fn next_number(&mut self, name: &str) -> Option<u64> {
        self.varint(name, "")
    }

    fn next_string(&mut self, name: &str) -> Option<&'a [u8]> {
        self.string(name)
    }

    fn unread(&self) -> &'a [u8] {
        self.rest()
    }
}
