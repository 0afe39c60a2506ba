//! The stable words that say why something was reported. `docs/reference.md` explains each.

macro_rules! causes {
    ($($name:ident $word:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Cause {
            $($name,)*
        }

        impl Cause {
            #[cfg(test)]
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            pub fn word(self) -> &'static str {
                match self {
                    $(Self::$name => $word,)*
                }
            }
        }
    };
}

causes! {
    // Damage in any format.
    ChecksumMismatch "checksum-mismatch",
    FlippedBit "flipped-bit",
    TextMode "text-mode",
    TornTail "torn-tail",
    Zeros "zeros",
    Garbage "garbage",
    BadHeader "bad-header",
    BadLength "bad-length",
    BadPadding "bad-padding",
    Misaligned "misaligned",
    ReadError "read-error",
    BadIndex "bad-index",
    BadArchive "bad-archive",
    // Damage in LevelDB files.
    OrphanFragment "orphan-fragment",
    BadBatch "bad-batch",
    BadEdit "bad-edit",
    BadFooter "bad-footer",
    Truncated "truncated",
    EmptyTable "empty-table",
    BadCompression "bad-compression",
    BadBlock "bad-block",
    BadKey "bad-key",
    KeyOrder "key-order",
    BadFilter "bad-filter",
    LostValue "lost-value",
    // Damage in LevelDB folders.
    MissingTable "missing-table",
    MissingBlobFile "missing-blob-file",
    WrongSize "wrong-size",
    WrongFile "wrong-file",
    WrongName "wrong-name",
    UnreadWrites "unread-writes",
    MissingCurrent "missing-current",
    BadCurrent "bad-current",
    MissingManifest "missing-manifest",
    BadManifest "bad-manifest",
    // Damage in fs2 segments.
    BadMarker "bad-marker",
    BadObject "bad-object",
    BadCount "bad-count",
    TidOrder "tid-order",
    BadPointer "bad-pointer",
    BadChain "bad-chain",
    // Damage in journald files.
    TypeOrder "type-order",
    RecordNumber "record-number",
    GlobalNumber "global-number",
    StreamOffset "stream-offset",
    // Notes.
    ZeroTail "zero-tail",
    SequenceGap "sequence-gap",
    UnknownType "unknown-type",
    UnknownTag "unknown-tag",
    Stale "stale",
    Uncommitted "uncommitted",
    UnfinishedStream "unfinished-stream",
    StreamGap "stream-gap",
    RepeatedAbort "repeated-abort",
    LeftoverFile "leftover-file",
    ListedSize "listed-size",
    Undecoded "undecoded",
    Rebuilt "rebuilt",
    StandIn "stand-in",
    LeftOut "left-out",
    Conflict "conflict",
    MissingFile "missing-file",
    OldIndex "old-index",
    FileChanged "file-changed",
    SearchLimited "search-limited",
    Assumption "assumption",
    OlderValues "older-values",
    NotCopied "not-copied",
    PartialTransaction "partial-transaction",
    ArchiveNotRead "archive-not-read",
    // Work that was not done.
    Limit "limit",
    UnknownCompression "unknown-compression",
    Unreadable "unreadable",
    Unrecognised "unrecognised",
    Unsupported "unsupported",
    Refused "refused",
    ReadBack "read-back",
}

#[derive(Debug)]
pub struct Refusal {
    pub cause: Cause,
    pub message: String,
}

impl Refusal {
    pub fn error(cause: Cause, message: impl Into<String>) -> anyhow::Error {
        let message = message.into();
        Self { cause, message }.into()
    }
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.message)
    }
}

impl std::error::Error for Refusal {}

#[cfg(test)]
mod tests {
    #[test]
    fn the_reference_explains_every_cause() {
        let reference = include_str!("../../docs/reference.md");
        for cause in super::Cause::ALL {
            assert!(
                reference.contains(&format!("| `{}` |", cause.word())),
                "{}",
                cause.word()
            );
        }
    }
}
