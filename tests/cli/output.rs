use std::process::Stdio;

use crate::support::encode::{self, batch, log_of};
use crate::support::{Desk, Run, fixture, noise};

fn one_put(key: &[u8], value: &[u8]) -> Desk {
    Desk::with(
        "log",
        &log_of(&[batch(&[(1, key.to_vec(), Some(value.to_vec()))])]),
    )
}

#[test]
fn bytes_are_written_in_three_ways_and_found_by_the_same_escapes() {
    let desk = one_put(b"a\\\xff", "\x1b[2J\u{202e}é".as_bytes());
    for (flags, expected) in [
        ("--bytes escaped", r"a\\\xff = \x1b[2J\xe2\x80\xaeé"),
        ("--bytes hex", "615cff = 1b5b324ae280aec3a9"),
        ("--bytes base64", "YVz/ = G1sySuKArsOp"),
    ] {
        assert!(
            desk.expect(&format!("dump log {flags}"), 0)
                .stdout
                .contains(expected),
            "{flags}"
        );
    }
    for (filter, count) in [
        (r"--key a\\\xff", 1),
        ("--key a", 0),
        (r"--prefix a\\", 1),
        (r"--grep \xff$", 1),
        (r"--grep \x1b\[2J", 1),
        ("--grep (?i)É", 1),
        ("--prefix a --grep z", 0),
    ] {
        assert_eq!(
            desk.json(&format!("dump log {filter}")).versions().len(),
            count,
            "{filter}"
        );
    }
    desk.expect(r"dump log --key \q", 2);
}

#[test]
fn no_csv_cell_runs_as_a_formula() {
    for (value, cell) in [
        ("=1+1", r"\x3d1+1"),
        ("+1", r"\x2b1"),
        ("-1", r"\x2d1"),
        ("@x", r"\x40x"),
        ("\t=1", r"\x09=1"),
        (" =1", r"\x20=1"),
        ("a,\"b\"\n", r#"a,"b"\x0a"#),
    ] {
        let run = one_put(b"key", value.as_bytes()).expect("dump log --csv", 0);
        let rows: Vec<_> = csv::Reader::from_reader(run.stdout.as_bytes())
            .records()
            .map(Result::unwrap)
            .collect();
        assert_eq!((rows.len(), &rows[0][7]), (1, cell));
    }
    let run = Desk::fixtures().expect("dump --csv leveldb fs2 journald chromium", 1);
    assert!(
        run.stderr.contains("DAMAGE")
            && csv::Reader::from_reader(run.stdout.as_bytes())
                .records()
                .all(|row| row.unwrap().len() == 23)
    );
}

#[test]
fn colour_is_only_on_request_in_a_pipe() {
    let desk = one_put(b"key", b"value");
    for (flags, has_color) in [
        ("--hex", false),
        ("--hex --color always", true),
        ("--json --color always", false),
        ("--color never", false),
    ] {
        assert_eq!(
            desk.expect(&format!("dump log {flags}"), 0)
                .stdout
                .contains('\x1b'),
            has_color,
            "{flags}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn names_need_not_be_utf8_and_stay_text() {
    use std::os::unix::ffi::OsStrExt;
    let desk = Desk::new();
    std::fs::write(
        desk.path.join(std::ffi::OsStr::from_bytes(b"a b\xff\x1b")),
        fixture("leveldb/nested/clean.log"),
    )
    .unwrap();
    assert!(
        desk.expect("verify .", 0)
            .stdout
            .starts_with(r"./a b\xff\x1b: OK")
    );
    assert_eq!(
        desk.json("dump .").events("file")[0]["path"],
        r"./a b\xff\x1b"
    );
}

#[test]
fn output_is_the_same_for_any_number_of_jobs() {
    let (desk, versions, mut random) = (
        Desk::with_folder("leveldb/history"),
        encode::versions(18_000, 400),
        fastrand::Rng::with_seed(3),
    );
    let stream = |number| {
        [
            encode::journal_info(number, 0, "id"),
            encode::journal_record(b'O', number, 0, &[b'x'; 3000]),
        ]
    };
    let journal = encode::journal(0, &(0..900).flat_map(stream).collect::<Vec<_>>());
    for (name, mut bytes) in [
        ("log", encode::log(&versions).bytes),
        ("table", encode::table(&versions, "snappy").bytes),
        ("journal", journal),
    ] {
        desk.put(name, &bytes);
        for (at, length) in [(524_288 - 50, 100), (1 << 20, 1), (1_300_000, 40_000)] {
            bytes[at..at + length].copy_from_slice(&noise(&mut random, length));
        }
        desk.put(&format!("{name}-damaged"), &bytes);
        bytes.drain(600_000..600_999);
        desk.put(&format!("{name}-shifted"), &bytes);
    }
    for line in [
        "dump . --unverified",
        r"dump . --json --grep \x7f\x7f\x7f",
        "verify .",
        "verify --deep . --json",
        "carve log-damaged table-shifted",
    ] {
        let alone = desk.run(&format!("{line} --jobs 1"));
        assert!(
            [2, 7]
                .iter()
                .all(|jobs| desk.run(&format!("{line} --jobs {jobs}")) == alone),
            "{line}"
        );
    }
}

#[test]
fn a_closed_pipe_is_quiet_and_hides_no_damage() {
    let whole = encode::log(&encode::versions(9000, 400)).bytes;
    for (length, code) in [(whole.len(), 0), (whole.len() - 1, 1)] {
        let desk = Desk::with("log", &whole[..length]);
        let mut child = desk
            .command("dump log")
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        drop(child.stdout.take());
        assert_eq!(
            Run::from(child.wait_with_output().unwrap()),
            Run {
                code,
                stdout: String::new(),
                stderr: String::new()
            }
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_failed_write_is_exit_2() {
    let full = std::fs::File::options()
        .write(true)
        .open("/dev/full")
        .unwrap();
    let run = Run::of(one_put(b"key", b"value").command("dump log").stdout(full));
    assert_eq!(
        (
            run.code,
            run.stderr.contains("cannot write to standard output")
        ),
        (2, true)
    );
}

#[test]
fn a_search_through_many_databases_names_only_those_that_match() {
    let run = Desk::fixtures().expect("history chromium --grep first-token", 0);
    assert!(
        run.stdout
            .lines()
            .all(|line| line.contains("local-storage"))
            && !run.stdout.is_empty(),
        "{run:?}"
    );
}
