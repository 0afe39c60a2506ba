//! Encoders that share no code with the product, for files that no fixture has.

use std::io::Write;
use std::ops::Range;

use md4::Digest;

use super::{Version, any_bytes};

pub const COMPRESSIONS: [&str; 5] = ["none", "snappy", "zstd", "zlib", "raw-deflate"];

pub fn varint(mut number: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number > 127 {
        bytes.push(number as u8 | 128);
        number >>= 7;
    }
    [bytes, vec![number as u8]].concat()
}

pub fn string(bytes: &[u8]) -> Vec<u8> {
    [&varint(bytes.len()), bytes].concat()
}

fn checksum(bytes: &[u8]) -> [u8; 4] {
    crc32c::crc32c(bytes)
        .rotate_right(15)
        .wrapping_add(0xa282_ead8)
        .to_le_bytes()
}

/// Sorted by key and by sequence number at once, with values of up to `longest` bytes.
pub fn versions(count: u64, longest: usize) -> Vec<Version> {
    let mut random = fastrand::Rng::with_seed(count);
    let keys = any_bytes::keys(&mut random, count as usize);
    let version = |(seq, key)| {
        let value = any_bytes::value(&mut random, longest);
        (seq, key, (seq % 9 != 0).then_some(value))
    };
    (1..).zip(keys).map(version).collect()
}

/// The same in letters, for a transcript or a test that names keys or offsets.
pub fn readable_versions(count: u64, longest: usize) -> Vec<Version> {
    let mut random = fastrand::Rng::with_seed(count);
    let mut version = |seq| {
        let value = (0..random.usize(..longest))
            .map(|_| random.u8(b'a'..b'h'))
            .collect();
        (
            seq,
            format!("key{seq:06}").into_bytes(),
            (seq % 9 != 0).then_some(value),
        )
    };
    (1..=count).map(&mut version).collect()
}

pub fn batch(versions: &[Version]) -> Vec<u8> {
    let mut bytes = [
        &versions[0].0.to_le_bytes()[..],
        &(versions.len() as u32).to_le_bytes(),
    ]
    .concat();
    for (_, key, value) in versions {
        bytes.push(value.is_some().into());
        bytes.extend(string(key));
        bytes.extend(value.iter().flat_map(|value| string(value)));
    }
    bytes
}

pub fn fragment(kind: u8, data: &[u8]) -> Vec<u8> {
    let covered = [&[kind], data].concat();
    [
        &checksum(&covered)[..],
        &(data.len() as u16).to_le_bytes(),
        &covered,
    ]
    .concat()
}

/// A file, and where each group of its versions is stored.
pub struct Encoded {
    pub bytes: Vec<u8>,
    pub units: Vec<(Range<usize>, Vec<Version>)>,
}

impl Encoded {
    /// The versions whose stored bytes lie outside all of `holes`.
    pub fn outside(&self, holes: &[Range<usize>]) -> Vec<Version> {
        let is_clear = |unit: &Range<usize>| {
            holes
                .iter()
                .all(|hole| unit.end <= hole.start || hole.end <= unit.start)
        };
        self.units
            .iter()
            .filter(|(unit, _)| is_clear(unit))
            .flat_map(|(_, versions)| versions.clone())
            .collect()
    }
}

pub fn append(file: &mut Vec<u8>, mut payload: &[u8]) -> Range<usize> {
    let mut start = None;
    loop {
        if 32768 - file.len() % 32768 < 7 {
            file.resize(file.len().next_multiple_of(32768), 0);
        }
        let (data, rest) = payload.split_at(payload.len().min(32768 - file.len() % 32768 - 7));
        let kind = [[3, 4], [2, 1]][usize::from(start.is_none())][usize::from(rest.is_empty())];
        let first = *start.get_or_insert(file.len());
        file.extend(fragment(kind, data));
        if rest.is_empty() {
            return first..file.len();
        }
        payload = rest;
    }
}

pub fn log_of(payloads: &[Vec<u8>]) -> Vec<u8> {
    let mut file = Vec::new();
    for payload in payloads {
        append(&mut file, payload);
    }
    file
}

pub fn log(versions: &[Version]) -> Encoded {
    let mut bytes = Vec::new();
    let units = versions
        .chunks(2)
        .map(|group| (append(&mut bytes, &batch(group)), group.to_vec()))
        .collect();
    Encoded { bytes, units }
}

pub fn internal((seq, key, value): &Version) -> (Vec<u8>, Vec<u8>) {
    (
        [
            &key[..],
            &(seq << 8 | u64::from(value.is_some())).to_le_bytes(),
        ]
        .concat(),
        value.clone().unwrap_or_default(),
    )
}

pub fn block(entries: &[(Vec<u8>, Vec<u8>)], interval: usize) -> Vec<u8> {
    let (mut bytes, mut restarts) = (Vec::new(), vec![0]);
    for (index, (key, value)) in entries.iter().enumerate() {
        let mut shared = 0;
        if index % interval > 0 {
            shared = key
                .iter()
                .zip(&entries[index - 1].0)
                .take_while(|(one, other)| one == other)
                .count();
        } else if index > 0 {
            restarts.push(bytes.len() as u32);
        }
        bytes.extend(
            [
                &varint(shared),
                &varint(key.len() - shared),
                &varint(value.len()),
                &key[shared..],
                value,
            ]
            .concat(),
        );
    }
    restarts.push(restarts.len() as u32);
    [
        bytes,
        restarts.into_iter().flat_map(u32::to_le_bytes).collect(),
    ]
    .concat()
}

pub fn sealed(stored: &[u8], kind: u8) -> Vec<u8> {
    let covered = [stored, &[kind]].concat();
    [&covered[..], &checksum(&covered)].concat()
}

pub fn packed(contents: &[u8], compression: &str) -> Vec<u8> {
    let level = flate2::Compression::default();
    let (mut zlib, mut deflate) = (
        flate2::write::ZlibEncoder::new(Vec::new(), level),
        flate2::write::DeflateEncoder::new(Vec::new(), level),
    );
    match compression {
        "snappy" => sealed(
            &snap::raw::Encoder::new().compress_vec(contents).unwrap(),
            1,
        ),
        "zstd" => sealed(&zstd::bulk::compress(contents, 1).unwrap(), 2),
        "zlib" => sealed(
            &zlib
                .write_all(contents)
                .and_then(|()| zlib.finish())
                .unwrap(),
            2,
        ),
        "raw-deflate" => sealed(
            &deflate
                .write_all(contents)
                .and_then(|()| deflate.finish())
                .unwrap(),
            4,
        ),
        _ => sealed(contents, 0),
    }
}

/// Appends a block with its trailer, and gives its handle.
pub fn place(file: &mut Vec<u8>, sealed: &[u8]) -> Vec<u8> {
    let handle = [varint(file.len()), varint(sealed.len() - 5)].concat();
    file.extend(sealed);
    handle
}

/// Appends a `stats` block, the metaindex, the index and the footer.
pub fn close_table(file: &mut Vec<u8>, index: &[(Vec<u8>, Vec<u8>)], compression: &str) {
    close_table_with(file, &packed(&block(index, 1), compression), compression);
}

/// The same with an index that is already sealed.
pub fn close_table_with(file: &mut Vec<u8>, index: &[u8], compression: &str) {
    let stats = place(
        file,
        &packed(
            &block(&[(b"entries".to_vec(), b"many".to_vec())], 1),
            compression,
        ),
    );
    let mut footer = place(
        file,
        &packed(&block(&[(b"stats".to_vec(), stats)], 1), compression),
    );
    footer.extend(place(file, index));
    footer.resize(40, 0);
    file.extend([&footer[..], &0xdb47_7524_8b80_fb57_u64.to_le_bytes()].concat());
}

/// A table of blocks that are already sealed.
pub fn table_of(blocks: &[Vec<u8>]) -> Vec<u8> {
    let mut file = Vec::new();
    let index: Vec<_> = blocks
        .iter()
        .map(|sealed| {
            (
                b"z\x01\xff\xff\xff\xff\xff\xff\xff".to_vec(),
                place(&mut file, sealed),
            )
        })
        .collect();
    close_table(&mut file, &index, "none");
    file
}

pub fn table(versions: &[Version], compression: &str) -> Encoded {
    let (mut bytes, mut units, mut index) = (Vec::new(), Vec::new(), Vec::new());
    for group in versions.chunks(20) {
        let (start, entries) = (bytes.len(), group.iter().map(internal).collect::<Vec<_>>());
        index.push((
            entries[entries.len() - 1].0.clone(),
            place(&mut bytes, &packed(&block(&entries, 16), compression)),
        ));
        units.push((start..bytes.len(), group.to_vec()));
    }
    close_table(&mut bytes, &index, compression);
    Encoded { bytes, units }
}

/// A MANIFEST that lists `tables` at level 0, by number and size.
pub fn manifest(comparator: &str, log: usize, tables: &[(usize, usize)]) -> Vec<u8> {
    let mut edit = [
        &[1][..],
        &string(comparator.as_bytes()),
        &[2],
        &varint(log),
        &[3],
        &varint(log + 1),
        &[4],
        &varint(1 << 30),
    ]
    .concat();
    for &(number, size) in tables {
        edit.extend(
            [
                vec![7, 0],
                varint(number),
                varint(size),
                string(b"a\x01\0\0\0\0\0\0\0"),
                string(b"z\x01\0\0\0\0\0\0\0"),
            ]
            .concat(),
        );
    }
    log_of(&[edit])
}

pub fn journal_record(letter: u8, stream: u32, number: u32, data: &[u8]) -> Vec<u8> {
    let record = [
        &[letter],
        [stream, number, data.len() as u32]
            .map(u32::to_be_bytes)
            .as_flattened(),
        data,
    ]
    .concat();
    [&record[..], &md4::Md4::digest(&record)].concat()
}

pub fn journal_info(stream: u32, offset: u32, id: &str) -> Vec<u8> {
    journal_record(
        b'I',
        stream,
        0,
        &[&offset.to_be_bytes(), id.as_bytes()].concat(),
    )
}

pub fn journal(number: u8, records: &[Vec<u8>]) -> Vec<u8> {
    [
        &b"journald\0\0\0\x01\0\0\0"[..],
        &[number],
        &records.concat(),
    ]
    .concat()
}
