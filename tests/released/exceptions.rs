//! The wrong results of releases that were corrected since.

/// An entry looks like this:
///
/// ```text
/// Exception {
///     case: "verify --json log/cut.log",
///     differences: &["summary: bytes_lost: 12 -> 19"],
///     reason: "The torn record's header was not counted.",
/// },
/// ```
pub const EXCEPTIONS: &[Exception] = &[
    Exception {
        case: "dump --json rocksdb/000008.log",
        differences: &[
            "note unknown-tag: 21 rows -> 0",
            "record payload: 21 rows -> 0",
            "record put: 20 rows -> 40",
            "summary: notes: 21 -> 0",
        ],
        reason: "Batches with RocksDB's own tags were shown raw, which hid their writes.",
    },
    Exception {
        case: "recover --json bad-fs2/zeros.fs -o out",
        differences: &["out file: 2 rows -> 1"],
        reason: "byteserver refused to open the copy until the index beside it was removed.",
    },
    Exception {
        case: "recover --json bad-fs2/zeros.fs -o out",
        differences: &["summary: notes: 2 -> 3"],
        reason: "The copy held part of a transaction, and did not say so.",
    },
    Exception {
        case: "recover --json bad-fs2/garbage.fs2 -o out",
        differences: &["summary: notes: 1 -> 2"],
        reason: "The copy held part of a transaction, and did not say so.",
    },
];

pub struct Exception {
    /// A line of any release's `cases.txt`.
    pub case: &'static str,
    /// Exactly as the failure prints them, so that the corrected result is held too.
    pub differences: &'static [&'static str],
    /// Why the released answer was wrong.
    pub reason: &'static str,
}

pub struct Difference {
    pub case: &'static str,
    pub text: String,
}

/// The differences that have no exception, and the exceptions that have no difference or reason.
pub fn failures(differences: &[Difference], exceptions: &[Exception]) -> Vec<String> {
    let mut failures = Vec::new();
    for Difference { case, text } in differences {
        let is_listed = exceptions
            .iter()
            .any(|listed| listed.case == *case && listed.differences.contains(&text.as_str()));
        if !is_listed {
            failures.push(format!("`{case}`\n    {text}"));
        }
    }
    for exception in exceptions {
        let case = exception.case;
        if exception.reason.is_empty() || exception.differences.is_empty() {
            failures.push(format!("`{case}`\n    the exception is incomplete"));
        }
        for text in exception.differences {
            let applies = differences
                .iter()
                .any(|found| found.case == case && found.text == *text);
            if !applies {
                failures.push(format!("`{case}`\n    no longer applies: {text}"));
            }
        }
    }
    failures
}
