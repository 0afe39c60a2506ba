//! The members of a `CryptoKey`. Its bytes are stored in the clear, even if it is not extractable.

use super::reader::{Reader, unknown};
use crate::schemas::data::{DataWriter, Decoded, Undecoded};

/// The kinds of parameters.
const AES: u8 = 1;
const HMAC: u8 = 2;
const RSA: u8 = 4;
const ELLIPTIC_CURVE: u8 = 5;
const PLAIN_SECRET: u8 = 6;
const ED25519: u8 = 7;
const X25519: u8 = 8;
const PLAIN_WITH_TYPE: u8 = 9;

const EXTRACTABLE: u32 = 1;
/// By bit, from the one above `EXTRACTABLE`.
const USAGES: [&str; 12] = [
    "encrypt",
    "decrypt",
    "sign",
    "verify",
    "deriveKey",
    "wrapKey",
    "unwrapKey",
    "deriveBits",
    "encapsulateKey",
    "encapsulateBits",
    "decapsulateKey",
    "decapsulateBits",
];

pub fn write(reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    let stated_size = parameters(reader, out)?;
    let usages = reader.varint32()?;
    if usages >> (USAGES.len() + 1) != 0 {
        return Err(unknown("usage of a key", usages));
    }
    out.name("extractable")?.flag(usages & EXTRACTABLE != 0)?;
    out.name("usages")?.begin_list()?;
    for (bit, usage) in (1..).zip(USAGES) {
        if usages & (1 << bit) != 0 {
            out.text(usage)?;
        }
    }
    out.end_list();
    let key = reader.bytes()?;
    if stated_size.is_some_and(|size| size as usize != key.len()) {
        return Err(Undecoded::because("a key is not as long as it says"));
    }
    out.name("key")?.bytes("bytes", key)
}

/// Gives the size of the key in bytes, if they state it.
fn parameters(reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<Option<u32>> {
    let kind = reader.byte()?;
    let name = match kind {
        HMAC => "HMAC",
        _ => algorithm(reader)?,
    };
    out.name("algorithm")?.text(name)?;
    let key_type = match kind {
        AES | HMAC | PLAIN_SECRET => "secret",
        RSA | ELLIPTIC_CURVE | ED25519 | X25519 | PLAIN_WITH_TYPE => key_type(reader)?,
        _ => return Err(unknown("kind of key", kind)),
    };
    out.name("type")?.text(key_type)?;
    let mut size = None;
    match kind {
        AES | HMAC => {
            let bytes = reader.varint32()?;
            out.name("length")?.integer(8 * u64::from(bytes))?;
            size = Some(bytes);
        }
        RSA => {
            out.name("modulus_length")?.integer(reader.varint32()?)?;
            let exponent = reader.bytes()?;
            out.name("public_exponent")?.bytes("bytes", exponent)?;
        }
        ELLIPTIC_CURVE => out.name("curve")?.text(curve(reader)?)?,
        _ => {}
    }
    if let HMAC | RSA = kind {
        out.name("hash")?.text(algorithm(reader)?)?;
    }
    Ok(size)
}

fn algorithm(reader: &mut Reader<'_>) -> Decoded<&'static str> {
    Ok(match reader.varint32()? {
        1 => "AES-CBC",
        2 => "HMAC",
        3 => "RSASSA-PKCS1-v1_5",
        5 => "SHA-1",
        6 => "SHA-256",
        7 => "SHA-384",
        8 => "SHA-512",
        9 => "AES-GCM",
        10 => "RSA-OAEP",
        11 => "AES-CTR",
        12 => "AES-KW",
        13 => "RSA-PSS",
        14 => "ECDSA",
        15 => "ECDH",
        16 => "HKDF",
        17 => "PBKDF2",
        18 => "Ed25519",
        19 => "X25519",
        20 => "ChaCha20-Poly1305",
        21 => "ML-DSA-44",
        22 => "ML-DSA-65",
        23 => "ML-DSA-87",
        24 => "ML-KEM-768",
        25 => "ML-KEM-1024",
        26 => "MLKEM768-X25519",
        number => return Err(unknown("algorithm of a key", number)),
    })
}

fn key_type(reader: &mut Reader<'_>) -> Decoded<&'static str> {
    match reader.varint32()? {
        1 => Ok("public"),
        2 => Ok("private"),
        3 => Ok("secret"),
        number => Err(unknown("type of key", number)),
    }
}

fn curve(reader: &mut Reader<'_>) -> Decoded<&'static str> {
    match reader.varint32()? {
        1 => Ok("P-256"),
        2 => Ok("P-384"),
        3 => Ok("P-521"),
        number => Err(unknown("curve of a key", number)),
    }
}
