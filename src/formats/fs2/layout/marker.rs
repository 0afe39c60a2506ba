//! The four bytes that open a record and give its state.

use crate::event::TransactionState;
use crate::formats::find::lanes::Byte;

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

/// Whether these bytes are an exact marker.
#[inline(always)]
pub fn is_marker<B: Byte>(head: &[B; 4]) -> B::Flag {
    let differences = (head[1] ^ head[0]) | (head[2] ^ head[0]) | (head[3] ^ head[0]);
    (head[0].is(b'T') | head[0].is(b't') | head[0].is(b'P')) & differences.is(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::find::offsets::assert_same_offsets;

    #[test]
    fn the_quick_rule_agrees_with_a_plain_one() {
        assert_same_offsets!(b"TtP", is_marker, |head| {
            [b"TTTT", b"tttt", b"PPPP"].contains(&head)
        });
    }
}
