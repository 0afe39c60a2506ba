//! The stable words that say why something was reported. `docs/reference.md` explains each.

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Cause {
    // Damage in any format.
    ChecksumMismatch,
    FlippedBit,
    TextMode,
    TornTail,
    Zeros,
    Garbage,
    BadHeader,
    BadLength,
    BadPadding,
    Misaligned,
    ReadError,
    BadIndex,
    BadArchive,
    // Damage in LevelDB files.
    OrphanFragment,
    BadBatch,
    BadEdit,
    BadFooter,
    Truncated,
    EmptyTable,
    BadCompression,
    BadBlock,
    BadKey,
    KeyOrder,
    BadFilter,
    LostValue,
    // Damage in LevelDB folders.
    MissingTable,
    MissingBlobFile,
    WrongSize,
    WrongFile,
    WrongName,
    UnreadWrites,
    MissingCurrent,
    BadCurrent,
    MissingManifest,
    BadManifest,
    MissingLog,
    BadBackup,
    // Damage in fs2 segments.
    BadMarker,
    BadObject,
    BadCount,
    TidOrder,
    BadPointer,
    BadChain,
    // Damage in journald files.
    TypeOrder,
    RecordNumber,
    GlobalNumber,
    StreamOffset,
    // Notes.
    ZeroTail,
    SequenceGap,
    UnknownType,
    UnknownTag,
    Stale,
    Uncommitted,
    UnfinishedStream,
    StreamGap,
    RepeatedAbort,
    LeftoverFile,
    ListedSize,
    Undecoded,
    NotDecoded,
    Rebuilt,
    StandIn,
    LeftOut,
    Conflict,
    MissingFile,
    OldIndex,
    OldOptions,
    FileChanged,
    SearchLimited,
    Assumption,
    OlderValues,
    NotCopied,
    PartialTransaction,
    ArchiveNotRead,
    // Work that was not done.
    Limit,
    UnknownCompression,
    Unreadable,
    Unrecognised,
    Unsupported,
    Refused,
    ReadBack,
}

impl Cause {
    pub fn word(self) -> &'static str {
        self.into()
    }
}

/// Why a request was not carried out, where that is not simply a failure to read or write.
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
    use strum::VariantArray;

    #[test]
    fn the_reference_explains_every_cause() {
        let reference = include_str!("../../docs/reference.md");
        for cause in super::Cause::VARIANTS {
            assert!(
                reference.contains(&format!("| `{}` |", cause.word())),
                "{}",
                cause.word()
            );
        }
    }
}
