//! The formats, as `--format` names them.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum FormatName {
    LeveldbLog,
    LeveldbManifest,
    LeveldbTable,
    LeveldbDatabase,
    BlobFile,
    Fs2,
    Fs2Index,
    Journald,
}
