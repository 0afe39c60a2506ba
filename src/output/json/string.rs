//! JSON strings that hold nothing raw that a terminal would act on.

use crate::output::escape;

/// The string itself if it is UTF-8. Otherwise its escaped form, since JSON has no way to say such bytes.
pub fn of_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    if plain_length(bytes) == bytes.len() {
        out.reserve(bytes.len() + 2);
        out.push(b'"');
        out.extend_from_slice(bytes);
        out.push(b'"');
    } else if let Ok(text) = std::str::from_utf8(bytes) {
        of_text(out, text);
    } else {
        out.push(b'"');
        escape::escape::<true>(out, bytes);
        out.push(b'"');
    }
}

/// The same for a path.
pub fn of_path(out: &mut Vec<u8>, path: &[u8]) {
    match std::str::from_utf8(path) {
        Ok(text) => of_text(out, text),
        Err(_) => of_text(out, &escape::escaped_path(path)),
    }
}

pub fn of_text(out: &mut Vec<u8>, text: &str) {
    out.push(b'"');
    let mut rest = text;
    loop {
        let (plain, after) = rest.split_at(plain_length(rest.as_bytes()));
        out.extend_from_slice(plain.as_bytes());
        let mut characters = after.chars();
        let Some(next) = characters.next() else { break };
        character(out, next);
        rest = characters.as_str();
    }
    out.push(b'"');
}

/// How many of the first bytes stand for themselves.
#[inline]
fn plain_length(bytes: &[u8]) -> usize {
    let is_plain = |byte: &u8| matches!(byte, b' '..=b'~') & (*byte != b'"') & (*byte != b'\\');
    // A whole group is tested without a branch, which the compiler does in one step.
    let (groups, _) = bytes.as_chunks::<16>();
    let is_plain_group =
        |group: &&[u8; 16]| group.iter().fold(true, |all, byte| all & is_plain(byte));
    let whole = 16 * groups.iter().take_while(is_plain_group).count();
    whole
        + bytes[whole..]
            .iter()
            .take_while(|byte| is_plain(byte))
            .count()
}

fn character(out: &mut Vec<u8>, character: char) {
    match character {
        '"' | '\\' => out.extend_from_slice(&[b'\\', character as u8]),
        '\n' => out.extend_from_slice(br"\n"),
        '\r' => out.extend_from_slice(br"\r"),
        '\t' => out.extend_from_slice(br"\t"),
        _ if escape::is_printable(character) => {
            out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
        _ => {
            for unit in character.encode_utf16(&mut [0; 2]) {
                out.extend_from_slice(br"\u");
                for byte in unit.to_be_bytes() {
                    out.extend_from_slice(&escape::hex_escape(byte)[2..]);
                }
            }
        }
    }
}
