//! What a chart shows.

/// From best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Health {
    Ok,
    /// Not all of it could be checked.
    Unread,
    Damaged,
    Missing,
}

impl Health {
    pub fn word(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Unread => "unread",
            Self::Damaged => "damaged",
            Self::Missing => "missing",
        }
    }
}

/// Indexes into a chart's keys, both included.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub first: usize,
    pub last: usize,
}

pub struct ChartFile<'a> {
    pub name: &'a [u8],
    pub size: u64,
    pub health: Health,
    pub is_stand_in: bool,
    /// `None` in a chart without keys.
    pub span: Option<Span>,
    pub losses: Vec<Span>,
    /// It has lost keys that have no place on the axis.
    pub has_unplaced_loss: bool,
}

/// A level, the logs, or other files of one kind.
pub struct ChartGroup<'a> {
    pub title: String,
    pub is_unused: bool,
    pub files: Vec<ChartFile<'a>>,
}

/// The files of one column family, or those that have no keys.
pub struct Chart<'a> {
    /// Escaped lines that go above it.
    pub captions: Vec<String>,
    /// The axis: every key that a span names, in order.
    pub keys: Vec<&'a [u8]>,
    pub groups: Vec<ChartGroup<'a>>,
}
