//! What RocksDB, Pebble and Weights & Biases add to the log format.

pub mod compressed;
pub mod reuse;
pub mod transactions;
pub mod wandb;
