//! What a file is.

pub struct Description {
    /// The stable word.
    pub format: &'static str,
    /// The same for people.
    pub title: &'static str,
    pub dialect: String,
    /// Unknown for a pipe that is read as it comes.
    pub size: Option<u64>,
}

impl Description {
    pub fn new(
        format: &'static str,
        title: &'static str,
        dialect: impl Into<String>,
        size: u64,
    ) -> Self {
        Self {
            format,
            title,
            dialect: dialect.into(),
            size: Some(size),
        }
    }
}
