//! The vocabulary that joins decoders to commands and output. Events borrow from read buffers.

mod block;
mod cause;
mod damage;
mod description;
mod edit;
mod json;
mod kinds;
mod meaning;
mod record;
mod refusal;
mod region;
mod sink;
mod tally;
mod value;

pub use block::{Block, Compression};
pub use cause::Cause;
pub use damage::{Checksums, Damage, KeyRange, Note, SeqRange};
pub use description::Description;
pub use edit::{BlobGarbage, CompactionPointer, DeletedFile, Edit, NewBlobFile, NewFile, SeqPair};
pub use json::Json;
pub use kinds::Event;
pub use meaning::{Attachment, Content, Meaning};
pub use record::{
    Body, Chunk, ChunkState, Families, Gap, Integrity, Object, Paged, Record, Stream, StreamState,
    Transaction, TransactionState, ValueStart, Version, WriteKind,
};
pub use refusal::Refusal;
pub use region::{Field, Region, RegionKind};
pub use sink::{Declined, FnSink, Sink, Stop, WorkerOutput, WorkerSink};
pub use tally::Tally;
pub use value::Value;
