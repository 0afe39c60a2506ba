//! The four bytes that open a record and give its state.

use crate::event::TransactionState;

pub const MARKER_SIZE: u64 = 4;

const STATES: [TransactionState; 3] = [
    TransactionState::Committed,
    TransactionState::Packed,
    TransactionState::Uncommitted,
];

#[derive(Clone, Copy)]
pub struct Marker {
    pub state: TransactionState,
    /// False if one of the four bytes is wrong.
    pub is_exact: bool,
}

impl Marker {
    /// The marker on which at least three of the first four bytes agree.
    #[inline(always)]
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.first_chunk::<4>()?;
        if *bytes == Self::encode(TransactionState::Committed) {
            return Some(Self {
                state: TransactionState::Committed,
                is_exact: true,
            });
        }
        Self::by_majority(bytes)
    }

    fn by_majority(bytes: &[u8; 4]) -> Option<Self> {
        STATES.into_iter().find_map(|state| {
            let matching = bytes.iter().filter(|&&byte| byte == letter(state)).count();
            (matching >= 3).then_some(Self {
                state,
                is_exact: matching == 4,
            })
        })
    }

    /// Padding has the marker of an uncommitted transaction.
    pub fn encode(state: TransactionState) -> [u8; 4] {
        [letter(state); 4]
    }
}

fn letter(state: TransactionState) -> u8 {
    match state {
        TransactionState::Committed => b'T',
        TransactionState::Packed => b't',
        TransactionState::Uncommitted | TransactionState::Unknown => b'P',
    }
}

/// Whether these bytes are an exact marker. It has no branches, since `offset_scan` runs it at
/// every offset.
#[inline]
pub fn is_marker(bytes: &[u8; 4]) -> bool {
    ((bytes[0] == b'T') | (bytes[0] == b't') | (bytes[0] == b'P'))
        & (bytes[1] == bytes[0])
        & (bytes[2] == bytes[0])
        & (bytes[3] == bytes[0])
}
