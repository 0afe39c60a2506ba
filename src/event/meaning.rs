//! What a key and a value mean to the program that stored them.

/// The texts are UTF-8, but for a lone surrogate.
pub struct Meaning {
    pub origin: Option<Vec<u8>>,
    pub name: Vec<u8>,
    pub text: Option<Vec<u8>>,
    /// Microseconds since 1970.
    pub time: Option<i64>,
}
