//! Minecraft Bedrock worlds: their keys, their NBT, and what a loss of records means for them.

mod key;
mod meaning;
mod nbt;
mod recognise;
mod world;

pub use recognise::{WorldRecogniser, may_be_proof, proven_meaning};
pub use world::{Age, LostKeys, WorldBuilder};
