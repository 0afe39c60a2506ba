//! CRC-32C and CRC-32, forwards and backwards, and LevelDB's masking.

const MASK_DELTA: u32 = 0xa282_ead8;
const MASK_ROTATION: u32 = 15;

/// LevelDB stores CRCs masked, so that data that holds CRCs is no special case.
#[inline]
pub fn mask(crc: u32) -> u32 {
    crc.rotate_right(MASK_ROTATION).wrapping_add(MASK_DELTA)
}

#[inline]
pub fn unmask(stored: u32) -> u32 {
    stored.wrapping_sub(MASK_DELTA).rotate_left(MASK_ROTATION)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crc {
    /// CRC-32C.
    Castagnoli,
    /// CRC-32, as in zlib.
    Zlib,
}

impl Crc {
    #[inline]
    pub fn of(self, bytes: &[u8]) -> u32 {
        match self {
            Self::Castagnoli => castagnoli(bytes),
            Self::Zlib => crc32fast::hash(bytes),
        }
    }

    /// The CRC of some bytes whose CRC is `crc`, followed by `bytes`.
    #[inline]
    pub fn append(self, crc: u32, bytes: &[u8]) -> u32 {
        match self {
            Self::Castagnoli => crc32c::crc32c_append(crc, bytes),
            Self::Zlib => {
                let mut hasher = crc32fast::Hasher::new_with_initial(crc);
                hasher.update(bytes);
                hasher.finalize()
            }
        }
    }

    /// Bit-reversed, as both CRCs use it.
    pub(super) const fn polynomial(self) -> u32 {
        match self {
            Self::Castagnoli => 0x82f6_3b78,
            Self::Zlib => 0xedb8_8320,
        }
    }

    /// Takes a CRC register back over one zero byte.
    #[inline]
    pub(super) fn step_back(self, register: u32) -> u32 {
        static CASTAGNOLI: [u32; 256] = backward_table(Crc::Castagnoli.polynomial());
        static ZLIB: [u32; 256] = backward_table(Crc::Zlib.polynomial());
        let table = match self {
            Self::Castagnoli => &CASTAGNOLI,
            Self::Zlib => &ZLIB,
        };
        register << 8 ^ table[(register >> 24) as usize]
    }
}

/// With 512-bit carry-less multiplication, crc-fast is up to twice as fast as crc32c on long input,
/// which saves `verify` about a tenth of its time. On other processors, and on short input, it is
/// no faster or slower.
#[inline]
fn castagnoli(bytes: &[u8]) -> u32 {
    #[cfg(target_arch = "x86_64")]
    if bytes.len() >= 1 << 10
        && is_x86_feature_detected!("avx512vl")
        && is_x86_feature_detected!("vpclmulqdq")
    {
        return castagnoli_with_avx512(bytes);
    }
    crc32c::crc32c(bytes)
}

/// crc-fast is all inline. Without this function, each caller would compile its own copy of it.
#[cfg(target_arch = "x86_64")]
#[inline(never)]
fn castagnoli_with_avx512(bytes: &[u8]) -> u32 {
    crc_fast::crc32_iscsi(bytes)
}

/// For each value of its top byte, what a register is after eight steps back.
const fn backward_table(polynomial: u32) -> [u32; 256] {
    let mut table = [0; 256];
    let mut top = 0;
    while top < 256 {
        let mut register = (top as u32) << 24;
        let mut bit = 0;
        while bit < 8 {
            // The polynomial's top bit is set, so the register's top bit tells whether it was added.
            register = if register >> 31 == 1 {
                (register ^ polynomial) << 1 | 1
            } else {
                register << 1
            };
            bit += 1;
        }
        table[top] = register;
        top += 1;
    }
    table
}

/// Runs a CRC-32C backwards from its final value, to find where the checksummed span began.
pub struct ReverseCrc {
    register: u32,
}

impl ReverseCrc {
    /// The CRC of the bytes that have not been undone.
    pub fn value(&self) -> u32 {
        !self.register
    }

    pub fn new(crc: u32) -> Self {
        Self { register: !crc }
    }

    /// Undoes `byte`, and says whether the span can have begun with it.
    #[inline]
    pub fn undo(&mut self, byte: u8) -> bool {
        self.register = Crc::Castagnoli.step_back(self.register) ^ u32::from(byte);
        // Every CRC starts with all bits of its register set.
        self.register == u32::MAX
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn check_values_and_masking() {
        assert_eq!(Crc::Castagnoli.of(b"123456789"), 0xe306_9283);
        assert_eq!(Crc::Zlib.of(b"123456789"), 0xcbf4_3926);
        assert_eq!(mask(0), MASK_DELTA);
        assert_eq!(unmask(mask(0xdead_beef)), 0xdead_beef);
    }

    #[test]
    fn both_crates_agree_at_any_length_and_alignment() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut bytes = vec![0; 5000];
        random.fill(&mut bytes);
        for end in 64..bytes.len() {
            let span = &bytes[random.usize(..64)..end];
            assert_eq!(Crc::Castagnoli.of(span), crc32c::crc32c(span));
        }
    }

    #[test]
    fn running_backwards_finds_the_start() {
        let bytes = b"junk before|the span";
        let mut backwards = ReverseCrc::new(Crc::Castagnoli.of(b"the span"));
        assert_eq!(
            bytes.iter().rposition(|&byte| backwards.undo(byte)),
            Some(12)
        );
    }
}
