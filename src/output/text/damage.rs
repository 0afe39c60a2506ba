//! Damage in words.

use crate::event::{Damage, KeyRange, SeqRange};
use crate::output::encoding::Encoding;
use crate::output::escape::harmless;
use crate::words;

/// A longer key is cut.
const MAX_KEY_SHOWN: usize = 96;

/// The damage, its size and what it cost.
pub fn describe(damage: &Damage, encoding: Encoding) -> String {
    let mut parts = vec![harmless(&damage.message)];
    if damage.lost > 0 {
        parts.push(words::count(damage.lost, "byte"));
    }
    if let Some(seqs) = damage.seqs {
        parts.push(format!("{} lost", seq_range(seqs)));
    }
    if let Some(keys) = &damage.keys {
        parts.push(format!("{} at stake", key_range(keys, encoding)));
    }
    parts.join("; ")
}

fn seq_range(seqs: SeqRange) -> String {
    match (seqs.first, seqs.last) {
        (Some(first), Some(last)) if first == last => format!("#{first}"),
        (Some(first), Some(last)) => format!("#{first} to #{last}"),
        (Some(first), None) => format!("anything from #{first} on"),
        (None, last) => format!("anything up to #{}", last.unwrap_or(0)),
    }
}

pub fn key_range(keys: &KeyRange, encoding: Encoding) -> String {
    let from = keys.from.as_ref().map(|key| quoted_key(key, encoding));
    let to = keys.to.as_ref().map(|key| quoted_key(key, encoding));
    match (from, to) {
        (Some(from), Some(to)) => format!("keys from {from} to {to}"),
        (Some(from), None) => format!("keys from {from} on"),
        (None, Some(to)) => format!("keys up to {to}"),
        (None, None) => "any keys".into(),
    }
}

fn quoted_key(key: &[u8], encoding: Encoding) -> String {
    let mut text = Vec::new();
    encoding.write::<false>(&mut text, &key[..key.len().min(MAX_KEY_SHOWN)]);
    let ellipsis = if key.len() > MAX_KEY_SHOWN { "..." } else { "" };
    format!("'{}{ellipsis}'", String::from_utf8_lossy(&text))
}
