//! The vocabulary that joins decoders to commands and output. Events borrow from read buffers.

mod cause;
mod damage;
mod edit;
mod kinds;
mod meaning;
mod record;
mod region;
mod sink;
mod tally;
mod value;

pub use cause::{Cause, Refusal};
pub use damage::{Checksums, Damage, KeyRange, Note, SeqRange};
pub use edit::{
    BlobGarbage, CompactionPointer, DeletedFile, Edit, NewBlobFile, NewFile, SeqPair, TrackedLog,
};
pub use kinds::{Block, Compression, Description, Event};
pub use meaning::{Attachment, Content, Meaning};
pub use record::{
    Body, Chunk, ChunkState, Families, Gap, Integrity, Object, Paged, Record, Stream, StreamState,
    Transaction, TransactionState, ValueStart, Version, WriteKind,
};
pub use region::{Field, Region, RegionKind};
pub use sink::{Declined, FnSink, Sink, Stop, WorkerOutput, WorkerSink};
pub use tally::Tally;
pub use value::{Json, Value};
