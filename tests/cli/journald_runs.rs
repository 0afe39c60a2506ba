//! Journals of version 2 after restarts of the daemon and hang-ups of its clients.

use crc::{CRC_64_WE, Crc};

use crate::support::{Desk, fixture, text};

const PAGE: usize = 4096;
const INFO: u32 = 1;
const DATA: u32 = 2;
const END: u32 = 6;
const ABORT: u32 = 8;

/// Writes as the daemon does.
struct Daemon {
    file: Vec<u8>,
    at: usize,
    global: u32,
}

impl Daemon {
    fn new() -> Self {
        let file = vec![0; 32 * PAGE];
        let mut daemon = Self {
            file,
            at: 0,
            global: 0,
        };
        daemon.wrap();
        daemon
    }

    fn restart(&mut self) {
        self.global = 0;
        self.wrap();
    }

    fn wrap(&mut self) {
        self.at = 0;
        let words = [2, PAGE as u32, self.global, 0].map(u32::to_le_bytes);
        self.seal(&[b"journald", words.as_flattened()].concat());
        self.sync();
    }

    fn seal(&mut self, bytes: &[u8]) {
        let crc = Crc::<u64>::new(&CRC_64_WE).checksum(bytes);
        let sealed = [bytes, &crc.to_le_bytes()].concat();
        self.file[self.at..][..sealed.len()].copy_from_slice(&sealed);
        self.at += sealed.len();
    }

    fn sync(&mut self) {
        let end = self.at.next_multiple_of(PAGE);
        self.file[self.at..end + PAGE].fill(0);
        self.at = end;
    }

    fn record(&mut self, flags: u32, stream: u32, number: u32, data: &[u8]) {
        let words = [flags, self.global, stream, number, data.len() as u32].map(u32::to_le_bytes);
        self.seal(&[words.as_flattened(), data].concat());
        self.global += 1;
    }

    fn begin(&mut self, stream: u32, id: &str) {
        self.record(INFO, stream, 0, &[&[0; 4], id.as_bytes()].concat());
    }

    /// One page for each.
    fn streams(&mut self, name: &str, count: u32) {
        for stream in 0..count {
            self.begin(stream, &format!("{name}{stream}"));
            self.record(END, stream, 0, b"data");
            self.sync();
        }
    }

    fn aborts(&mut self, stream: u32, numbers: std::ops::Range<u32>) {
        numbers.for_each(|number| self.record(ABORT, stream, number, b""));
    }
}

fn streams(desk: &Desk, path: &str) -> String {
    let rows = desk.json(&format!("recover {path}")).kinds("stream");
    let names = rows.iter().map(|row| {
        let mut name = text(&row["id"]);
        if row["state"] != "complete" {
            name += &format!(":{}", text(&row["state"]));
        }
        if row["stale"] == true {
            format!("({name})")
        } else {
            name
        }
    });
    names.collect::<Vec<_>>().join(" ")
}

/// The file and its copy are sound, and hold `expected`, with stale streams in brackets.
fn assert_sound(file: &[u8], expected: &str) -> Desk {
    let desk = Desk::with("in/journal", file);
    desk.expect("recover in/journal -o copy", 0);
    for path in ["in/journal", "copy"] {
        desk.expect(&format!("verify --deep {path}"), 0);
        assert_eq!(streams(&desk, path), expected, "{path}");
    }
    desk.expect("recover in/journal --streams saved", 0);
    assert_eq!(desk.list("saved").len(), expected.split(' ').count());
    desk
}

#[test]
fn a_real_restart_leaves_stale_streams_and_a_note_with_both_readings() {
    let expected = "(old3) (old4) (old5) (old6) (old7) (old8) (old9) new0 new1";
    let desk = assert_sound(&fixture("journald/v2-restarted/journal"), expected);
    let notes = desk.json("verify in/journal").events("note");
    assert_eq!(notes.len(), 1);
    let message = text(&notes[0]["message"]);
    assert!(message.contains("restarted") && message.contains("wiped"));
}

#[test]
fn each_restart_leaves_what_later_runs_did_not_reach() {
    for (runs, expected) in [
        (&[3, 0][..], "(a1) (a2)"),
        (&[2, 3], "b0 b1 b2"),
        (&[7, 4, 1], "(a5) (a6) (b2) (b3) c0"),
        (&[5, 3, 2, 1], "(a4) d0"),
    ] {
        let mut daemon = Daemon::new();
        for (count, name) in runs.iter().zip(["a", "b", "c", "d"]) {
            daemon.restart();
            daemon.streams(name, *count);
        }
        assert_sound(&daemon.file, expected);
    }
}

#[test]
fn a_restart_after_a_wrap_leaves_two_rounds() {
    let mut daemon = Daemon::new();
    daemon.streams("a", 6);
    daemon.wrap();
    daemon.streams("b", 4);
    daemon.restart();
    daemon.streams("c", 1);
    assert_sound(&daemon.file, "(a5) (b2) (b3) c0");
}

#[test]
fn streams_of_different_runs_are_not_joined() {
    let mut daemon = Daemon::new();
    for (id, records) in [("a", 7), ("b", 4), ("c", 1)] {
        daemon.restart();
        daemon.begin(0, id);
        for number in 0..records {
            daemon.record(DATA, 0, number, id.as_bytes());
            daemon.sync();
        }
    }
    assert_sound(&daemon.file, "(:partial) (:partial) c:partial");
}

#[test]
fn zeros_that_no_restart_explains_are_damage() {
    let mut wrapped = Daemon::new();
    wrapped.streams("a", 1);
    wrapped.wrap();
    wrapped.streams("b", 4);
    wrapped.file[2 * PAGE..3 * PAGE].fill(0);
    let mut cut = Daemon::new();
    cut.begin(0, "a");
    cut.record(END, 0, 0, &[7; PAGE]);
    cut.sync();
    cut.streams("b", 2);
    cut.file[2 * PAGE..3 * PAGE].fill(0);
    for (daemon, expected) in [(wrapped, "b0 b2 b3"), (cut, "a:partial b0 b1")] {
        let desk = Desk::with("journal", &daemon.file);
        desk.expect("verify journal", 1);
        assert_eq!(streams(&desk, "journal"), expected);
    }
}

#[test]
fn damage_to_the_last_record_does_not_make_an_earlier_run_current() {
    let mut daemon = Daemon::new();
    daemon.streams("a", 4);
    daemon.restart();
    daemon.streams("b", 2);
    daemon.file[2 * PAGE + 55] ^= 0xff;
    let desk = Desk::with("journal", &daemon.file);
    desk.expect("verify journal", 1);
    assert_eq!(streams(&desk, "journal"), "(a3) b0 b1:partial");
}

#[test]
fn a_real_hang_up_is_one_note_and_no_stream() {
    let desk = assert_sound(&fixture("journald/v2-hangup/journal"), "first second");
    for path in ["in/journal", "copy"] {
        let notes = desk.json(&format!("verify {path}")).causes("note");
        assert_eq!(notes, ["repeated-abort"]);
    }
}

#[test]
fn repeated_aborts_make_no_stream_among_others_or_across_a_wrap_or_restart() {
    let mut daemon = Daemon::new();
    daemon.streams("a", 4);
    daemon.aborts(3, 1..200);
    daemon.begin(4, "b");
    daemon.aborts(3, 200..300);
    daemon.record(END, 4, 0, b"data");
    daemon.aborts(3, 300..400);
    daemon.sync();
    assert_sound(&daemon.file, "a0 a1 a2 a3 b");
    daemon.wrap();
    daemon.record(INFO, 3, 400, b"\x04\0\0\0a3");
    daemon.aborts(3, 400..410);
    daemon.sync();
    assert_sound(&daemon.file, "(a2) (a3) (b)");
    daemon.restart();
    daemon.streams("c", 3);
    assert_sound(&daemon.file, "(b) c0 c1 c2");
}

#[test]
fn a_copy_has_a_second_zero_page_where_the_daemons_reader_skips_one() {
    for (room, zero_pages) in [(0, 2), (1, 2), (20, 2), (21, 1)] {
        let mut daemon = Daemon::new();
        daemon.streams("a", 3);
        daemon.wrap();
        daemon.begin(3, "b");
        daemon.record(END, 3, 0, &vec![7; 2 * PAGE - daemon.at - 28 - room]);
        daemon.sync();
        let copy = assert_sound(&daemon.file, "(a2) b").get("copy");
        let zeros = copy[2 * PAGE..].iter().position(|&byte| byte != 0);
        assert_eq!(zeros, Some(zero_pages * PAGE));
    }
}
