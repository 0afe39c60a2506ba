//! What a terminal shows differently from a pipe.

use std::fs::File;
use std::io::Read;
use std::process::Stdio;

use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, Winsize};

use crate::support::Desk;

/// What the command prints on a terminal of `width` columns.
fn on_terminal(desk: &Desk, line: &str, width: u16) -> String {
    let screen = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
    pty::grantpt(&screen).unwrap();
    pty::unlockpt(&screen).unwrap();
    let name = pty::ptsname(&screen, Vec::new()).unwrap();
    let terminal = File::options().write(true).open(name.to_str().unwrap());
    let terminal = terminal.unwrap();
    let size = Winsize {
        ws_row: 24,
        ws_col: width,
        ws_xpixel: 0,
        ws_ypixel: 0,
    };
    termios::tcsetwinsize(&terminal, size).unwrap();
    let mut child = desk
        .command(line)
        .env_remove("COLUMNS")
        .env("NO_COLOR", "1")
        .stdout(terminal)
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut printed = Vec::new();
    // Linux reports the end as an error.
    let _ = File::from(screen).read_to_end(&mut printed);
    child.wait().unwrap();
    String::from_utf8(printed).unwrap().replace("\r\n", "\n")
}

#[test]
fn long_values_are_cut_to_the_width_and_full_gives_what_a_pipe_gets() {
    let desk = Desk::with_folder("leveldb/history");
    for line in ["dump db/000013.log", "history db", "recover db/000012.ldb"] {
        for width in [80, 132] {
            let shown = on_terminal(&desk, line, width);
            assert!(shown.contains(" bytes: --full]\n"), "{line}");
            let rows = shown.lines().filter(|row| !row.starts_with("db"));
            for row in rows.filter(|row| row.is_ascii()) {
                assert!(row.len() <= width.into(), "{row}");
            }
        }
        let piped = desk.run(line).stdout;
        assert!(!piped.contains("--full"));
        assert!(on_terminal(&desk, &format!("{line} --full"), 80) == piped);
    }
}

#[test]
fn json_and_csv_are_whole_on_a_terminal() {
    let desk = Desk::with_folder("leveldb/history");
    for line in ["dump --json db", "dump --csv db", "verify --json db"] {
        let piped = desk.run(line).stdout;
        let shown = on_terminal(&desk, line, 80);
        assert!(shown.lines().eq(piped.lines()), "{line}");
    }
}

#[test]
fn transcript() {
    let desk = Desk::with_folder("leveldb/history");
    let lines = [
        "dump db/MANIFEST-000011",
        "history db --key account:0007 --state live",
        "info db",
        "verify db",
        "verify db --full",
    ];
    let show = |line| format!("$ blocksleuth {line}\n{}", on_terminal(&desk, line, 80));
    insta::assert_snapshot!(lines.map(show).concat());
}

#[test]
fn verify_leaves_out_only_files_of_which_there_is_nothing_to_say() {
    let desk = Desk::with_folder("leveldb/history");
    desk.edit("db/000008.ldb", |bytes| bytes[100..200].fill(0));
    desk.edit("db/000013.log", |bytes| bytes.extend([0; 100]));
    let shown = on_terminal(&desk, "verify db", 80);
    assert!(shown.contains("db/000008.ldb: DAMAGED") && shown.contains("db/000013.log: OK"));
    assert!(!shown.contains("000005.ldb"), "{shown}");
}
