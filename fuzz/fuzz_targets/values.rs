//! Puts the input into a sound log as one key and value, and has it decoded. The first byte is the length
//! of the key, and `FUZZ_SCHEMA` says what comes before it and how it is read.
#![no_main]

use std::ffi::OsString;

use libfuzzer_sys::fuzz_target;

/// The record of the number 0 in an IndexedDB store, and its version.
const RECORD_KEY: &[u8] = b"\x00\x01\x01\x01\x03\0\0\0\0\0\0\0\0";
const RECORD_VERSION: &[u8] = b"\x02";
const BLOB_LIST_KEY: &[u8] = b"\x00\x01\x01\x03\x03\0\0\0\0\0\0\0\0";
/// A compound without members, under the key that marks a world.
const PLAYER: (&[u8], &[u8]) = (b"~local_player", b"\x0a\0\0\0");
const LOG_BLOCK: usize = 32 << 10;

fn put_string(out: &mut Vec<u8>, bytes: &[u8]) {
    let mut length = bytes.len();
    while length >= 0x80 {
        out.push(length as u8 | 0x80);
        length >>= 7;
    }
    out.push(length as u8);
    out.extend_from_slice(bytes);
}

/// One batch in one fragment.
fn log_of(puts: &[(&[u8], &[u8])]) -> Vec<u8> {
    let mut typed = [
        &[1][..],
        &1u64.to_le_bytes(),
        &(puts.len() as u32).to_le_bytes(),
    ]
    .concat();
    for (key, value) in puts {
        typed.push(1);
        put_string(&mut typed, key);
        put_string(&mut typed, value);
    }
    let masked = crc32c::crc32c(&typed)
        .rotate_right(15)
        .wrapping_add(0xa282_ead8);
    let length = (typed.len() - 1) as u16;
    [&masked.to_le_bytes()[..], &length.to_le_bytes(), &typed].concat()
}

fn run(key: &[u8], value: &[u8]) -> std::io::Result<()> {
    let record = [RECORD_VERSION, value].concat();
    let (log, flags) = match std::env::var("FUZZ_SCHEMA").as_deref() {
        Ok("bedrock") => (log_of(&[PLAYER, (key, value)]), ""),
        Ok("protobuf") => (log_of(&[(key, value)]), " --decode protobuf"),
        _ => {
            let plain = [RECORD_VERSION, b"\xff\x11\xff\x0dT"].concat();
            let mut puts = vec![(RECORD_KEY, &plain[..]); 4];
            puts.extend([
                (RECORD_KEY, &record[..]),
                (BLOB_LIST_KEY, key),
                (key, &plain),
            ]);
            (log_of(&puts), "")
        }
    };
    if log.len() > LOG_BLOCK {
        return Ok(());
    }
    let scratch = tempfile::tempdir()?;
    let path = scratch.path().join("000003.log");
    std::fs::write(&path, log)?;
    let line = format!("blocksleuth dump --jobs 1 --all{flags}");
    blocksleuth::run(line.split(' ').map(OsString::from).chain([path.into()]));
    Ok(())
}

fuzz_target!(|input: &[u8]| {
    if let Some((&length, rest)) = input.split_first()
        && let Some((key, value)) = rest.split_at_checked(length.into())
    {
        run(key, value).expect("no scratch space");
    }
});
