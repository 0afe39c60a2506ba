//! Runs one command on the input. Its last three bytes choose the command, the file's name and an
//! offset, so that any fixture with three bytes appended is a seed.
#![no_main]

use std::ffi::OsString;
use std::fs;
use std::path::Path;

use libfuzzer_sys::fuzz_target;

const COMMANDS: [&str; 16] = [
    "dump FILE --unverified",
    "verify --deep DIR",
    "info FILE --json",
    "recover FILE --csv",
    "recover FILE -o OUT",
    "recover DIR -o OUT",
    "recover FILE --streams OUT",
    "history DIR --json",
    "map FILE",
    "map FILE --at OFFSET",
    "carve FILE --unverified",
    "verify FILE",
    "repair DIR -o OUT",
    "repair FILE -o OUT",
    "map DIR",
    "DIR",
];

const SEGMENT: &[u8] = include_bytes!("../../fixtures/fs2/superword.fs2");
const MANIFEST: &[u8] = include_bytes!("../../fixtures/chromium/local-storage/MANIFEST-000001");
const CURRENT: &[u8] = b"MANIFEST-000001\n";

/// A file's name and bytes.
type Neighbour = (&'static str, &'static [u8]);

/// The input's name, and the files that lie beside it.
const FOLDERS: [(&str, &[Neighbour]); 8] = [
    ("unnamed", &[]),
    (
        "000003.log",
        &[("CURRENT", CURRENT), ("MANIFEST-000001", MANIFEST)],
    ),
    ("000005.ldb", &[]),
    (
        "MANIFEST-000001",
        &[("CURRENT", CURRENT), ("000003.log", &[])],
    ),
    ("data.fs2.index", &[("data.fs2", SEGMENT)]),
    ("data.fs2", &[("previous.fs2", SEGMENT)]),
    (
        "OPTIONS-000007",
        &[
            ("CURRENT", CURRENT),
            ("MANIFEST-000001", &[]),
            ("logs/000003.log", &[]),
        ],
    ),
    (
        "meta/1",
        &[
            ("private/1/CURRENT", CURRENT),
            ("private/1/MANIFEST-000001", MANIFEST),
        ],
    ),
];

fn run(bytes: &[u8], [command, folder, place]: [u8; 3], scratch: &Path) -> std::io::Result<()> {
    let ((name, neighbours), input) = (
        FOLDERS[usize::from(folder) % FOLDERS.len()],
        scratch.join("in"),
    );
    for (name, bytes) in neighbours.iter().chain([&(name, bytes)]) {
        let path = input.join(name);
        fs::create_dir_all(path.parent().unwrap_or(&input))?;
        fs::write(path, bytes)?;
    }
    let line = format!(
        "blocksleuth {} --jobs 1 --max-block 4M --max-record 4M",
        COMMANDS[usize::from(command) % COMMANDS.len()]
    );
    blocksleuth::run(line.split(' ').map(|word| match word {
        "FILE" => input.join(name).into(),
        "DIR" => input.clone().into(),
        "OUT" => scratch.join("out").into(),
        "OFFSET" => (bytes.len() * usize::from(place) / 256).to_string().into(),
        _ => OsString::from(word),
    }));
    Ok(())
}

fuzz_target!(|input: &[u8]| {
    if let Some((bytes, choices)) = input.split_last_chunk() {
        tempfile::tempdir()
            .and_then(|scratch| run(bytes, *choices, scratch.path()))
            .expect("no scratch space");
    }
});
