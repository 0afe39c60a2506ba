//! What only Pebble's newer tables have.

pub mod columns;
