//! Tests of the binary, as a user or a script meets it.

mod appends;
mod carve;
mod copies;
mod corrections;
mod database;
mod detection;
mod docs;
mod drop_in;
mod folders;
mod fs2;
mod journald;
mod journald_runs;
mod limits;
mod logs;
mod map;
mod mutation;
mod nested;
mod output;
mod repair;
mod samples;
mod support;
mod tables;
mod transcripts;
mod unsupported;
mod value_starts;
mod writers;
