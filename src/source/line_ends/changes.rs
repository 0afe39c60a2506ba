//! The changes that give a file its original line ends, apart from any open file.

use std::sync::Arc;

pub struct LineEnds {
    /// Set if every CRLF first loses its CR.
    pub stripped: Option<ChunkStarts>,
    pub splices: Splices,
    /// Nothing else is wrong with the result.
    pub is_whole: bool,
    /// Which conversion it was, and how that is known.
    pub proof: String,
}

/// For each chunk of the stored bytes, and for their end, the offset without the CRs.
#[derive(Clone)]
pub struct ChunkStarts(pub(super) Arc<[u64]>);

/// At `at`, `removed` bytes give way to `added` copies of `byte`.
#[derive(Clone, Copy, Debug)]
pub struct Splice {
    pub at: u64,
    pub removed: u64,
    pub added: u64,
    pub byte: u8,
}

/// A splice, and the offset of its added bytes in the result.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub splice: Splice,
    pub start: u64,
}

#[derive(Clone)]
pub struct Splices(pub(super) Arc<[Placed]>);
