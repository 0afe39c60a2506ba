//! Tests the decoder with real writers, old formats and hostile bytes.

use serde_json::{Value, json};

use super::*;
use crate::bytes::put_varint;
use crate::schemas::data::{MAX_DEPTH, Undecoded};

const RECORDED: [&str; 5] = [
    include_str!("../../../fixtures/v8/node8.tsv"),
    include_str!("../../../fixtures/v8/node16.tsv"),
    include_str!("../../../fixtures/v8/node20.tsv"),
    include_str!("../../../fixtures/v8/node26.tsv"),
    include_str!("../../../fixtures/v8/chromium156.tsv"),
];

struct Positions;

impl Blobs for Positions {
    fn write(&mut self, position: u64, out: &mut DataWriter) -> Decoded<()> {
        out.text(&format!("blob {position}"))
    }
}

fn text(bytes: &[u8]) -> Decoded<String> {
    let json = decode(bytes, &mut Positions)?;
    Ok(String::from_utf8(json.as_bytes().to_vec()).unwrap())
}

fn value(bytes: &[u8]) -> Value {
    serde_json::from_str(&text(bytes).unwrap()).unwrap()
}

fn recorded() -> impl Iterator<Item = (&'static str, Vec<u8>, Value)> {
    RECORDED.iter().flat_map(|file| file.lines()).map(|line| {
        let fields: Vec<&str> = line.split('\t').collect();
        let expected = serde_json::from_str(fields[2]).unwrap();
        (fields[0], hex::decode(fields[1]).unwrap(), expected)
    })
}

fn dense(elements: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = vec![b'A'];
    put_varint(&mut bytes, elements.len() as u64);
    bytes.extend(elements.concat());
    bytes.extend(b"$\0");
    put_varint(&mut bytes, elements.len() as u64);
    bytes
}

fn reference(id: usize) -> Vec<u8> {
    let mut bytes = vec![b'^'];
    put_varint(&mut bytes, id as u64);
    bytes
}

fn versioned(bytes: &[u8]) -> Vec<u8> {
    [b"\xff\x0f", bytes].concat()
}

#[test]
fn what_real_writers_wrote_is_decoded() {
    for (name, bytes, expected) in recorded() {
        assert_eq!(value(&bytes), expected, "{name} in format {}", bytes[1]);
    }
}

#[test]
fn cut_values_are_refused_and_changed_ones_give_json_or_a_reason() {
    let mut random = fastrand::Rng::with_seed(1);
    for (name, bytes, _) in recorded() {
        for length in 0..bytes.len() {
            assert!(text(&bytes[..length]).is_err(), "{name} cut to {length}");
        }
        for _ in 0..300 {
            let mut changed = bytes.clone();
            for _ in 0..random.usize(1..3) {
                let known = bytes[random.usize(..bytes.len())];
                let byte = [known, random.u8(..)][random.usize(..2)];
                changed[random.usize(..bytes.len())] = byte;
            }
            if let Ok(text) = text(&changed) {
                assert!(serde_json::from_str::<Value>(&text).is_ok(), "{text}");
            }
        }
    }
}

#[test]
fn each_envelope_is_read() {
    let envelopes: [&[u8]; 8] = [
        b"\xff\x09?\0I\x02",
        b"\x09\xff\0?\x02I",
        b"\xff\x10I\x02",
        b"\xff\x10\xff\x0dI\x02",
        b"\x10\xff\x0d\xff\x02I",
        b"\xff\x14\xff\x0fI\x02\0",
        b"\xff\x15\xfe\0\0\0\0\0\0\0\0\0\0\0\0\xff\x10I\x02",
        b"\xff\x15\xfe\0\0\0\0\0\0\0\x13\0\0\0\x05\xff\x10I\x02\xa0\0\0\0\0",
    ];
    for bytes in envelopes {
        assert_eq!(value(bytes), json!(1), "{bytes:x?}");
    }
}

#[test]
fn old_formats_are_read_by_their_own_rules() {
    let only = |bytes| value(bytes)[0]["$type"].clone();
    assert_eq!(only(b"\xff\x0aA\x01_$\0\x01"), "hole");
    assert_eq!(only(b"\xff\x0bA\x01_$\0\x01"), "undefined");
    let object = b"\xff\x09?\0o?\x01S\x01a?\x01S\x02\xc3\xa9{\x01\0";
    assert_eq!(value(object), json!({"a": "é"}));
    assert_eq!(value(b"\xff\x0bR\x01a\x03")["source"], "a");
    assert_eq!(value(b"\xff\x0cR\"\x01a\x03")["flags"], "gi");
    assert_eq!(value(b"\xff\x0bs\x01a")["value"], "a");
    let blobs = b"\xff\x0cA\x02i\x07^\x01$\0\x02";
    assert_eq!(value(blobs), json!(["blob 7", "blob 7"]));
    let view = json!([{"$type": "Uint8Array", "hex": "62"}]);
    assert_eq!(value(b"\xff\x0dA\x01B\x02abVB\x01\x01$\0\x01"), view);
    assert_eq!(value(b"\xff\x0dA\x01B\x02abVB\x01\x01\x03$\0\x01"), view);
    assert_eq!(value(b"\xff\x0eA\x01B\x02abVB\x01\x01\0$\0\x01"), view);
}

#[test]
fn old_host_objects_are_read() {
    assert_eq!(
        value(b"\xff\x09b\x01u\x03a/b\x05"),
        json!({"$type": "blob", "uuid": "u", "mime": "a/b", "size": 5, "sha256": null})
    );
    let files = value(b"\xff\x09l\x01\x02/p\x01n\0\x01u\x01m\x01\x05\0\0\0\0\0\0\0\0\x01");
    assert_eq!(
        files["files"],
        json!([{"$type": "file", "path": "/p", "name": "n", "relative_path": "", "uuid": "u",
            "mime": "m", "size": 5, "modified": "1970-01-01T00:00:00.000Z", "sha256": null}])
    );
    let image = value(b"\xff\x11\xff\x0d\\#\x01\x01\x04abcd");
    assert_eq!(image["pixels"]["hex"], "61626364");
}

#[test]
fn properties_that_plain_json_would_lose_are_written_as_entries() {
    let twice = value(b"\xff\x0foI\x02T\"\x011F{\x02");
    assert_eq!(twice["entries"], json!([["1", true], ["1", false]]));
    let backwards = value(b"\xff\x0fa\x02I\x02TI\0F@\x02\x02");
    assert_eq!(backwards["entries"], json!([["1", true], ["0", false]]));
    assert_eq!(
        value(b"\xff\x0fa\xff\xff\xff\xff\x0f@\0\xff\xff\xff\xff\x0f"),
        json!({"$type": "array", "length": u32::MAX, "entries": []})
    );
}

#[test]
fn bytes_that_disagree_are_refused_with_the_reason() {
    let cases: [(&[u8], &str); 13] = [
        (b"plain", "lacks the version"),
        (b"\xff\x11T", "V8's format 17"),
        (b"\xff\x16\xfe", "Blink's format 22"),
        (b"\xff\x0fTT", "more bytes follow"),
        (b"\xff\x0fo{\x01", "count 1, where 0"),
        (b"\xff\x0fA\x01T$\0\x02", "count 2, where 1"),
        (b"\xff\x0f;T:\x01", "unknown tag"),
        (b"\xff\x0foTT{\x01", "neither a string nor"),
        (b"\xff\x0f^\0", "no earlier object"),
        (b"\xff\x0fB\x02abVB\x01\x02\0", "does not fit"),
        (b"\xff\x0fc\x01a", "odd length"),
        (b"\xff\x0f\\M\0", "browser object (0x4d)"),
        (b"\xff\x0f\\#\x02\x01\x04abcd", "pixels do not fit"),
    ];
    for (bytes, reason) in cases {
        let given = text(bytes).unwrap_err().to_string();
        assert!(given.contains(reason), "{given}");
    }
}

#[test]
fn the_deepest_value_needs_little_stack() {
    let nested = |depth| (0..depth).fold(b"T".to_vec(), |inner, _| dense(&[inner]));
    let check = move || {
        let deepest = text(&versioned(&nested(MAX_DEPTH))).unwrap();
        assert_eq!(deepest.len(), 2 * MAX_DEPTH + "true".len());
        let deeper = versioned(&nested(MAX_DEPTH + 1));
        assert_eq!(text(&deeper), Err(Undecoded::TooDeep));
        let chain: Vec<_> = (0..=MAX_DEPTH).map(|id| dense(&[reference(id)])).collect();
        assert_eq!(text(&versioned(&dense(&chain))), Err(Undecoded::TooDeep));
    };
    let thread = std::thread::Builder::new().stack_size(128 << 10);
    thread.spawn(check).unwrap().join().unwrap();
}

#[test]
fn a_reference_bomb_is_refused_before_anything_is_written() {
    let doubling = (1..80).map(|id| dense(&[reference(id), reference(id)]));
    let levels: Vec<_> = [dense(&[])].into_iter().chain(doubling).collect();
    let bytes = versioned(&dense(&levels));
    let outlined = outline::read(envelope::open(&bytes).unwrap(), 1 << 28);
    assert_eq!(outlined.err(), Some(Undecoded::TooLarge));
}

#[test]
fn a_bomb_of_cycles_is_stopped_by_the_size() {
    let enclose = |inner, id| dense(&[(0..id).map(reference).collect(), vec![inner]].concat());
    let nest = (1..20).rev().fold(dense(&[]), enclose);
    let again = (1..20).map(reference).collect();
    let bytes = versioned(&dense(&[vec![nest], again].concat()));
    assert_eq!(text(&bytes), Err(Undecoded::TooLarge));
}

#[test]
fn many_references_to_one_object_are_written_out() {
    let mut elements = vec![dense(&vec![b"\"\x05hello".to_vec(); 40])];
    elements.resize(5000, reference(1));
    let list = value(&versioned(&dense(&elements)));
    assert_eq!(list[4999], json!(vec!["hello"; 40]));
}
